"""The codecs that most files use. Each lets other threads run while it works."""

from typing import Any

import numpy as np
from isal import igzip_lib, isal_zlib

from polxr.kernels.samples.shuffling import interleave


def inflated(content: Any, size: int) -> bytes:
    """At most `size` bytes from a whole zlib stream. ISA-L is twice as fast at this as zlib."""
    inflater = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_ZLIB)  # it allocates only once
    try:
        result = inflater.decompress(content, size + 1)
    except igzip_lib.IsalError as error:  # type: ignore[misc]
        raise ValueError(str(error)) from error
    if len(result) > size or not inflater.eof:
        raise ValueError(f"it {'is too long' if len(result) > size else 'ends early'}")
    return result


def deflated(content: Any) -> bytes:
    """On speckle, zlib's default level takes 14 times as long and saves under 2% more."""
    return isal_zlib.compress(content, 1)


def interleaved(planes: np.ndarray, *, backwards: bool = False) -> np.ndarray:
    """(..., sample, byte) from (..., byte, sample): the first byte of every sample, and so on."""
    *leading, size, count = planes.shape
    rows = np.ascontiguousarray(planes).reshape(-1, size, count)
    rows.flags.writeable = False  # one compiled variant, whether or not they are writable
    out = np.empty((len(rows), count * size), np.uint8)
    interleave(rows, tuple(range(size))[:: -1 if backwards else 1], out)
    return out.reshape(*leading, count, size)
