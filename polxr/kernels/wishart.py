"""Assign matrices to their nearest class, and sum each class. Pixels are (element, pixel)."""

import numpy as np

from polxr.kernels.compiler import compiled, inline

_STRIP = 256


@compiled
def nearest(
    pixels: np.ndarray,
    diagonal: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    numbers: np.ndarray,
    out: np.ndarray,
) -> None:
    """Give each pixel the number of the class that minimises offset + weights · elements.

    For a centre V that is the Wishart distance ln|V| + tr(V⁻¹T) (Lee et al., 1999). `diagonal` is
    1 for the elements that sum to the span. A pixel with no data or no power gets 0.
    """
    strip = np.zeros((len(pixels), _STRIP))
    distance, least, winner = np.empty(_STRIP), np.empty(_STRIP), np.empty(_STRIP, np.int64)
    for start in range(0, len(out), _STRIP):
        count = min(_STRIP, len(out) - start)
        for e in range(len(pixels)):
            source, target = pixels[e, start:], strip[e]
            for i in range(count):
                target[i] = source[i]
        _weigh(strip, diagonal, 0.0, distance)
        for i in range(_STRIP):
            least[i], winner[i] = np.inf if 0 < distance[i] < np.inf else np.nan, 0
        for k in range(len(numbers)):
            _weigh(strip, weights[k], offsets[k], distance)
            number = numbers[k]
            for i in range(_STRIP):
                nearer = distance[i] < least[i]
                least[i] = distance[i] if nearer else least[i]
                winner[i] = number if nearer else winner[i]
        classes = out[start:]
        for i in range(count):
            classes[i] = winner[i]


@inline
def _weigh(strip: np.ndarray, weights: np.ndarray, offset: float, total: np.ndarray) -> None:
    """offset + weights · elements, for the 4 elements of C2 or the 9 of T3."""
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    for i in range(_STRIP):
        total[i] = offset + a * strip[0, i] + b * strip[1, i] + c * strip[2, i] + d * strip[3, i]
    if len(weights) == 9:
        a, b, c, d, e = weights[4], weights[5], weights[6], weights[7], weights[8]
        for i in range(_STRIP):
            part = a * strip[4, i] + b * strip[5, i] + c * strip[6, i]
            total[i] += part + d * strip[7, i] + e * strip[8, i]


@compiled
def tally(pixels: np.ndarray, classes: np.ndarray, before: np.ndarray, sums: np.ndarray) -> None:
    """Add to a row of `sums` for each class: its elements, its pixels, and its newcomers."""
    count = len(pixels)
    for i in range(len(classes)):
        row = classes[i]
        for e in range(count):
            sums[row, e] += pixels[e, i]
        sums[row, -2] += 1
        sums[row, -1] += row != before[i]
