"""RADARSAT-2 single-look complex products.

GDAL reads the images. Its driver for the whole product would open whatever product.xml names,
with any driver, so that file is read here.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from polxr.core.images import LIGHT_SPEED, ControlPoint, Geometry, labelled_image, radar_coords
from polxr.core.labels import CHANNELS
from polxr.core.sources import Chunks
from polxr.errors import InputError, MissingFileError
from polxr.io.bands import Band, stacked
from polxr.io.files import children, members
from polxr.io.geotiff import channel_in
from polxr.io.location import Location
from polxr.io.markup import Node, mentions, read_xml
from polxr.io.samples import Scaled, ZeroFilled, combined
from polxr.io.text import number, utc_time
from polxr.io.tiff import read_tiff

_TABLES = {"sigma0": "Sigma Nought", "beta0": "Beta Nought", "gamma0": "Gamma"}
_RASTER = "imageAttributes/rasterAttributes"
_PROCESSING = "imageGenerationParameters/sarProcessingInformation"


def recognise(location: Location) -> Path | None:
    """The product.xml that `location` is, holds, or is a file of."""
    path = location.path
    if (
        path.suffix.lower() == ".xml"
        and mentions(path, "/rs2/prod/")
        and mentions(path, "<product")
    ):
        return path
    if path.is_dir() or path.name.lower().startswith(("imagery_", "lut")):
        files = children(path if path.is_dir() else path.parent)
        # Even a damaged one: otherwise the images would open as plain, uncalibrated GeoTIFFs.
        has_images = any(name.startswith("imagery_") for name in files)
        if (document := files.get("product.xml")) and (has_images or mentions(document, "/rs2/")):
            return document
    return None


def read(
    path: Path,
    *,
    chunks: Chunks = None,
    calibration: Literal["sigma0", "beta0", "gamma0", "none"] = "sigma0",
) -> xr.DataArray:
    product = read_xml(path)
    if product.text(f"{_RASTER}/dataType").lower() != "complex":
        raise InputError(f"{path} is a detected product, without phase. polxr needs an SLC.")
    rows = product.whole_number(f"{_RASTER}/numberOfLines")
    columns = product.whole_number(f"{_RASTER}/numberOfSamplesPerLine")
    images = product.all("imageAttributes/fullResolutionImageData")
    poles = [image.attribute("pole").upper() for image in images]
    if not poles or not set(poles) <= set(CHANNELS):
        raise InputError(f"{path} must list images of HH, HV, VH or VV, not {poles}.")
    size = f"{path.name} describes RADARSAT-2 images of {rows} × {columns} pixels"
    tiffs = [read_tiff(file) for file in members(path.parent, [i.text() for i in images], size)]
    bands = [band for pair in zip(tiffs, poles, strict=True) for band in channel_in(*pair)]
    stack, labels, _ = stacked([_unpacked(band) for band in bands], path)
    if stack.shape[1:] != (rows, columns) or stack.dtype.kind != "c":
        raise InputError(
            f"{path} describes {rows} × {columns} complex pixels, but its images have "
            f"{stack.shape[1]} × {stack.shape[2]} of {stack.dtype}."
        )
    stack = ZeroFilled(stack)
    if calibration != "none":
        stack = Scaled(stack, 1 / _gains(product, calibration, columns))
    coords, attrs = _radar_grid(product, rows, columns)
    geometry = Geometry(points=_points(product), coords=coords, block=tiffs[0].geometry.block)
    attrs = _acquisition(product) | attrs | {"calibration": calibration}
    return labelled_image(stack, labels, geometry, chunks=chunks, attrs=attrs)


def _unpacked(band: Band) -> Band:
    """Some images have one untyped 32-bit sample a pixel: I in its high half and Q in its low."""
    if band.image.dtype != np.uint32:
        return band
    return replace(band, image=combined(_halves, [band.image], np.complex64))


def _halves(words: np.ndarray) -> np.ndarray:
    return words.astype(">u4", order="C").view(">i2").astype(np.float32).view(np.complex64)


def _gains(product: Node, calibration: str, columns: int) -> np.ndarray:
    """What each column's complex samples are divided by."""
    where = f"imageAttributes/lookupTable[@incidenceAngleCorrection='{_TABLES[calibration]}']"
    try:
        (path,) = members(product.path.parent, [product.text(where)])
    except MissingFileError as error:
        raise MissingFileError(f"{error} Or open it with calibration='none'.") from None
    gains = np.array(
        [number(gain, f"{path}: a gain") for gain in read_xml(path).text("gains").split()]
    )
    if len(gains) != columns or not (gains > 0).all():
        raise InputError(f"{path} must have a positive gain for each of {columns} columns.")
    return gains


def _radar_grid(product: Node, rows: int, columns: int) -> tuple[dict[str, Any], dict[str, Any]]:
    down, across = (product.number(f"{_RASTER}/sampled{s}Spacing") for s in ("Line", "Pixel"))
    near, far = (product.number(f"{_PROCESSING}/incidenceAngle{s}Range") for s in ("Near", "Far"))
    # Images are flipped to lie about north up, which can put the far range first.
    way = -1 if product.text(f"{_RASTER}/pixelTimeOrdering").lower() == "decreasing" else 1
    ranges = product.number(f"{_PROCESSING}/slantRangeNearEdge") + across * np.arange(columns)
    incidence = np.linspace(near, far, columns)
    coords = radar_coords(down * np.arange(rows), ranges[::way], incidence[::way])
    attrs = {"azimuth_spacing": down, "range_spacing": across, "incidence_angle": (near + far) / 2}
    return coords, attrs


def _points(product: Node) -> list[ControlPoint]:
    return [
        ControlPoint(
            *(point.number(f"imageCoordinate/{name}") + 0.5 for name in ("line", "pixel")),
            *(point.number(f"geodeticCoordinate/{n}") for n in ("longitude", "latitude", "height")),
        )
        for point in product.all(".//geolocationGrid/imageTiePoint")
    ]


def _acquisition(product: Node) -> dict[str, Any]:
    frequency = product.optional_number("sourceAttributes/radarParameters/radarCenterFrequency")
    lines = (product.optional(f"{_PROCESSING}/zeroDopplerTime{s}Line") for s in ("First", "Last"))
    times = sorted(filter(None, map(utc_time, lines)))
    return {
        "platform": "RADARSAT-2",
        "wavelength": LIGHT_SPEED / frequency if frequency else None,
        **dict(zip(("start_time", "end_time"), times, strict=False)),
    }
