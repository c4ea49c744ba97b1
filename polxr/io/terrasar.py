"""TerraSAR-X, TanDEM-X and PAZ single-look complex (SSC) products.

GDAL's COSAR driver gives invalid samples as zeros, so the images are read here.
"""

import struct
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from polxr.core.images import LIGHT_SPEED, ControlPoint, Geometry, few, labelled_image, radar_coords
from polxr.core.labels import CHANNELS
from polxr.core.sources import Chunks, Region, Source, Stack
from polxr.errors import InputError, MissingFileError
from polxr.io.files import head, member, members, sole
from polxr.io.location import Location
from polxr.io.markup import Node, mentions, read_xml
from polxr.io.raw import RawImage
from polxr.io.samples import ComplexRecords, Scaled, blank
from polxr.io.text import utc_time

_SCENE = "productInfo/sceneInfo"
_COMPLEX = "productSpecific/complexImageInfo"
_PARTS = {1: ">i2", 2: ">f2"}  # by the version of COSAR
_ANNOTATION_LINES = 4


def recognise(location: Location) -> Path | None:
    """The main annotation that `location` is, holds, or is an image of."""
    path = location.path
    if head(path, 32)[28:] != b"CSAR":
        return sole(path, _is_annotation, "TerraSAR-X products")
    for folder in path.parents[:2]:
        if annotation := sole(folder, _is_annotation, "TerraSAR-X products"):
            return annotation
    raise MissingFileError(f"{path} needs the XML annotation of its TerraSAR-X product.")


def _is_annotation(path: Path) -> bool:
    return path.suffix.lower() == ".xml" and mentions(path, "<level1Product")


def read(
    path: Path,
    *,
    chunks: Chunks = None,
    calibration: Literal["sigma0", "beta0", "none"] = "sigma0",
) -> xr.DataArray:
    product = read_xml(path)
    if (variant := product.text("productInfo/productVariantInfo/productVariant")) != "SSC":
        raise InputError(f"{path} is a detected product ({variant:.20}). polxr needs an SSC.")
    layers = product.all("productComponents/imageData")
    names = {layer.text("polLayer").upper(): _file_name(layer) for layer in layers}
    labels = [label for label in CHANNELS if label in names]
    if not 0 < len(labels) == len(layers) == len(set(names.values())):
        raise InputError(f"{path} must list one image for each channel. ScanSAR is not read.")
    raster = "productInfo/imageDataInfo/imageRaster"
    shape = tuple(product.whole_number(f"{raster}/numberOf{side}") for side in ("Rows", "Columns"))
    files = members(path.parent, [names[label] for label in labels])
    stack: Source = Stack([_Cosar(file, shape) for file in files])
    incidence = _incidence(product, shape[1])
    if calibration != "none":
        power = np.array([[_factor(product, label)] for label in labels])
        if calibration == "sigma0":
            power = power * np.sin(np.radians(incidence))
        stack = Scaled(stack, np.sqrt(power))
    down = product.number(f"{_COMPLEX}/projectedSpacingAzimuth")
    across = product.number(f"{_COMPLEX}/projectedSpacingRange/slantRange")
    near = product.number(f"{_SCENE}/rangeTime/firstPixel") * LIGHT_SPEED / 2
    coords = radar_coords(
        down * np.arange(shape[0]), near + across * np.arange(shape[1]), incidence
    )
    attrs = _acquisition(product) | {"azimuth_spacing": down, "range_spacing": across}
    geometry = Geometry(points=_points(product), coords=coords)
    attrs["calibration"] = calibration
    return labelled_image(stack, labels, geometry, chunks=chunks, attrs=attrs)


def _file_name(layer: Node) -> str:
    folder = layer.optional("file/location/path") or "."
    return f"{folder}/{layer.text('file/location/filename')}"


def _factor(product: Node, label: str) -> float:
    """What turns a channel's |DN|² into β⁰."""
    state = product.optional("productInfo/productVariantInfo/radiometricCorrection")
    if state and state.upper() != "CALIBRATED":
        raise InputError(f"{product.path} is marked as not calibrated. Give calibration='none'.")
    for constant in product.all("calibration/calibrationConstant"):
        if constant.text("polLayer").upper() == label and constant.number("calFactor") > 0:
            return constant.number("calFactor")
    raise InputError(f"{product.path} has no calFactor for {label}. Give calibration='none'.")


