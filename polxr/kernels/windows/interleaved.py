"""Apply a pixel kernel, with no window, to an array that keeps each pixel's elements side by side.

The averaging driver reads one plane for each element. Copying such an array into planes first would
take longer than most decompositions, so here it is rearranged one cache-sized strip at a time.
"""

import numpy as np

from polxr.compiler.functions import compiled, inline
from polxr.compiler.lanes import LANES, filled, load, prefetch, store, store_pairs
from polxr.compiler.pixelwise import STRIDE, run_loop
from polxr.kernels.windows.strips import CAPACITY, buffer


def is_interleaved(block: np.ndarray) -> bool:
    """Whether a (channel, pixel) block of real samples lies in memory pixel by pixel."""
    usable = block.dtype in (np.float32, np.float64) and block.flags.aligned
    return usable and block.flags.f_contiguous and not block.flags.c_contiguous


def apply(
    block: np.ndarray, channels: tuple[int, ...], kernel: int, options: np.ndarray, out: np.ndarray
) -> None:
    """Fill the (plane, pixel) array `out` with the pixel loop at address `kernel`.

    A complex `out` takes the planes two at a time. A pixel that is not finite gives NaN.
    """
    samples = block.T.reshape(-1)
    samples.flags.writeable = False  # one compiled variant, whether or not it is writable
    parts = 2 if out.dtype.kind == "c" else 1
    planes, result = buffer(len(channels) * STRIDE), buffer(len(out) * parts * STRIDE)
    scratch = planes, buffer(STRIDE), result
    each_pixel(
        samples,
        len(block),
        np.array(channels),
        kernel,
        options,
        scratch,
        parts,
        out.view(block.dtype),
    )


@compiled
def each_pixel(
    samples: np.ndarray,
    step: int,
    channels: np.ndarray,
    kernel: int,
    options: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    parts: int,
    out: np.ndarray,
) -> None:
    planes, missing, result = scratch
    pixels = len(samples) // step
    for start in range(0, pixels, CAPACITY):
        count = min(CAPACITY, pixels - start)
        for c in range(len(channels)):
            first = start * step + channels[c]
            for i in range(count):  # unsigned indices need no check for a negative one
                planes[np.uintp(c * STRIDE + i)] = samples[np.uintp(first + i * step)]
        for i in range(0, count * step, LANES):
            prefetch(samples, (start + CAPACITY) * step + i)
        _flag_missing(planes, len(channels), count, missing)
        run_loop(kernel, planes, options, result, count)
        for e in range(len(out)):
            for i in range(0, count, LANES):
                at, flags = e * pixels + start + i, load(missing, i, LANES)
                real = load(result, parts * e * STRIDE + i, LANES) + flags
                if parts == 1:
                    store(out, at, count - i, real)
                else:
                    imag = load(result, (2 * e + 1) * STRIDE + i, LANES) + flags
                    store_pairs(out, 2 * at, count - i, real, imag)


@inline
def _flag_missing(planes: np.ndarray, elements: int, count: int, missing: np.ndarray) -> None:
    """Set `missing` to 0 where all of a pixel's elements are finite, and to NaN elsewhere."""
    for i in range(0, count, LANES):
        flags = filled(0.0)
        for e in range(elements):
            value = load(planes, e * STRIDE + i, LANES)
            flags += value - value
        store(missing, i, LANES, flags)
