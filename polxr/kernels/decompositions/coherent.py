"""Decompositions for one or a few looks, into plates, diplanes, wires and helices."""

import math
from typing import NamedTuple

from polxr.compiler.elementary import clip, ratio
from polxr.compiler.functions import inline
from polxr.compiler.pixelwise import pixelwise
from polxr.kernels.algebra.matrices import NOISE, Coherency, Scattering, coherency_of, trace
from polxr.kernels.descriptors.orientation import diplane_angle, direction, orientation_of, sense_of

TARGET_TYPES = ("plate", "diplane", "wire", "left_helix", "right_helix")
_PLATE, _DIPLANE, _WIRE, _LEFT_HELIX, _RIGHT_HELIX = range(1, 6)


class FourComponents(NamedTuple):
    surface: float
    double: float
    wire: float
    helix: float
    wire_angle: float
    diplane_angle: float
    helix_sense: float


@pixelwise
def coherent_four_component(t: Coherency, constrain: bool) -> FourComponents:
    """Nakamura et al. (2008), whose angles are the negatives of these."""
    span, odd = trace(t), t.t11
    x, y = t.t12.real, t.t13.real  # eqs. 10 and 11: Pw/2 · (cos 2θ, sin 2θ)
    helix = 2 * abs(t.t23.imag)  # eq. 16
    wire = 2 * math.sqrt(x * x + y * y)  # eq. 17
    if constrain:
        span = max(span, 0.0)
        odd = clip(odd, 0.0, span)
        helix = min(helix, span - odd)
        wire = min(wire, 2 * min(odd, span - odd - helix))
    surface = odd - wire / 2  # eq. 19
    double = span - odd - helix - wire / 2  # eq. 20

    # Eqs. 12 to 15 less the wire leave Pd · (cos 4φ, sin 4φ).
    share = ratio(wire / 2, x * x + y * y)
    cos4, sin4 = t.t22 - t.t33 - share * (x * x - y * y), 2 * (t.t23.real - share * x * y)
    floor = NOISE * abs(span)
    return FourComponents(
        surface,
        double,
        wire,
        helix,
        direction(y, x) / 2 if wire > floor else math.nan,
        diplane_angle(sin4, cos4, span) if abs(double) > floor else math.nan,
        sense_of(t),
    )


class Krogager(NamedTuple):
    sphere: float
    diplane: float
    helix: float
    orientation: float
    helix_sense: float


@inline
def _amplitudes(t: Coherency) -> tuple[float, float, float]:
    """Ks, Kd and Kh: |LR|, the weaker of |LL| and |RR|, and their difference."""
    mean, excess = (t.t22 + t.t33) / 2, abs(t.t23.imag)
    weaker, stronger = math.sqrt(max(mean - excess, 0.0)), math.sqrt(max(mean + excess, 0.0))
    return math.sqrt(max(t.t11 / 2, 0.0)), weaker, stronger - weaker


@pixelwise
def krogager(t: Coherency) -> Krogager:
    sphere, diplane, helix = _amplitudes(t)
    return Krogager(sphere, diplane, helix, orientation_of(t), sense_of(t))


class TargetType(NamedTuple):
    target_type: int


@pixelwise
def target_type(t: Coherency) -> TargetType:
    """The row of Table 1 of Moriyama et al. that is nearest the shares of their eq. 16."""
    sphere, diplane, helix = _amplitudes(t)
    total = sphere + diplane + helix
    # The nearest row r has the largest K·r − total·|r|²/2. Here total/2 is added to each.
    wire = (sphere + diplane) / 2 + total / 4
    best = max(max(sphere, diplane), max(wire, helix))
    found = _RIGHT_HELIX if t.t23.imag > 0 else _LEFT_HELIX
    found = _WIRE if wire == best else found
    found = _DIPLANE if diplane == best else found
    found = _PLATE if sphere == best else found
    return TargetType(found if total > 0 else 0)


class Anisotropy(NamedTuple):
    power_anisotropy: float


@pixelwise
def power_anisotropy(s: Scattering) -> Anisotropy:
    """Eq. 14 of Moriyama et al., as a sum of squares, which keeps its precision near zero."""
    t = coherency_of(s)
    gap = 2 * math.sqrt(t.t12.real**2 + t.t13.real**2 + t.t23.imag**2)  # |λ1|² − |λ2|²
    return Anisotropy(clip(gap / trace(t), 0.0, 1.0))
