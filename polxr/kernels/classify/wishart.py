"""Assign matrices to their nearest class, and sum each class. Pixels are (element, pixel)."""

import numpy as np

from polxr.compiler.functions import compiled, inline
from polxr.compiler.lanes import LANES, load, store

_STRIP = 9 * LANES  # not a power of two, or the planes of a strip would share cache sets
_MOST = 9  # elements. Always looping over so many lets the loops unroll.
ROOM = (_MOST + 2) * _STRIP


@inline
def _copy(pixels: np.ndarray, start: int, count: int, strip: np.ndarray) -> None:
    for e in range(len(pixels)):
        for i in range(0, count, LANES):
            values = load(pixels, e * pixels.shape[1] + start + i, count - i)
            store(strip, e * _STRIP + i, LANES, values)


@inline
def _row(w: np.ndarray, k: int) -> tuple[float, ...]:
    """As a tuple, which stays in registers."""
    return w[k, 0], w[k, 1], w[k, 2], w[k, 3], w[k, 4], w[k, 5], w[k, 6], w[k, 7], w[k, 8], w[k, 9]


@inline
def _weigh(w: tuple[float, ...], strip: np.ndarray, i: int) -> float:
    total = w[_MOST]
    for e in range(_MOST):
        total += w[e] * strip[e * _STRIP + i]
    return total


@compiled
def nearest(
    pixels: np.ndarray, weights: np.ndarray, numbers: np.ndarray, strip: np.ndarray, out: np.ndarray
) -> None:
    """Give each pixel the number of the class that it is least distant from.

    The Wishart distance ln|V| + tr(V⁻¹T) from a centre V (Lee et al., 1999) is linear in T. Each
    row of `weights` has nine factors and a constant. The last gives the span: a pixel with no data
    or no power gets class 0. `strip` is `ROOM` zeros.
    """
    least, winner = _MOST * _STRIP, (_MOST + 1) * _STRIP
    for start in range(0, len(out), _STRIP):
        count = min(_STRIP, len(out) - start)
        _copy(pixels, start, count, strip)
        w = _row(weights, len(numbers))
        for i in range(_STRIP):
            strip[least + i] = np.inf if 0 < _weigh(w, strip, i) < np.inf else np.nan
            strip[winner + i] = 0
        for k in range(0, len(numbers), 2):  # two classes for each reading of the strip
            other = min(k + 1, len(numbers) - 1)
            w, v = _row(weights, k), _row(weights, other)
            first, second = float(numbers[k]), float(numbers[other])
            for i in range(_STRIP):
                a, b = _weigh(w, strip, i), _weigh(v, strip, i)
                a, number = (b, second) if b < a else (a, first)
                best, leader = strip[least + i], strip[winner + i]
                strip[least + i], strip[winner + i] = (a, number) if a < best else (best, leader)
        classes = out[start:]
        for i in range(count):
            classes[i] = np.int32(strip[winner + i])


def tally(pixels: np.ndarray, classes: np.ndarray, sums: np.ndarray) -> None:
    """Add each pixel's elements, and then a count of 1, to its class's row of `sums`."""
    totals = np.zeros((len(sums), _MOST + 1))
    _tally(pixels, classes, np.ones((_MOST + 1, _STRIP)), totals)
    sums += totals[:, : sums.shape[1]]


@compiled
def _tally(pixels: np.ndarray, classes: np.ndarray, strip: np.ndarray, totals: np.ndarray) -> None:
    for start in range(0, len(classes), _STRIP):
        count, rows = min(_STRIP, len(classes) - start), classes[start:]
        _copy(pixels, start, count, strip)
        for i in range(count):
            row = rows[i]
            for e in range(_MOST + 1):
                totals[row, e] += strip[e, i]
