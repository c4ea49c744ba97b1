"""Cloud-optimised GeoTIFF."""

import itertools
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from rasterio._err import CPLE_BaseError
from rasterio.control import GroundControlPoint

from polxr.core.geometry import geometry_of
from polxr.core.intake.no_data import declared_fill
from polxr.core.quantities.recognising import can_average
from polxr.core.sources import shape_of
from polxr.errors import StorageError
from polxr.io.decoding.band_record import FlatBand, Record, flatten, images_in, record_of
from polxr.io.decoding.tiff import DOMAIN, RECORD, is_tiff, quietly_open, read_tiff
from polxr.io.export.staging import Data, Format, Stamp
from polxr.io.formats import geotiff
from polxr.io.store.origin import FinishedProduct

_WINDOW_SAMPLES = 1 << 20
_CACHE_BYTES = 64 << 20


def _check(data: Data) -> None:
    bands_of(data)
    geometry_of(data)


def bands_of(data: Data) -> list[FlatBand]:
    """A TIFF has one type of sample, so complex variables are split if there are real ones."""
    is_complex = {image.dtype.kind == "c" for image in images_in(data).values()}
    return flatten(data, split_complex=len(is_complex) > 1)


def _is_classes(band: FlatBand) -> bool:
    return "flag_values" in band.variable.attrs


def _sample_type(bands: Sequence[FlatBand]) -> np.dtype:
    types = {np.finfo(b.variable.dtype).dtype if b.part else b.variable.dtype for b in bands}
    dtype = np.result_type(*types)
    return np.result_type(dtype, {"b": np.uint8, "f": np.float32}.get(dtype.kind, dtype))


def _export(data: Data, path: Path, stamp: Stamp, compress: bool) -> None:
    """GDAL makes a COG only by copying, so plain tiled files come first."""
    bands, scratch = bands_of(data), path.with_suffix(".levels")
    profile, plain = _profile(bands), scratch / "image.tif"
    options = {"compress": "DEFLATE" if compress else "NONE", "blocksize": profile["blockxsize"]}
    if compress and _sample_type(bands).kind != "c":
        options["predictor"] = "YES"
    scratch.mkdir()
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"):
            with quietly_open(plain, "w", **profile, **_georeferencing(data)) as file:
                _describe(file, data, bands)
                file.update_tags(ns=DOMAIN, **{RECORD: record_of(data, bands, stamp)})
                _fill(file, partial(_read, bands, file.dtypes[0]))
            _add_overviews(plain, profile, [_halving(band) for band in bands])
            with quietly_open(plain) as file:
                rasterio.shutil.copy(
                    file, path, driver="COG", bigtiff="IF_SAFER", copy_src_mdd="YES", **options
                )
    except (CPLE_BaseError, rasterio.errors.RasterioError) as error:
        raise StorageError(f"GDAL could not write in {path.parent.parent}: {error}") from error
    finally:
        shutil.rmtree(scratch)
    read_tiff(path)  # GDAL only logs some failures to write, such as a full disk


def _profile(bands: Sequence[FlatBand]) -> dict[str, Any]:
    dtype = _sample_type(bands)
    height, width = bands[0].variable.shape[-2:]
    side = 512 if len(bands) <= 32 else 128  # a tile holds every band
    return {
        "height": height,
        "width": width,
        "count": len(bands),
        "dtype": dtype.name,
        "nodata": _no_data(bands, dtype),
        "tiled": True,
        "blockxsize": side,
        "blockysize": side,
        "interleave": "pixel",
        "photometric": "MINISBLACK",
        "bigtiff": "YES",
    }


def _no_data(bands: Sequence[FlatBand], dtype: np.dtype) -> float | None:
    if dtype.kind in "fc":
        return np.nan
    if all(map(_is_classes, bands)) and dtype.kind == "u":
        return 0
    fill, *others = {declared_fill(band.variable.attrs) for band in bands}
    return None if others else fill


