"""The bands of one TIFF file, through GDAL's GeoTIFF driver and no other."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from polxr.core.images import ControlPoint, Geometry
from polxr.core.sources import Reading, Region, Source
from polxr.errors import InputError
from polxr.io.bands import Band
from polxr.io.files import TIFF, head
from polxr.io.location import Location, local_entry

DOMAIN, RECORD = "POLXR", "RECORD"
"""Where polxr's record is in GDAL's metadata."""

_MOST_SHARED = 32  # bands that are worth decoding together
_filters = threading.Lock()


@dataclass(frozen=True)
class Tiff:
    path: Path
    bands: list[Band]
    """A band without a description has an empty name."""
    geometry: Geometry
    record: str | None


def is_tiff(path: Path) -> bool:
    return head(path).startswith(TIFF)


def quietly_open(path: Path, mode: str = "r", **options: Any) -> Any:
    """A rasterio dataset, without the warning that radar geometry has no geotransform."""
    import rasterio

    ignored = rasterio.errors.NotGeoreferencedWarning
    # Warning filters belong to the whole process, so threads take turns.
    with _filters, warnings.catch_warnings(action="ignore", category=ignored):
        return rasterio.open(path, mode, driver="GTiff", **options)


@contextlib.contextmanager
def _reading(path: Path, *, only_pixels: bool = False) -> Iterator[Any]:
    import rasterio

    # For pixels, no file beside it is looked at: an overview or a mask can refer to anything.
    settings = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"} if only_pixels else {}
    options = {"GEOREF_SOURCES": "NONE"} if only_pixels else {}
    with Location.of(path).errors("read"):
        if not is_tiff(path):
            raise InputError(f"{path} is {'not a TIFF file' if path.exists() else 'gone'}.")
        try:
            with rasterio.Env(**settings), quietly_open(path, **options) as dataset:
                yield dataset
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{path} is damaged: {error.__cause__ or error}") from error


def read_tiff(path: Path) -> Tiff:
    with _reading(path) as dataset:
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
    points, crs = dataset.gcps
    if points:
        known = [ControlPoint(p.row, p.col, p.x, p.y, p.z or 0.0) for p in points]
        return Geometry(crs, points=known, block=block)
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
        with _reading(self.path, only_pixels=True) as dataset:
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
