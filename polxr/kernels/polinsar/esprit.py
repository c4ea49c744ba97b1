"""The interferometric phases of two or three scattering centres, by ESPRIT (Yamada et al., 2001).

The dominant eigenvectors of the 6×6 matrix, split by image into E1 and E2, obey E1 = E2 Ψ. The
eigenvalues of Ψ are the centres' phase factors.
"""

import cmath
import math
from typing import Any

import numpy as np

from polxr.compiler.elementary import arctan2
from polxr.compiler.functions import compiled, inline
from polxr.compiler.lanes import LANES, filled, load, store
from polxr.kernels.algebra.general import Row, Square, full, hermitian_part, times_adjoint, unit
from polxr.kernels.algebra.matrices import NOISE, Coherency, power, scaled
from polxr.kernels.algebra.spectrum import adjugate, determinant

_SWEEPS = 7  # fixed, so that no pixel depends on its neighbours
_NOISE_FREE = 1e-3  # how near 1 every modulus of a singular matrix must be


@inline
def _unpack(
    planes: np.ndarray, start: int, count: int, columns: np.ndarray, gains: np.ndarray
) -> None:
    """Fill (column, 2·row + part, lane) from planes in the order of `coherence.Pair`.

    Each image is scaled to unit span, so that neither swamps the other; `gains` undo that.
    """
    for i in range(count):
        x = planes[:, start + i]
        a, b = 1 / (np.float64(x[0]) + x[5] + x[8]), 1 / (np.float64(x[9]) + x[14] + x[17])
        at = 0
        for offset, gain in ((0, a), (3, b)):
            for row in range(offset, offset + 3):
                _put(columns, row, row, i, gain * x[at], 0.0)
                at += 1
                for column in range(row + 1, offset + 3):
                    _put(columns, row, column, i, gain * x[at], gain * x[at + 1])
                    at += 2
        gain, gains[i] = math.sqrt(a * b), math.sqrt(b / a)
        for row in range(3):
            for column in range(3, 6):
                _put(columns, row, column, i, gain * x[at], gain * x[at + 1])
                at += 2


@inline
def _put(columns: np.ndarray, row: int, column: int, lane: int, real: float, imag: float) -> None:
    columns[column, 2 * row, lane] = columns[row, 2 * column, lane] = real
    columns[column, 2 * row + 1, lane], columns[row, 2 * column + 1, lane] = imag, -imag


@inline
def _entry(columns: np.ndarray, column: int, row: int) -> tuple[Any, Any]:
    at = (12 * column + 2 * row) * LANES
    return load(columns, at, LANES), load(columns, at + LANES, LANES)


@inline
def _set(columns: np.ndarray, column: int, row: int, real: Any, imag: Any) -> None:
    at = (12 * column + 2 * row) * LANES
    store(columns, at, LANES, real)
    store(columns, at + LANES, LANES, imag)


@inline
def _orthogonalise(columns: np.ndarray, p: int, q: int, work: np.ndarray) -> None:
    """One step of one-sided Jacobi: turn columns p and q until they are orthogonal."""
    excess = real = imag = filled(0.0)
    for row in range(6):
        (xr, xi), (yr, yi) = _entry(columns, p, row), _entry(columns, q, row)
        excess += (yr * yr + yi * yi) - (xr * xr + xi * xi)
        real += xr * yr + xi * yi
        imag += xr * yi - xi * yr
    store(work, 0, LANES, excess)
    store(work, LANES, LANES, real * real + imag * imag)
    for i in range(LANES):
        half, square = work[i] / 2, work[LANES + i]
        side = half + math.copysign(math.sqrt(half * half + square), half)
        side = 1.0 if side * side + square < 1e-280 else side  # nothing left to turn
        scale = math.copysign(1 / math.sqrt(side * side + square), side)
        work[i], work[LANES + i] = side * scale, scale
    cosine, factor = load(work, 0, LANES), load(work, LANES, LANES)
    real, imag = real * factor, imag * factor
    for row in range(6):
        (xr, xi), (yr, yi) = _entry(columns, p, row), _entry(columns, q, row)
        _set(
            columns,
            p,
            row,
            cosine * xr - (real * yr + imag * yi),
            cosine * xi - (real * yi - imag * yr),
        )
        _set(
            columns,
            q,
            row,
            cosine * yr + (real * xr - imag * xi),
            cosine * yi + (real * xi + imag * xr),
        )


@inline
def _half(columns: np.ndarray, column: int, image: int, lane: int, scale: float) -> Row:
    at = 6 * image
    return Row(
        scaled(scale, complex(columns[column, at, lane], columns[column, at + 1, lane])),
        scaled(scale, complex(columns[column, at + 2, lane], columns[column, at + 3, lane])),
        scaled(scale, complex(columns[column, at + 4, lane], columns[column, at + 5, lane])),
    )


