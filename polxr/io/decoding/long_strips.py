"""Decode a TIFF strip that is too long to hold, and whose codec cannot start in the middle.

GDAL decodes a strip row by row only in a tall image of bytes. So it is shown the strip as one, and
the rows go to a temporary file, once in each process.
"""

import functools
import threading
from pathlib import Path

from polxr.io.access.scratch import scratch_file
from polxr.io.access.snapshots import Snapshot, Span
from polxr.io.decoding import gdal
from polxr.io.decoding.tiff_directory import Tag, header_of, longs, shorts

CODECS = (5, 32773, 34925, 50000)
"""LZW, PackBits, LZMA and Zstandard, which know nothing of the samples in their bytes."""
FEWEST_ROWS = 2001

_STEP = 4 << 20
_turn = threading.Lock()


def decoded_part(
    file: Snapshot, strip: Span, codec: int, shape: tuple[int, int], part: Span
) -> bytes:
    """Some decoded bytes of a strip, whose `shape` is its rows and the bytes in each."""
    with _turn:
        path = _decoded(file, strip, codec, shape)
    with path.open("rb") as content:
        content.seek(part[0])
        return content.read(part[1] - part[0])


@functools.cache
def _decoded(file: Snapshot, strip: Span, codec: int, shape: tuple[int, int]) -> Path:
    (rows, width), (start, stop) = shape, strip
    tags = {Tag.WIDTH: longs(width), Tag.HEIGHT: longs(rows), Tag.ROWS_PER_STRIP: longs(rows)}
    tags |= {Tag.BITS: shorts(8), Tag.PHOTOMETRIC: shorts(1), Tag.COMPRESSION: shorts(codec)}
    tags |= dict.fromkeys((Tag.STRIP_OFFSETS, Tag.STRIP_SIZES), longs(stop - start, big=True))
    tags[Tag.STRIP_OFFSETS] = longs(len(header_of([tags], big=True)), big=True)
    as_bytes, decoded = scratch_file(), scratch_file()
    try:
        with file.location.errors("decode into a temporary file"):
            with as_bytes.open("wb") as out:
                out.write(header_of([tags], big=True))
                for position in range(start, stop, _STEP):
                    out.write(file.read(position, min(position + _STEP, stop)))
            with decoded.open("wb") as out:
                for band in gdal.bands_of_rows(as_bytes, max(_STEP // width, 1)):
                    out.write(band.data)
    except BaseException:
        decoded.unlink(missing_ok=True)
        raise
    finally:
        as_bytes.unlink(missing_ok=True)
    return decoded
