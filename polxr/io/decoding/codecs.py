"""The codecs that most files use. Each lets other threads run while it works."""

from typing import Any

import numpy as np
from isal import isal_zlib


def inflated(content: Any, size: int) -> bytes:
    """At most `size` bytes from a whole zlib stream. ISA-L is twice as fast at this as zlib."""
    inflater = isal_zlib.decompressobj()
    try:
        result = inflater.decompress(content, size + 1)
    except isal_zlib.error as error:
        raise ValueError(str(error)) from error
    if len(result) > size or not inflater.eof:
        raise ValueError(f"it {'is too long' if len(result) > size else 'ends early'}")
    return result


def deflated(content: Any) -> bytes:
    """On speckle, zlib's default level takes 14 times as long and saves under 2% more."""
    return isal_zlib.compress(content, 1)


def interleaved(planes: np.ndarray) -> np.ndarray:
    """(..., sample, byte) from (..., byte, sample): the first byte of every sample, and so on."""
    out = np.empty((*planes.shape[:-2], planes.shape[-1], planes.shape[-2]), np.uint8)
    for byte in range(planes.shape[-2]):  # much faster than copying a transposed view
        out[..., byte] = planes[..., byte, :]
    return out