@inline
def _dominant(
    columns: np.ndarray, order: np.ndarray, values: np.ndarray, count: int, image: int, lane: int
) -> Square:
    """One image's part of the `count` strongest eigenvectors, as rows."""
    return Square(
        _half(columns, order[5], image, lane, 1 / values[5]),
        _half(columns, order[4], image, lane, 1 / values[4]),
        _half(columns, order[3], image, lane, 1 / values[3] if count == 3 else 0.0),
    )


@inline
def _cubic_roots(m: Square) -> tuple[complex, complex, complex]:
    """The eigenvalues of `m`, by Cardano's formula."""
    mean = scaled(1 / 3, m.top.a + m.middle.b + m.bottom.c)
    a, e, i = m.top.a - mean, m.middle.b - mean, m.bottom.c - mean
    b, c, d, f, g, h = m.top.b, m.top.c, m.middle.a, m.middle.c, m.bottom.a, m.bottom.b
    p = scaled(1 / 3, b * d + c * g + f * h - a * e - a * i - e * i)
    q = scaled(0.5, a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))
    root = cmath.sqrt(q * q - p * p * p)
    cube = q + root if power(q + root) > power(q - root) else q - root
    u = cmath.rect(power(cube) ** (1 / 6), cmath.phase(cube) / 3)
    v = scaled(1 / power(u), p * u.conjugate()) if power(u) > 0 else 0j
    turn = complex(-0.5, math.sqrt(0.75))
    back = turn.conjugate()
    return mean + u + v, mean + turn * u + back * v, mean + back * u + turn * v


@inline
def _phase_factors(e1: Square, e2: Square, centres: int, factors: np.ndarray) -> None:
    """The eigenvalues of the least-squares Ψ. The rows of `e1` and `e2` are the eigenvectors."""
    gram = hermitian_part(1 + 0j, times_adjoint(e2, e2))
    if centres == 2:
        gram = Coherency(gram.t11, gram.t12, 0j, gram.t22, 0j, 1.0)
    m = times_adjoint(times_adjoint(e1, e2), full(adjugate(gram)))
    if centres == 2:
        mean, half = scaled(0.5, m.top.a + m.middle.b), scaled(0.5, m.top.a - m.middle.b)
        root = cmath.sqrt(half * half + m.top.b * m.middle.a)
        factors[0], factors[1] = mean - root, mean + root
    else:
        factors[0], factors[1], factors[2] = _cubic_roots(m)
    scale = 1 / determinant(gram)
    for k in range(centres):
        factors[k] = scaled(scale, factors[k])


@inline
def _sort(keys: np.ndarray, items: np.ndarray, count: int) -> None:
    for k in range(1, count):
        while k > 0 and keys[k] < keys[k - 1]:
            keys[k], keys[k - 1] = keys[k - 1], keys[k]
            items[k], items[k - 1] = items[k - 1], items[k]
            k -= 1


def esprit(planes: np.ndarray, out: np.ndarray) -> None:
    """Fill (centre, pixel) with phase factors in order of rising phase, or NaN."""
    runs = np.zeros((6, 12, LANES)), np.zeros(2 * LANES), np.zeros(LANES)
    pixel = np.zeros(6), np.zeros(6, np.int64), np.zeros(3, np.complex128)
    _esprit(planes, runs, pixel, out)


@compiled
def _esprit(planes: np.ndarray, runs: Any, pixel: Any, out: np.ndarray) -> None:
    (columns, work, gains), (keys, order, factors), centres = runs, pixel, len(out)
    for start in range(0, out.shape[1], LANES):
        count = min(LANES, out.shape[1] - start)
        _unpack(planes, start, count, columns, gains)
        for _ in range(_SWEEPS):
            for p in range(5):
                for q in range(p + 1, 6):
                    _orthogonalise(columns, p, q, work)

        # Each column is now an eigenvector times its eigenvalue.
        for i in range(count):
            for k in range(6):
                square = 0.0
                for row in range(12):
                    square += columns[k, row, i] * columns[k, row, i]
                keys[k], order[k] = math.sqrt(square), k
            _sort(keys, order, 6)
            e1, e2 = (
                _dominant(columns, order, keys, centres, 0, i),
                _dominant(columns, order, keys, centres, 1, i),
            )
            _phase_factors(e1, e2, centres, factors)

            # A singular matrix has too few looks, unless the model fits it exactly.
            full_rank, usable, middle = keys[0] > NOISE, keys[6 - centres] > NOISE, 0j
            for k in range(centres):
                factors[k] = scaled(gains[i], factors[k])
                usable &= full_rank or abs(power(factors[k]) - 1) < 2 * _NOISE_FREE
                middle += unit(factors[k])
            for k in range(centres):
                turned = factors[k] * middle.conjugate()
                keys[k] = arctan2(turned.imag, turned.real)
            _sort(keys, factors, centres)
            for k in range(centres):
                out[k, start + i] = factors[k] if usable else complex(np.nan, np.nan)
