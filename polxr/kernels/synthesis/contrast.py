"""The antennas that suit one averaged target best. Matrices are nine numbers in the order of T3."""

import numpy as np

from polxr.kernels.algebra.matrices import NOISE, Coherency, Scattering
from polxr.kernels.algebra.packing import hermitian
from polxr.kernels.synthesis.power import PREFERRED, copolar_nulls, kennaugh_of

# Enough to settle a tie whatever the order of summation, at the cost of a null 90 dB deep.
_TIE_BREAK = 1e-9


def _coherency(e: np.ndarray) -> Coherency:
    return Coherency(e[0], complex(*e[1:3]), complex(*e[3:5]), e[5], complex(*e[6:8]), e[8])


def kennaugh_matrix(elements: np.ndarray) -> np.ndarray:
    return np.array(kennaugh_of(_coherency(elements)))


def copolar_extreme(sign: int, elements: np.ndarray) -> np.ndarray:
    """The state of the greatest (`sign` +1) or least (−1) co-polar power, once for each antenna.

    This minimises xᵀAx + 2bᵀx on the unit sphere: x = −(A + μ)⁻¹b, for the μ that makes A + μ
    positive semi-definite and x a unit vector.
    """
    k = kennaugh_matrix(elements)
    k *= -sign / k[0, 0]
    values, axes = np.linalg.eigh(k[1:, 1:])
    gaps, b = values - values[0], axes.T @ (k[0, 1:] - _TIE_BREAK * np.array(PREFERRED))
    low, high = 0.0, float(np.linalg.norm(b))
    for _ in range(100):
        middle = (low + high) / 2
        too_long = np.linalg.norm(b / (gaps + middle)) > 1
        low, high = (middle, high) if too_long else (low, middle)
    x = -b / (gaps + high)
    # Where μ vanishes, as for a stationary target, it no longer tells the first coordinate.
    x[0] = np.copysign(np.sqrt(max(1 - x[1] ** 2 - x[2] ** 2, 0)), x[0])
    return np.stack([axes @ x] * 2)


def greatest_contrast(target: np.ndarray, clutter: np.ndarray) -> np.ndarray:
    """The two states that maximise the ratio of the powers, q†T₁q / q†T₂q."""
    values, vectors = np.linalg.eigh(hermitian(clutter))
    # With this floor, of the antennas blind to the clutter, those that see most target win.
    whitening = vectors / np.sqrt(np.maximum(values / values.sum(), NOISE))
    best = np.linalg.eigh(whitening.conj().T @ hermitian(target) @ whitening)[1][:, -1]
    odd, even, cross = whitening @ best
    # Every q belongs to a pair of antennas: those orthogonal to the nulls of its matrix.
    return -np.array(copolar_nulls(Scattering(odd + even, cross, odd - even)))
