"""The bands of one TIFF file, through GDAL's GeoTIFF driver and no other."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from polxr.core.geometry import Geometry
from polxr.core.intake.band import Band
from polxr.core.intake.names import names_echo, parse, spelt_units
from polxr.core.sources import Reading, Region, Source
from polxr.errors import InputError, listed
from polxr.io.access.folders import TIFF, head
from polxr.io.access.location import Location, local_entry
from polxr.io.access.source_states import note_file
from polxr.io.decoding import gdal
from polxr.io.decoding.snap_metadata import Metadata
from polxr.io.decoding.snap_tag import as_snap_describes

DOMAIN, RECORD = "POLXR", "RECORD"
"""Where polxr's record is in GDAL's metadata."""

_WORLD_FILES = (".tfw", ".tifw", ".wld", ".tab")  # in which GDAL looks for georeferencing
_MOST_SHARED = 32  # bands that are worth decoding together
_LARGEST_STRIP = 16 << 20  # bytes; of a larger one that is not compressed, only a part is read
_NAME_TAGS = ("description", "long_name", "band_name", "name", "polarization", "polarisation")


@dataclass(frozen=True)
class Tiff:
    path: Path
    bands: list[Band]
    """A band without a description has an empty name."""
    geometry: Geometry
    record: str | None
    snap: Metadata | None = None
    channels: str | None = None
    """From a tag that polxr writes, which other tools keep when they crop the file."""


def is_tiff(path: Path) -> bool:
    return head(path).startswith(TIFF)


def require_tiff(path: Path) -> None:
    with Location.of(path).errors("read"):
        if not is_tiff(path):
            raise InputError(f"{path} is {'not a TIFF file' if path.exists() else 'gone'}.")


def quietly_open(path: Path, mode: str = "r", **options: Any) -> Any:
    return gdal.open_dataset(path, mode, "GTiff", **options)


def read_tiff(path: Path, names: Sequence[str] | None = None) -> Tiff:
    """`names` are for its bands, in place of any that the file gives."""
    require_tiff(path)
    for sidecar in (Path(f"{path}.aux.xml"), *map(path.with_suffix, _WORLD_FILES)):
        note_file(sidecar)
    with gdal.reading(path, "GTiff", sidecars=True) as dataset:
        _check_length(path, dataset)
        together = dataset.profile.get("interleave") == "pixel" and dataset.count <= _MOST_SHARED
        file = _File(path, dataset)
        bands = [_band(dataset, _Band(file, n, together)) for n in range(dataset.count)]
        alphas = [kind.name == "alpha" for kind in dataset.colorinterp]
        geometry, record = _geometry(dataset), dataset.tags(ns=DOMAIN).get(RECORD)
        channels = dataset.tags().get("channels")
    bands, snap = as_snap_describes(path, bands)
    geometry = replace(geometry, block=None) if file.is_read_in_part else geometry
    if names is not None and len(names) == len(bands):
        bands, names = _named(bands, names), None
    # GDAL calls the last of any four bands of bytes alpha, so a band's name counts for more.
    alpha = next((b for b, is_alpha in zip(bands, alphas, strict=True) if is_alpha), None)
    if alpha and len(bands) > 1 and re.fullmatch(r"|alpha|mask|band.?\d+", alpha.name.lower()):
        bands, mask = [band for band in bands if band is not alpha], alpha.image
    else:
        mask = _mask_of(file)
    if names is not None and len(names) != len(bands):
        raise InputError(f"bands= must list {len(bands)} names, for {path}.")
    bands = [replace(band, mask=mask) for band in (_named(bands, names) if names else bands)]
    return Tiff(path, bands, geometry, record, snap, channels)


def _band(dataset: Any, image: "_Band") -> Band:
    n = image.number
    tags = {key.lower(): value for key, value in dataset.tags(n + 1).items()}
    name = dataset.descriptions[n] or next((tags[key] for key in _NAME_TAGS if key in tags), "")
    stated = {key.lower(): value for key, value in dataset.tags().items()} | tags
    units = dataset.units[n] or stated.get("units") or stated.get("unit") or ""
    coding = dataset.nodatavals[n], dataset.scales[n], dataset.offsets[n]
    aliases = tuple(stated[key] for key in ("calibration",) if key in stated)
    return Band(name.strip(), image, *coding, units, aliases=aliases)


def _mask_of(file: "_File") -> Source | None:
    """The mask in the file, or in the TIFF beside it that GDAL would write in its place."""
    with gdal.reading(file.path, "GTiff", GEOREF_SOURCES="NONE") as dataset:
        flags = {flag.name for flag in dataset.mask_flag_enums[0]}
    if flags - {"nodata"} == {"per_dataset"}:  # with "nodata", GDAL makes it from NODATA_VALUES
        return _Mask(file)
    if not (beside := Path(f"{file.path}.msk")).is_file():
        return None
    require_tiff(beside)
    with gdal.reading(beside, "GTiff", GEOREF_SOURCES="NONE") as dataset:
        mask = _Band(_File(beside, dataset), 0, False)
    if mask.shape != file.shape[1:]:
        raise InputError(f"{beside} is not of the size of its image. Delete it, or make it again.")
    return mask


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
        strip = math.prod(dataset.block_shapes[0]) * self.dtype.itemsize
        is_plain = dataset.compression is None and not dataset.profile["tiled"]
        self.is_read_in_part = is_plain and strip > _LARGEST_STRIP

    def read(self, region: Region) -> np.ndarray:
        bands, *window = ((part.start, part.stop) for part in region)
        require_tiff(self.path)
        direct = {"GTIFF_DIRECT_IO": "YES"} if self.is_read_in_part else {}
        with gdal.reading(self.path, "GTiff", settings=direct, GEOREF_SOURCES="NONE") as dataset:
            return dataset.read([band + 1 for band in range(*bands)], window=tuple(window))


class _Mask(Source):
    """The mask within a file, which is 0 where there is no data."""

    def __init__(self, file: _File) -> None:
        self.path, self.locations = file.path, file.locations
        self.shape, self.dtype = file.shape[1:], np.dtype(np.uint8)
        self.token = tokenize(file.token, "mask")

    def read(self, region: Region) -> np.ndarray:
        require_tiff(self.path)
        with gdal.reading(self.path, "GTiff", GEOREF_SOURCES="NONE") as dataset:
            return dataset.read_masks(1, window=tuple((part.start, part.stop) for part in region))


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
    """The bands under these names. The file's own name describes its one band, or its channels."""
    bands = _named(tiff.bands, names)
    if any(
        spelt_units(band.name) for band in bands
    ):  # then it may hold channels in other units too
        return bands
    is_described = [len(bands) == 1 or names_echo(band.name) for band in bands]
    return [
        band.also_named(tiff.path.stem) if applies else band
        for band, applies in zip(bands, is_described, strict=True)
    ]


def _named(bands: Sequence[Band], names: Sequence[str]) -> list[Band]:
    return [band.renamed(str(name)) for band, name in zip(bands, names, strict=True)]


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
