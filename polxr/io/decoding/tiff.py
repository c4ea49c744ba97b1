"""The bands of one TIFF file, through GDAL's GeoTIFF driver and no other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from polxr.core.geometry import Geometry
from polxr.core.sources import Reading, Region, Source
from polxr.errors import InputError
from polxr.io.access.folders import TIFF, head, listed
from polxr.io.access.location import Location, local_entry
from polxr.io.access.source_states import note_file
from polxr.io.decoding import gdal
from polxr.io.decoding.bands import Band, parse

DOMAIN, RECORD = "POLXR", "RECORD"
"""Where polxr's record is in GDAL's metadata."""

_WORLD_FILES = (".tfw", ".tifw", ".wld", ".tab")  # in which GDAL looks for georeferencing
_MOST_SHARED = 32  # bands that are worth decoding together


@dataclass(frozen=True)
class Tiff:
    path: Path
    bands: list[Band]
    """A band without a description has an empty name."""
    geometry: Geometry
    record: str | None


def is_tiff(path: Path) -> bool:
    return head(path).startswith(TIFF)


def require_tiff(path: Path) -> None:
    with Location.of(path).errors("read"):
        if not is_tiff(path):
            raise InputError(f"{path} is {'not a TIFF file' if path.exists() else 'gone'}.")


def quietly_open(path: Path, mode: str = "r", **options: Any) -> Any:
    return gdal.open_dataset(path, mode, "GTiff", **options)


def read_tiff(path: Path) -> Tiff:
    require_tiff(path)
    for sidecar in (Path(f"{path}.aux.xml"), *map(path.with_suffix, _WORLD_FILES)):
        note_file(sidecar)
    with gdal.reading(path, "GTiff", sidecars=True) as dataset:
        _check_length(path, dataset)
        together = dataset.profile.get("interleave") == "pixel" and dataset.count <= _MOST_SHARED
        file = _File(path, dataset)
        fields = dataset.descriptions, dataset.nodatavals, dataset.scales, dataset.offsets
        bands = [
            Band((name or "").strip(), _Band(file, number, together), *coding)
            for number, (name, *coding) in enumerate(zip(*fields, strict=True))
        ]
        return Tiff(path, bands, _geometry(dataset), dataset.tags(ns=DOMAIN).get(RECORD))


def _check_length(path: Path, dataset: Any) -> None:
    """GDAL would fail only on reaching the missing part, or take it for zeros."""
    rows, columns = dataset.block_shapes[0]
    last = f"{(dataset.width - 1) // columns}_{(dataset.height - 1) // rows}"
    offset, size = (
        int(dataset.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", bidx=dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    sparse = dataset.nodata is not None and dataset.profile["tiled"]
    if offset + size > local_entry(path).size or not (size or sparse):
        raise InputError(
            f"{path} claims {dataset.height:,} × {dataset.width:,} pixels but ends before the last "
            "of them: it is truncated, or its stated size is wrong."
        )


def _geometry(dataset: Any) -> Geometry:
    block = dataset.block_shapes[0]
    if points := gdal.control_points(dataset):
        return Geometry(dataset.gcps[1], points=points, block=block)
    if dataset.transform.is_identity and not dataset.crs:
        return Geometry(block=block)
    return Geometry(dataset.crs, dataset.transform, block=block)


class _File(Source):
    """Every band, as (band, row, column). GDAL gives complex integers as single precision."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self.path, self.locations = path, (Location.of(path).url,)
        self.shape = (dataset.count, dataset.height, dataset.width)
        self.dtype = np.dtype(dataset.dtypes[0].replace("complex_int16", "complex64"))
        self.token = tokenize("tiff", self.locations, local_entry(path))

    def read(self, region: Region) -> np.ndarray:
        bands, *window = ((part.start, part.stop) for part in region)
        require_tiff(self.path)
        with gdal.reading(self.path, "GTiff", GEOREF_SOURCES="NONE") as dataset:
            return dataset.read([band + 1 for band in range(*bands)], window=tuple(window))


class _Band(Source):
    """One band. Those that are stored `together` are decoded once for a task."""

    def __init__(self, file: _File, number: int, together: bool) -> None:
        self.file, self.number, self.together = file, number, together
        self.shape, self.dtype, self.locations = file.shape[1:], file.dtype, file.locations
        self.token = tokenize(file.token, number)

    def read(self, region: Region) -> np.ndarray:
        return self.file.read((slice(self.number, self.number + 1), *region))[0]

    def read_sharing(self, region: Region, reading: Reading) -> np.ndarray:
        if not self.together:
            return self.read(region)
        return reading.get(self.file, (slice(0, self.file.shape[0]), *region))[self.number]


_IN_ORDER = (["i", "q"], ["re", "im"], ["real", "imag"], ["real", "imaginary"])


def named_bands(tiff: Tiff, names: Sequence[str]) -> list[Band]:
    return [replace(band, name=str(name)) for band, name in zip(tiff.bands, names, strict=True)]


def channel_in(tiff: Tiff, name: str) -> list[Band]:
    """The band of a file that holds one channel or element, or its two bands of I and Q."""
    if len(tiff.bands) == 1:
        return named_bands(tiff, [name])
    parts = [
        found.part if (found := parse(band.name)) else band.name.lower() for band in tiff.bands
    ]
    unnamed = all(part in ("", f"band {n}", f"band_{n}") for n, part in enumerate(parts, 1))
    unnamed &= not any(parse(band.name) for band in tiff.bands)
    is_pair = len(parts) == 2 and tiff.bands[0].image.dtype.kind != "c"
    if not is_pair or not (unnamed or parts in _IN_ORDER or parts[::-1] in _IN_ORDER):
        names = listed(band.name or "unnamed" for band in tiff.bands)
        raise InputError(
            f"{tiff.path} should hold one band, or I and Q, but has {len(parts)} ({names}). "
            "To name the bands of one file, give bands=[...]."
        )
    order = ["imag", "real"] if parts[::-1] in _IN_ORDER else ["real", "imag"]
    return named_bands(tiff, [f"{name}_{part}" for part in order])
