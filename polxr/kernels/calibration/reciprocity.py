"""Find a radar's distortion from the mean 4×4 covariance C of a natural scene.

The measured matrix is M = R S T. Each function gives R and T with ones in their first corners.
"""

import numpy as np

_ROOT_HALF = np.sqrt(0.5)
# From (HH, HV, VH, VV) to HH, VV, and the sum and the difference of HV and VH.
_SPLIT = np.array(
    [[1, 0, 0, 0], [0, 0, 0, 1], [0, _ROOT_HALF, _ROOT_HALF, 0], [0, _ROOT_HALF, -_ROOT_HALF, 0]]
)
_MOST_STEPS, _SETTLED, _PROBE = 50, 1e-10, 1e-6
# A cloud of random targets looks the same when the antenna is turned, so it cannot show that part
# of the cross-talk. A part whose effect on the correlations is below this share of its size is left
# alone, since speckle and slopes would be mistaken for it.
_LEAST_EFFECT = 0.1

Distortion = tuple[np.ndarray, np.ndarray]


def correction(receive: np.ndarray, transmit: np.ndarray) -> np.ndarray:
    """S = R⁻¹ M T⁻¹, as (..., 4, 4) matrices that act on (HH, HV, VH, VV)."""
    left, right = np.linalg.inv(receive), np.linalg.inv(transmit)
    # A channel's label is transmit, then receive.
    return np.einsum("...ra,...bt->...trba", left, right).reshape(*left.shape[:-2], 4, 4)


def corrected(c: np.ndarray, receive: np.ndarray, transmit: np.ndarray) -> np.ndarray:
    change = correction(receive, transmit)
    return change @ c @ change.conj().T


def cross_polar_coherence(c: np.ndarray) -> float:
    powers = (c[1, 1] * c[2, 2]).real
    return float(abs(c[1, 2]) / np.sqrt(powers)) if powers > 0 else 0.0


def imbalance(c: np.ndarray) -> Distortion:
    """The distortion without cross-talk that makes HV and VH alike in power and in phase."""
    ratio = np.sqrt(c[1, 1].real / c[2, 2].real) * c[1, 2] / abs(c[1, 2])
    return np.diag([1, np.sqrt(ratio)]), np.diag([1, 1 / np.sqrt(ratio)])


def with_cross_talk(c: np.ndarray, *, symmetric_scene: bool) -> Distortion:
    """The distortion whose removal leaves HV − VH unrelated to everything else (Ainsworth).

    In a `symmetric_scene`, HV + VH is unrelated to HH and VV as well (Quegan). That also shows the
    cross-talk that is the same on receive and transmit. Solved by Newton's method.
    """
    receive, transmit = imbalance(c)
    unknowns = np.eye(10 if symmetric_scene else 6)  # the real and imaginary parts
    for _ in range(_MOST_STEPS):
        now = corrected(c, receive, transmit)
        misfit = _misfit(now, symmetric_scene)
        probed = [_misfit(corrected(now, *_small(_PROBE * u)), symmetric_scene) for u in unknowns]
        slopes = (np.array(probed) - misfit).T / _PROBE
        cutoff = _LEAST_EFFECT / np.linalg.norm(slopes, 2)
        step = -np.linalg.lstsq(slopes, misfit, rcond=cutoff)[0]
        more_receive, more_transmit = _small(step)
        receive, transmit = receive @ more_receive, more_transmit @ transmit
        if abs(step).max() < _SETTLED:
            break
    return receive / receive[0, 0], transmit / transmit[0, 0]


def _small(parts: np.ndarray) -> Distortion:
    """From an imbalance, cross-talk that is opposite on the two paths, and any that is alike."""
    ratio, into_v, into_h, alike_v, alike_h = np.pad(parts, (0, 10 - len(parts))).view(complex)
    receive = np.array([[1, alike_h + into_h], [alike_v + into_v, np.exp(ratio)]])
    transmit = np.array([[1, alike_v - into_v], [alike_h - into_h, np.exp(-ratio)]])
    return receive, transmit


def _misfit(c: np.ndarray, symmetric_scene: bool) -> np.ndarray:
    """The correlations that should be zero, as coefficients of regression.

    As such each follows one term of the distortion, however the scene's powers compare.
    """
    m = _SPLIT @ c @ _SPLIT.T
    leaks = m[2:, :2] @ np.linalg.inv(m[:2, :2]) * _ROOT_HALF
    own_power = m[2, 2] - m[2, :2] @ np.linalg.solve(m[:2, :2], m[:2, 2])
    shared = m[3, 2] - m[3, :2] @ np.linalg.solve(m[:2, :2], m[:2, 2])
    terms = [shared / own_power, *leaks[1], *(leaks[0] if symmetric_scene else ())]
    return np.array(terms).view(float)