def _georeferencing(data: Data) -> dict[str, Any]:
    geometry = geometry_of(data)
    points = [GroundControlPoint(*point) for point in geometry.points]
    return {"crs": geometry.crs, "transform": geometry.transform, "gcps": points or None}


def _describe(file: Any, data: Data, bands: Sequence[FlatBand]) -> None:
    """Attributes for people to read, named as GDAL names netCDF's: its copy loses band tags."""
    tags = {str(name): value for name, value in data.attrs.items() if name not in ("ns", "bidx")}
    for number, band in enumerate(bands, 1):
        file.set_band_description(number, band.name)
        file.set_band_unit(number, str(band.variable.attrs.get("units", "")))
        own = {} if band.variable.attrs == data.attrs else band.variable.attrs
        tags |= {f"{band.owner}#{name}": value for name, value in own.items()}
    file.update_tags(**tags)


def _fill(file: Any, read: Callable[[slice, slice], np.ndarray], share: int = 1) -> None:
    """Write whole tiles, as many at a time as fit in a `share` of the window."""
    side, _ = file.block_shapes[0]
    steps = (side, side * max(_WINDOW_SAMPLES // (share * side**2 * file.count), 1))
    parts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(file.shape, steps, strict=True)
    ]
    for window in itertools.product(*parts):
        file.write(read(*window), window=tuple((part.start, part.stop) for part in window))


def _read(bands: Sequence[FlatBand], dtype: str, *window: slice) -> np.ndarray:
    block = np.empty((len(bands), *shape_of(window)), dtype)
    for plane, band in zip(block, bands, strict=True):
        plane[...] = band.read(*window)
    return block


_Halve = Callable[[np.ndarray], np.ndarray]


def _halving(band: FlatBand) -> _Halve:
    """How a band's overviews are made. The mean of two angles or classes may be like neither."""
    return _averaged if can_average(xr.DataArray(band.variable, name=band.owner)) else _sampled


def _add_overviews(path: Path, profile: dict[str, Any], halvings: list[_Halve]) -> None:
    """Each level is the .ovr of the one before. GDAL's own resampling takes many times longer."""
    if max(profile["height"], profile["width"]) <= profile["blockxsize"]:
        return
    overview = path.with_name(f"{path.name}.ovr")
    profile = profile | {side: -(-profile[side] // 2) for side in ("height", "width")}
    with quietly_open(path) as finer, quietly_open(overview, "w", **profile) as file:

        def read(*window: slice) -> np.ndarray:
            sides = zip(window, finer.shape, strict=True)
            doubled = tuple((2 * part.start, min(2 * part.stop, size)) for part, size in sides)
            planes = zip(halvings, finer.read(window=doubled), strict=True)
            return np.stack([halve(plane) for halve, plane in planes])

        _fill(file, read, share=4)
    _add_overviews(overview, profile, halvings)


def _sampled(plane: np.ndarray) -> np.ndarray:
    return plane[::2, ::2]


def _averaged(plane: np.ndarray) -> np.ndarray:
    """The mean of the valid pixels among each four."""
    plane = np.pad(plane, [(0, size % 2) for size in plane.shape], constant_values=np.nan)
    valid = np.isfinite(plane)
    plane[~valid] = 0
    with np.errstate(invalid="ignore", over="ignore"):
        return _summed(plane) / _summed(valid.view(np.uint8))


def _summed(plane: np.ndarray) -> np.ndarray:
    rows = plane[::2] + plane[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def _finished(path: Path) -> FinishedProduct | None:
    if not (record := read_tiff(path).record):
        return None
    with quietly_open(path) as file:
        compressed = file.compression is not None
    content, modified = Record(record, path).content, path.stat().st_mtime
    return FinishedProduct(content, modified, compressed, partial(geotiff.read, path))


def _objection(path: Path) -> str | None:
    return None if is_tiff(path) else "exists and is not a TIFF file"


FORMAT = Format("GeoTIFF", _check, _export, _finished, _objection, (".aux.xml", ".ovr"))
