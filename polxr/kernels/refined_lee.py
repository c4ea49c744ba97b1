"""The refined Lee filter (Lee, Grunes and De Grandi, 1999), a cache-sized patch at a time.

A patch is flat, with its rows `_STRIDE` apart, so each neighbour of a pixel is a constant distance
away. Every sum is taken afresh and in one order: a result depends on its window alone.
"""

import functools
import itertools
from collections import defaultdict
from typing import Any

import numpy as np
from numba import types

from polxr.kernels.compiler import compiled, inline, intrinsic

_ROWS, _COLUMNS, _STRIDE = 32, 512, 528

# For each window, the side of its nine sub-windows and the step between them.
SUB_WINDOWS = {5: (3, 1), 7: (3, 2), 9: (5, 2), 11: (5, 3)}
# The direction (down, right) in which each half of a window lies. Half k + 4 faces half k.
_HALVES = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))


def _sectors(size: int) -> dict[int, list[int]]:
    """The offsets of a window's pixels from its corner, by the set of halves that they are in."""
    sectors = defaultdict(list)
    for row, column in itertools.product(range(size), repeat=2):
        along = [down * (row - size // 2) + right * (column - size // 2) for down, right in _HALVES]
        halves = sum(1 << k for k, distance in enumerate(along) if distance >= 0)
        sectors[halves].append(row * _STRIDE + column)
    return sectors


@intrinsic
def _half_sum(_: Any, patch: Any, corner: Any, half: Any, window: Any) -> Any:
    """The sum over one half, given as a bit, of a window. Unrolled, so that its caller vectorises.

    `window` is any tuple as long as the window is wide, which makes the width part of the type.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, at, bit, _ = arguments
        start = builder.gep(context.make_array(patch)(context, builder, array).data, [at], True)
        zero, parts = context.get_constant(patch.dtype, 0), []
        for halves, offsets in _sectors(len(window)).items():
            samples = [builder.load(builder.gep(start, [at.type(n)], True)) for n in offsets]
            inside = builder.icmp_unsigned("!=", builder.and_(bit, bit.type(halves)), bit.type(0))
            parts.append(builder.select(inside, functools.reduce(builder.fadd, samples), zero))
        return functools.reduce(builder.fadd, parts)

    return patch.dtype(patch, types.intp, types.int32, window), generate


@inline
def _load(plane: np.ndarray, top: int, left: int, rows: int, patch: np.ndarray) -> None:
    """Copy part of an image into a patch, with NaN for whatever lies outside it."""
    start, stop = max(-left, 0), min(plane.shape[1] - left, _STRIDE)
    for r in range(rows):
        inside = 0 <= top + r < len(plane)
        line = patch[r * _STRIDE : (r + 1) * _STRIDE]
        for i in range(start if inside else _STRIDE):
            line[i] = np.nan
        if inside:
            source, target, beyond = plane[top + r, left + start :], line[start:], line[stop:]
            for i in range(stop - start):
                target[i] = source[i]
            for i in range(len(beyond)):
                beyond[i] = np.nan


@inline
def _box_sum(patch: np.ndarray, side: int, count: int, spare: np.ndarray, out: np.ndarray) -> None:
    """The sum of the square whose corner is at each pixel."""
    for source, step, total in ((patch, _STRIDE, spare), (spare, 1, out)):
        for i in range(count):
            total[i] = source[i]
        for k in range(1, side, 2):
            a, b = source[k * step :], source[(k + 1) * step :]
            for i in range(count):
                total[i] += a[i] + b[i]


@inline
def _box_mean(
    span: np.ndarray, valid: np.ndarray, side: int, count: int, spare: np.ndarray, out: np.ndarray
) -> None:
    number = spare[1]
    _box_sum(span, side, count, spare[0], out)
    _box_sum(valid, side, count, spare[0], number)
    for i in range(count):
        out[i] /= number[i]


@inline
def _mean_or(means: np.ndarray, at: int, centre: float) -> float:
    """A sub-window's mean. One with no data shows no edge."""
    mean = means[np.uintp(at)]
    return mean if mean == mean else centre


@inline
def _steeper(best: Any, ahead: float, behind: float, half: int) -> Any:
    return (ahead, behind, np.int32(half)) if abs(ahead - behind) > abs(best[0] - best[1]) else best


@inline
def _choose_halves(
    means: np.ndarray, centres: np.ndarray, step: int, darker: bool, count: int, halves: np.ndarray
) -> None:
    """Find the steepest of four edges through each pixel, and take one side of it."""
    down = step * _STRIDE
    for i in range(count):
        c = centres[i]
        nw, n = _mean_or(means, i, c), _mean_or(means, i + step, c)
        ne, w = _mean_or(means, i + 2 * step, c), _mean_or(means, i + down, c)
        e, sw = _mean_or(means, i + down + 2 * step, c), _mean_or(means, i + 2 * down, c)
        s, se = _mean_or(means, i + 2 * down + step, c), _mean_or(means, i + 2 * (down + step), c)
        best = (ne + e + se, nw + w + sw, np.int32(1))
        best = _steeper(best, n + ne + e, w + sw + s, 2)
        best = _steeper(best, nw + n + ne, sw + s + se, 4)
        ahead, behind, half = _steeper(best, w + nw + n, s + se + e, 8)
        own = c + c + c
        turn = ahead > behind if darker else abs(ahead - own) > abs(behind - own)
        halves[i] = half << 4 if turn else half


@compiled
def refined_lee(
    block: np.ndarray,
    channels: np.ndarray,
    diagonal: np.ndarray,
    corner: tuple[int, int],
    window: tuple[int, ...],
    sub_windows: tuple[int, int],
    darker: bool,
    noise: float,
    out: np.ndarray,
) -> None:
    """Fill `out` with the filtered `channels` of a (channel, image, row, column) block.

    `diagonal` marks the channels that sum to the span, `corner` is where `out` starts in the block,
    and `noise` is the speckle's relative variance.
    """
    reach, (side, step) = len(window) // 2, sub_windows
    length = (_ROWS + 2 * reach + side + 1) * _STRIDE
    work = np.zeros((8 + len(channels), length), block.dtype)
    span, valid, means, centres = work[0], work[1], work[2], work[3]
    shares, weights, spare, elements = work[4], work[5], work[6:8], work[8:]
    squares, halves = np.zeros(length), np.zeros(length, np.int32)
    middle, zero, one = reach * (_STRIDE + 1), block.dtype.type(0), block.dtype.type(1)

    for image in range(out.shape[1]):
        for top in range(0, out.shape[2], _ROWS):
            for left in range(0, out.shape[3], _COLUMNS):
                rows, columns = min(_ROWS, out.shape[2] - top), min(_COLUMNS, out.shape[3] - left)
                count, padded = rows * _STRIDE, (rows + 2 * reach) * _STRIDE
                row, column = corner[0] + top - reach, corner[1] + left - reach

                for i in range(padded):
                    span[i] = zero
                for e in range(len(channels)):
                    element, counted = elements[e], one if diagonal[e] else zero
                    _load(block[channels[e], image], row, column, rows + 2 * reach, element)
                    for i in range(padded):
                        span[i] += counted * element[i]  # 0 × NaN marks missing data too
                for i in range(padded):
                    present = span[i] - span[i] == 0
                    valid[i], span[i] = (one, span[i]) if present else (zero, zero)
                    squares[i] = np.float64(span[i]) * span[i]

                # The centre must not reach the next sub-window's middle, or a step is a tie.
                inner = min(side, 2 * step - 1)
                _box_mean(span, valid, side, padded, spare, means)
                if inner != side:
                    _box_mean(span, valid, inner, padded, spare, centres)
                own = (means if inner == side else centres)[(reach - inner // 2) * (_STRIDE + 1) :]
                _choose_halves(means, own, step, darker, count, halves)

                for i in range(count):
                    shares[i] = one / _half_sum(valid, i, halves[i], window)
                for i in range(count):
                    means[i] = _half_sum(span, i, halves[i], window) * shares[i]
                present_at = valid[middle:]
                for i in range(count):
                    power = np.float64(means[i]) * means[i]
                    variance = _half_sum(squares, i, halves[i], window) * shares[i] - power
                    signal = variance - power * noise
                    weight = signal / (variance * (1 + noise)) if signal > 0 else 0.0
                    weights[i] = weight if present_at[i] else np.nan

                for e in range(len(channels)):
                    element = elements[e]
                    for i in range(padded):
                        element[i] = element[i] if valid[i] else zero
                    for r in range(rows):
                        at, target = r * _STRIDE, out[e, image, top + r, left:]
                        patch, pixel = element[at:], element[at + middle :]
                        half, share, gain = halves[at:], shares[at:], weights[at:]
                        for i in range(columns):
                            mean = _half_sum(patch, i, half[i], window) * share[i]
                            target[i] = mean + gain[i] * (pixel[i] - mean)
