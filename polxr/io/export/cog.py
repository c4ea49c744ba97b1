"""Cloud-optimised GeoTIFF."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.control import GroundControlPoint

from polxr.core.images import geometry_of
from polxr.core.sources import shape_of
from polxr.errors import StorageError
from polxr.io.export.staging import Data, Format
from polxr.io.flat import FlatBand, Record, flatten, images_in, record_of
from polxr.io.tiff import DOMAIN, RECORD, is_tiff, quietly_open, read_tiff

_WINDOW_SAMPLES = 2 << 20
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


def _block(bands: Sequence[FlatBand]) -> int:
    """The side of a tile, which holds every band."""
    return 512 if len(bands) <= 32 else 128


def _export(data: Data, path: Path, run: str, compress: bool) -> None:
    """GDAL makes a COG only by copying, so a plain tiled file comes first."""
    bands, plain = bands_of(data), path.with_suffix(".tif")
    continuous = all(b.variable.dtype.kind == "f" and not _is_classes(b) for b in bands)
    options = {
        "compress": "DEFLATE" if compress else "NONE",
        "overview_resampling": "AVERAGE" if continuous else "NEAREST",
        "bigtiff": "IF_SAFER",
        "copy_src_mdd": "YES",
    }
    if compress and _sample_type(bands).kind != "c":
        options["predictor"] = "YES"
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"):
            with quietly_open(plain, "w", **_profile(data, bands)) as file:
                _describe(file, data, bands)
                file.update_tags(ns=DOMAIN, **{RECORD: record_of(data, bands, run)})
                _fill(file, bands)
            with quietly_open(plain) as file:
                rasterio.shutil.copy(file, path, driver="COG", blocksize=_block(bands), **options)
    except (CPLE_BaseError, rasterio.errors.RasterioError) as error:
        raise StorageError(f"GDAL could not write in {path.parent.parent}: {error}") from error
    finally:
        plain.unlink(missing_ok=True)
    read_tiff(path)  # GDAL only logs some failures to write, such as a full disk


def _profile(data: Data, bands: Sequence[FlatBand]) -> dict[str, Any]:
    geometry, dtype = geometry_of(data), _sample_type(bands)
    classes = all(map(_is_classes, bands)) and dtype.kind == "u"
    height, width = bands[0].variable.shape[-2:]
    return {
        "height": height,
        "width": width,
        "count": len(bands),
        "dtype": dtype.name,
        "nodata": np.nan if dtype.kind in "fc" else 0 if classes else None,
        "crs": geometry.crs,
        "transform": geometry.transform,
        "gcps": [GroundControlPoint(*point) for point in geometry.points] or None,
        "tiled": True,
        "blockxsize": _block(bands),
        "blockysize": _block(bands),
        "interleave": "pixel",
        "photometric": "MINISBLACK",
        "bigtiff": "YES",
    }


def _describe(file: Any, data: Data, bands: Sequence[FlatBand]) -> None:
    """Attributes for people to read, named as GDAL names netCDF's: its copy loses band tags."""
    tags = {str(name): value for name, value in data.attrs.items() if name not in ("ns", "bidx")}
    for number, band in enumerate(bands, 1):
        file.set_band_description(number, band.name)
        file.set_band_unit(number, str(band.variable.attrs.get("units", "")))
        own = {} if band.variable.attrs == data.attrs else band.variable.attrs
        tags |= {f"{band.owner}#{name}": value for name, value in own.items()}
    file.update_tags(**tags)


def _fill(file: Any, bands: Sequence[FlatBand]) -> None:
    side, _ = file.block_shapes[0]
    steps = (side, side * max(_WINDOW_SAMPLES // (side**2 * len(bands)), 1))
    parts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(file.shape, steps, strict=True)
    ]
    for window in itertools.product(*parts):
        block = np.empty((len(bands), *shape_of(window)), file.dtypes[0])
        for plane, band in zip(block, bands, strict=True):
            plane[...] = band.read(*window)
        file.write(block, window=tuple((part.start, part.stop) for part in window))


def _run_of(path: Path) -> str | None:
    record = read_tiff(path).record
    return Record(record, path).run if record else None


def _objection(path: Path) -> str | None:
    return None if is_tiff(path) else "exists and is not a TIFF file"


FORMAT = Format("GeoTIFF", _check, _export, _run_of, _objection, (".aux.xml", ".ovr"))
