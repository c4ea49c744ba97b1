"""ENVI headers, which describe the raw images of PolSARpro and SNAP."""

import re
import uuid
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from polxr.errors import InputError
from polxr.io.text import read_text

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4"}
_FIELD = re.compile(r"^([^=\n;]+)=[ \t]*(\{[^{}]*\}|.*)", re.MULTILINE)


@dataclass(frozen=True)
class Header:
    shape: tuple[int, int]
    dtype: np.dtype
    offset: int
    fields: dict[str, str]


def read_header(path: Path) -> Header:
    """The header of a one-band image."""
    found = _FIELD.findall(read_text(path, limit=1 << 20))
    fields = {" ".join(key.lower().split()): value.strip() for key, value in found}

    def number(key: str, default: str | None = None) -> int:
        value = fields.get(key, default)
        if value is None or not re.fullmatch(r"[0-9]{1,15}", value):
            raise InputError(f"{path}: {key!r} must be a whole number, not {value!r}.")
        return int(value)

    if number("bands", "1") != 1:
        raise InputError(f"{path} describes {fields['bands']} bands; one was expected.")
    if number("data type") not in _TYPES:
        raise InputError(f"{path}: data type {fields['data type']} is not one that polxr reads.")
    order = ">" if number("byte order", "0") else "<"
    dtype = np.dtype(order + _TYPES[number("data type")])
    return Header((number("lines"), number("samples")), dtype, number("header offset", "0"), fields)


def georeferencing(header: Header) -> tuple[Any, Any]:
    """The CRS and geotransform as GDAL reads them from a header's map info, or None for each."""
    if "map info" not in header.fields:
        return None, None
    import rasterio

    # GDAL gets a clean copy for a tiny image, since it reads neither UTF-16 nor a byte-order mark.
    keys = ("map info", "coordinate system string", "projection info")
    lines = ["ENVI", "samples = 2", "lines = 2", "bands = 1", "data type = 1"]
    lines += [f"{key} = {header.fields[key]}" for key in keys if key in header.fields]
    folder = uuid.uuid4().hex
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.MemoryFile("\n".join([*lines, ""]).encode(), dirname=folder, filename="image.hdr"),
        rasterio.MemoryFile(bytes(4), dirname=folder, filename="image.bin") as image,
        image.open(driver="ENVI") as dataset,
    ):
        crs, transform = dataset.crs, dataset.transform
    if not crs or not (crs.is_geographic or crs.is_projected):
        return None, None
    # GDAL's name for ESRI's longitude and latitude on WGS 84, which few tools recognise.
    return rasterio.CRS.from_epsg(4326) if crs.to_authority() == (
        "OGC",
        "CRS84",
    ) else crs, transform