def _scene_points(product: Node) -> list[Node]:
    return product.all(f"{_SCENE}/sceneCornerCoord") + product.all(f"{_SCENE}/sceneCenterCoord")


def _incidence(product: Node, columns: int) -> np.ndarray:
    """For each column, between the angles at the scene's corners and centre."""
    angles: dict[float, list[float]] = {}
    for point in _scene_points(product):
        angles.setdefault(point.number("refColumn") - 1, []).append(point.number("incidenceAngle"))
    if not angles or not all(0 < angle < 90 for known in angles.values() for angle in known):
        raise InputError(f"{product.path} lacks the incidence angles of the scene's corners.")
    places = sorted(angles)
    return np.interp(np.arange(columns), places, [np.mean(angles[place]) for place in places])


def _points(product: Node) -> list[ControlPoint]:
    """The geolocation grid, or else the corners and centre. Rows and columns count from 1."""
    grid = member(product.path.parent, "ANNOTATION/GEOREF.xml")
    points = read_xml(grid).all("geolocationGrid/gridPoint[row][col]") if grid else []
    for axis in ("iaz", "irg"):  # a scene has thousands, and a GeoTIFF holds only 10,922
        lines = list(dict.fromkeys(point.attribute(axis) for point in points))
        kept = {lines[i] for i in few(len(lines))} if lines else set()
        points = [point for point in points if point.attribute(axis) in kept]
    row, column = ("row", "col") if points else ("refRow", "refColumn")
    average = product.optional_number(f"{_SCENE}/sceneAverageHeight") or 0.0
    return [
        ControlPoint(
            point.number(row) - 0.5,
            point.number(column) - 0.5,
            point.number("lon"),
            point.number("lat"),
            point.number("height") if point.optional("height") else average,
        )
        for point in points or _scene_points(product)
    ]


def _acquisition(product: Node) -> dict[str, Any]:
    frequency = product.optional_number("instrument/radarParameters/centerFrequency")
    return {
        "platform": product.optional("productInfo/missionInfo/mission"),
        "wavelength": LIGHT_SPEED / frequency if frequency else None,
        "incidence_angle": product.optional_number(f"{_SCENE}/sceneCenterCoord/incidenceAngle"),
        "start_time": utc_time(product.optional(f"{_SCENE}/start/timeUTC")),
        "end_time": utc_time(product.optional(f"{_SCENE}/stop/timeUTC")),
    }


class _Cosar(ComplexRecords):
    """One burst. Each row starts with its first and last valid columns, counted from 1.

    The last two lines of annotation give the same for the rows of each column.
    """

    def __init__(self, path: Path, shape: tuple[int, ...]) -> None:
        fields = struct.unpack(">7I4sI", head(path, 36).ljust(36, b"\0"))
        _, _, columns, rows, _, _, _, magic, version = fields
        if magic != b"CSAR" or version not in _PARTS:
            raise InputError(f"{path} is not a COSAR file of version 1 or 2.")
        if (rows, columns) != shape:
            raise InputError(f"{path} has the size {(rows, columns)} but its annotation {shape}.")
        offset = _ANNOTATION_LINES * 4 * (columns + 2)
        super().__init__(path, (rows, columns), _PARTS[version], offset=offset, prefix=8)
        self.words = RawImage(path, (rows + _ANNOTATION_LINES, columns + 2), np.dtype(">i4"))

    def read(self, region: Region) -> np.ndarray:
        block = super().read(region)
        rows, columns = region
        row, column = np.ogrid[rows.start + 1 : rows.stop + 1, columns.start + 1 : columns.stop + 1]
        lines = slice(rows.start + _ANNOTATION_LINES, rows.stop + _ANNOTATION_LINES)
        across = self.words.read((lines, slice(0, 2)))
        first, last = self.words.read((slice(2, 4), slice(columns.start + 2, columns.stop + 2)))
        blank(block, (column < across[:, :1]) | (column > across[:, 1:]))
        if last.any():  # not every writer fills these in
            blank(block, (row < first) | (row > last))
        return block
