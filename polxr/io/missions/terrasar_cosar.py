"""The images of TerraSAR-X's complex products, through GDAL's COSAR driver.

Four lines of annotation come first, and the last two give each column's first and last valid rows.
Each row then starts with its first and last valid columns. All count from 1. The driver applies
only the spans of rows, as zeros, and fails on a row with none, so the spans are read here too.
"""

import struct
from pathlib import Path

import numpy as np
from dask.tokenize import tokenize

from polxr.core.intake.samples import blank
from polxr.core.sources import Region, Source, shape_of
from polxr.errors import InputError
from polxr.io.access.folders import head
from polxr.io.decoding.gdal import reading
from polxr.io.decoding.raw import RawImage

_TYPES = {1: "complex_int16", 2: "complex64"}  # by version; the second stores half precision
_ANNOTATION_LINES = 4


def is_cosar(path: Path) -> bool:
    return head(path, 32)[28:] == b"CSAR"


class Cosar(Source):
    """A file of one burst, with NaN for the samples that it marks as invalid."""

    def __init__(self, path: Path, shape: tuple[int, ...]) -> None:
        line_bytes, version = struct.unpack(">20xI8xI", head(path, 36).ljust(36, b"\0"))
        if not is_cosar(path) or version not in _TYPES:
            raise InputError(f"{path} is not a COSAR file of version 1 or 2.")
        with reading(path, "COSAR") as dataset:
            if dataset.shape != shape:
                raise InputError(f"{path} has the size {dataset.shape} but its annotation {shape}.")
            if dataset.dtypes[0] != _TYPES[version]:
                raise InputError(f"{path} is COSAR version {version}, which needs a newer GDAL.")
        rows, columns = shape
        if line_bytes != 4 * (columns + 2):
            raise InputError(
                f"{path} is damaged: {columns} samples do not take {line_bytes} bytes."
            )
        # This also refuses a truncated file, whose missing rows the driver can take for zeros.
        self.words = RawImage(path, (rows + _ANNOTATION_LINES, columns + 2), np.dtype(">i4"))
        # Not every writer fills in the spans of columns.
        self.marks_columns = self.words.read((slice(3, 4), slice(2, columns + 2))).any()
        self.path, self.shape, self.dtype = path, shape, np.dtype(np.complex64)
        self.locations, self.token = self.words.locations, tokenize("cosar", self.words)

    def read(self, region: Region) -> np.ndarray:
        out = np.empty(shape_of(region), self.dtype)
        self.read_into(region, out)
        return out

    def read_into(self, region: Region, out: np.ndarray) -> None:
        rows, columns = region
        lines = slice(rows.start + _ANNOTATION_LINES, rows.stop + _ANNOTATION_LINES)
        left, right = self.words.read((lines, slice(0, 2))).T
        top, bottom = self.words.read((slice(2, 4), slice(columns.start + 2, columns.stop + 2)))
        with reading(self.path, "COSAR") as dataset:
            for start, stop in _runs((left <= right) & (right > 0)):
                window = (rows.start + start, rows.start + stop), (columns.start, columns.stop)
                dataset.read(1, window=window, out=out[start:stop])
        row, column = np.ogrid[rows.start + 1 : rows.stop + 1, columns.start + 1 : columns.stop + 1]
        blank(out, (column < left[:, None]) | (column > right[:, None]))
        if self.marks_columns:
            blank(out, (row < top) | (row > bottom))


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
