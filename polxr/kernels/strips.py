"""The loops that feed pixel kernels: convert, average, apply, a cache-sized strip at a time.

Blocks are (channel, plane, row, column) and real; a complex channel has its two parts side by
side in each row. Every sum is taken afresh in float64 and in one order, never as a running sum,
so a pixel's result depends on its window alone, to the last bit.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from polxr.kernels.compiler import compiled, inline, intrinsic
from polxr.kernels.pixelwise import STRIDE, run_loop

_WIDTH = 512  # output pixels in a strip; with its halo it usually fits in one STRIDE
_VECTOR = 32  # loops run to a multiple of this, so that no pixel takes the scalar tail
_CAPACITY = STRIDE // _VECTOR * _VECTOR


@inline
def _padded(count: int) -> int:
    return (count + _VECTOR - 1) // _VECTOR * _VECTOR


@inline
def _planes(count: int, length: int) -> np.ndarray:
    """Zeroed planes that start on cache lines, so that no vector straddles two."""
    spare = np.zeros(count * length + 8)
    skip = np.intp(-np.intp(spare.ctypes.data) % 64 // 8)
    return spare[skip : skip + count * length].reshape(count, length)


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    """Ask for a cache line early. An address past the end of an array is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = builder.inttoptr(arguments[0], cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [pointer, word(0), word(2), word(1)])  # read, keep in L2, data

    return types.void(types.uintp), generate


@inline
def _gather(
    block: np.ndarray,
    parts: int,
    channels: np.ndarray,
    start: tuple[int, int, int],
    count: int,
    raw: np.ndarray,
) -> None:
    """Copy pixels into planes of `raw`. Its last plane becomes 0, or NaN where data is missing."""
    missing = raw[-1]
    for i in range(count):
        missing[i] = 0.0
    for c in range(len(channels)):
        samples = block[channels[c], start[0], start[1], start[2] * parts :]
        # A strip's rows are too short for the processor to foresee the next.
        below = np.intp(samples.ctypes.data) + block.strides[2]
        for offset in range(0, count * parts * block.itemsize, 64):
            _prefetch(below + offset)
        if parts == 2:
            real, imag = raw[2 * c], raw[2 * c + 1]
            for i in range(count):
                re, im = samples[np.uintp(2 * i)], samples[np.uintp(2 * i + 1)]
                real[i], imag[i] = re, im
                missing[i] += (re - re) + (im - im)
        else:
            real = raw[c]
            for i in range(count):
                real[i] = samples[i]
                missing[i] += samples[i] - samples[i]


@inline
def _add_valid(
    values: np.ndarray, missing: np.ndarray, count: int, sums: np.ndarray, at: int, fresh: bool
) -> None:
    """Add the valid pixels to the planes of `sums`, and their number to its last plane."""
    for p in range(len(sums) - 1):
        value, total = values[p], sums[p, at:]
        for i in range(count):
            sample = value[i]
            total[i] = (0.0 if fresh else total[i]) + (sample if missing[i] == 0 else 0.0)
    total = sums[-1, at:]
    for i in range(count):
        total[i] = (0.0 if fresh else total[i]) + (1.0 if missing[i] == 0 else 0.0)


@inline
def _sum_three(total: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, count: int) -> None:
    for i in range(count):
        total[i] = a[i] + b[i] + c[i]


@inline
def _add_two(total: np.ndarray, a: np.ndarray, b: np.ndarray, count: int) -> None:
    for i in range(count):
        total[i] += a[i] + b[i]


@inline
def _window_sum(
    ring: np.ndarray,
    plane: int,
    top: int,
    reach: int,
    count: int,
    column: np.ndarray,
    total: np.ndarray,
) -> None:
    """Sum one plane down the rows of `ring`, from row `top`, then across 2·reach + 1 columns."""
    rows = len(ring)
    down = ring[0, plane]
    if rows > 1:
        down, wide = column, _padded(count + 2 * reach)
        _sum_three(
            down,
            ring[top, plane],
            ring[(top + 1) % rows, plane],
            ring[(top + 2) % rows, plane],
            wide,
        )
        for r in range(3, rows, 2):
            _add_two(down, ring[(top + r) % rows, plane], ring[(top + r + 1) % rows, plane], wide)
    if reach == 0:
        for i in range(count):
            total[i] = down[i]
    else:
        _sum_three(total, down, down[1:], down[2:], count)
        for c in range(3, 2 * reach + 1, 2):
            _add_two(total, down[c:], down[c + 1 :], count)


