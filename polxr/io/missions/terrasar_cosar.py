"""The images of TerraSAR-X's complex products, in the format COSAR.

Four lines of annotation come first, and the last two give each column's first and last valid rows.
Each row then starts with its first and last valid columns. All count from 1.
"""

import struct

import numpy as np
from dask.tokenize import tokenize

from polxr.core.intake.samples import blank
from polxr.core.sources import Region, Source, shape_of
from polxr.errors import InputError
from polxr.io.access.folders import head
from polxr.io.access.location import Location
from polxr.io.decoding.raw import RawImage

_TYPES = {1: ">i2", 2: ">f2"}  # of I and Q, by version
_ANNOTATION_LINES = 4


def is_cosar(path: Location) -> bool:
    return head(path, 32)[28:] == b"CSAR"


class Cosar(Source):
    """A file of one burst, with NaN for the samples that it marks as invalid."""

    def __init__(self, path: Location, shape: tuple[int, ...]) -> None:
        header = head(path, 36).ljust(36, b"\0")
        width, height, line_bytes, version = struct.unpack(">8xII4xI8xI", header)
        if not is_cosar(path) or version not in _TYPES:
            raise InputError(f"{path} is not a COSAR file of version 1 or 2.")
        if (height, width) != shape:
            raise InputError(f"{path} has the size {(height, width)} but its annotation {shape}.")
        rows, columns = shape
        if line_bytes != 4 * (columns + 2):
            raise InputError(
                f"{path} is damaged: {columns} samples do not take {line_bytes} bytes."
            )
        self.words = RawImage(path, (rows + _ANNOTATION_LINES, columns + 2), np.dtype(">i4"))
        self.valid_rows = self.words.read((slice(2, 4), slice(2, columns + 2)))
        self.shape, self.dtype, self.stored = shape, np.dtype(np.complex64), _TYPES[version]
        self.locations, self.token = self.words.locations, tokenize("cosar", self.words)

    def _lines(self, region: Region) -> Region:
        rows, _ = region
        lines = slice(rows.start + _ANNOTATION_LINES, rows.stop + _ANNOTATION_LINES)
        return lines, slice(0, self.words.shape[1])

    def expect(self, region: Region) -> None:
        self.words.expect(self._lines(region))

    def read(self, region: Region) -> np.ndarray:
        rows, columns = region
        words = np.empty(shape_of(lines := self._lines(region)), ">i4")
        self.words.read_into(lines, words)
        if (words[:, 1] > self.shape[1]).any() or (words[:, :2] < 0).any():
            raise InputError(f"{self.locations[0]} is damaged: a row's valid span is outside it.")
        pairs = words[:, columns.start + 2 : columns.stop + 2].view(self.stored)
        out = pairs.astype(np.float32).view(self.dtype)
        row, column = np.ogrid[rows.start + 1 : rows.stop + 1, columns.start + 1 : columns.stop + 1]
        blank(out, (column < words[:, :1]) | (column > words[:, 1:2]))
        if self.valid_rows[1].any():  # not every writer fills them in
            top, bottom = self.valid_rows[:, columns]
            blank(out, (row < top) | (row > bottom))
        return out