@compiled
def slide(
    block: np.ndarray,
    parts: int,
    channels: np.ndarray,
    convert: int,
    elements: int,
    planes: np.ndarray,
    corner: tuple[int, int],
    reach: tuple[int, int],
    kernel: int,
    options: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with a kernel of the window mean of the converted channels.

    `convert` and `kernel` are addresses of pixel loops, or 0 for none; `convert` gives `elements`
    planes. Row p of `planes` lists the planes of `block` within the window of output plane p, −1
    for those outside the scene. `corner` is where `out` starts in the block.
    """
    height, width = block.shape[2], block.shape[3] // parts
    rows, wide = 2 * reach[0] + 1, _padded(_WIDTH + 2 * reach[1]) + 8
    raw = _planes(len(channels) * parts + 1, STRIDE)
    converted = _planes(elements, STRIDE) if convert else raw
    mean = _planes(elements + 1, STRIDE)
    result = _planes(len(out), STRIDE) if kernel else mean
    ring = _planes(rows * (elements + 1), wide).reshape(rows, elements + 1, wide)
    missing = _planes(rows, wide)
    column = _planes(1, wide)[0]

    for p in range(len(planes)):
        for left in range(0, out.shape[3], _WIDTH):
            count = min(_WIDTH, out.shape[3] - left)
            origin = corner[1] + left - reach[1]
            start, stop = max(origin, 0), min(origin + count + 2 * reach[1], width)
            ring[:, :, : start - origin] = 0.0
            ring[:, :, stop - origin : count + 2 * reach[1]] = 0.0

            for step in range(out.shape[2] + rows - 1):
                row, slot = corner[0] - reach[0] + step, step % rows
                fresh = True
                for k in range(planes.shape[1] if 0 <= row < height else 0):
                    if planes[p, k] < 0:
                        continue
                    for at in range(start, stop, _CAPACITY):
                        n = min(_CAPACITY, stop - at)
                        _gather(block, parts, channels, (planes[p, k], row, at), n, raw)
                        if convert:
                            run_loop(convert, raw, options, converted, _padded(n))
                        _add_valid(converted, raw[-1], n, ring[slot], at - origin, fresh)
                        if k == planes.shape[1] // 2:
                            centre, flags = missing[slot, at - origin :], raw[-1]
                            for i in range(n):
                                centre[i] = flags[i]
                    fresh = False
                if fresh:
                    ring[slot] = 0.0
                if step < rows - 1:
                    continue

                top, n = (step + 1) % rows, _padded(count)
                for e in range(elements + 1):
                    _window_sum(ring, e, top, reach[1], n, column, mean[e])
                share = mean[-1]
                for i in range(n):
                    share[i] = 1 / share[i]
                for e in range(elements):
                    total = mean[e]
                    for i in range(n):
                        total[i] *= share[i]
                if kernel:
                    run_loop(kernel, mean, options, result, n)
                centre = missing[(top + reach[0]) % rows, reach[1] :]
                for e in range(len(out)):
                    value, target = result[e], out[e, p, step - rows + 1, left:]
                    for i in range(count):
                        target[i] = value[i] + centre[i]


@compiled
def multilook(
    block: np.ndarray,
    parts: int,
    channels: np.ndarray,
    convert: int,
    planes: np.ndarray,
    looks: tuple[int, int],
    out: np.ndarray,
) -> None:
    """Fill `out` with the means of the valid converted pixels in blocks of `looks`."""
    elements = len(out)
    strip = max(_CAPACITY // looks[1], 1)
    raw = _planes(len(channels) * parts + 1, STRIDE)
    converted = _planes(elements, STRIDE) if convert else raw
    sums = np.zeros((elements + 1, strip * looks[1]))
    totals = np.zeros((elements + 1, strip))

    for p in range(len(planes)):
        for row in range(out.shape[2]):
            for left in range(0, out.shape[3], strip):
                count = min(strip, out.shape[3] - left)
                start, stop = left * looks[1], (left + count) * looks[1]
                for k in range(planes.shape[1] * looks[0]):
                    plane, line = planes[p, k // looks[0]], row * looks[0] + k % looks[0]
                    for at in range(start, stop, _CAPACITY):
                        n = min(_CAPACITY, stop - at)
                        _gather(block, parts, channels, (plane, line, at), n, raw)
                        if convert:
                            run_loop(convert, raw, raw, converted, _padded(n))
                        _add_valid(converted, raw[-1], n, sums, at - start, k == 0)
                for e in range(elements, -1, -1):
                    total, number, target = totals[e], totals[-1], out[e % elements, p, row, left:]
                    for i in range(count):
                        total[i] = 0.0
                    for c in range(looks[1]):
                        column = sums[e, c:]
                        for i in range(count):
                            total[i] += column[np.uintp(i * looks[1])]
                    for i in range(count if e < elements else 0):
                        target[i] = total[i] / number[i]
