"""Scattering powers by fitting physical models to T.

Equation numbers are those of Yamaguchi, Yajima and Yamada (2006).
"""

import math
from typing import NamedTuple

from polxr.compiler.elementary import clip, ratio
from polxr.compiler.functions import inline
from polxr.compiler.pixelwise import pixelwise
from polxr.kernels.algebra.matrices import NOISE, Coherency, power, rotated, trace

MODELS = ("y2006", "y4o", "y4r", "s4r")
Y2006, Y4O, Y4R, S4R = range(4)

_TWO_DECIBELS = 10**0.2


class FourPowers(NamedTuple):
    surface: float
    double: float
    volume: float
    helix: float


class ThreePowers(NamedTuple):
    surface: float
    double: float
    volume: float


@inline
def _deoriented(t: Coherency) -> Coherency:
    """T turned by θ = ¼·atan(2 Re T23 / (T22 − T33)), which makes Re T23 vanish."""
    x, y = t.t22 - t.t33, 2 * t.t23.real
    radius = math.sqrt(x * x + y * y)
    sin4 = ratio(-y if x < 0 else y, radius)
    cos4 = abs(x) / radius if radius > 0 else 1.0
    cos2 = math.sqrt((1 + cos4) / 2)
    return rotated(t, cos2, sin4 / (2 * cos2))


@inline
def _surface_power(surface: float, double: float, coupling: complex, on_surface: bool) -> float:
    """Ps by eqs. 19, 20 and 22: the dominant mechanism takes all the coupling."""
    moved = ratio(power(coupling), surface if on_surface else double)
    return surface + moved if on_surface else surface - moved


@pixelwise
def yamaguchi(t: Coherency, model: int, constrain: bool) -> FourPowers:
    span = trace(t)
    t = _deoriented(t) if model >= Y4R else t

    helix = 2 * abs(t.t23.imag)  # eq. 16
    if constrain and 2 * t.t33 < helix * (1 - NOISE):  # the volume would be negative
        helix = 0.0

    # Which way the cloud of dipoles leans: +1 horizontal, −1 vertical, 0 uniform as in eq. 8.
    hh, vv = t.t11 + t.t22 + 2 * t.t12.real, t.t11 + t.t22 - 2 * t.t12.real
    lean = -1.0 if vv > hh * _TWO_DECIBELS else 1.0 if vv * _TWO_DECIBELS <= hh else 0.0
    dihedrals = (model == S4R) & (t.t11 - t.t22 + 7 / 8 * t.t33 + helix / 16 <= 0)
    lean = 0.0 if (model == Y2006) | dihedrals | (hh == vv) else lean
    weight = 15 / 16 if dihedrals else 2.0 if lean == 0 else 15 / 8
    volume = weight * (2 * t.t33 - helix)  # eq. 18

    if constrain:
        span = max(span, 0.0)
        helix = min(helix, span)
        volume = clip(volume, 0.0, span - helix)
    rest = span - helix - volume

    odd = t.t11 if dihedrals else t.t11 - volume / 2  # eq. 21b
    if model == Y2006:
        coupling, on_surface = t.t12, t.t11 > t.t22
    else:
        coupling = t.t12 + t.t13 - lean * volume * (1 / 6)
        on_surface = (2 * t.t11 + helix > span) & (not dihedrals)
    surface = _surface_power(odd, rest - odd, coupling, on_surface)
    surface = clip(surface, 0.0, rest) if constrain else surface
    return FourPowers(surface, rest - surface, volume, helix)


@pixelwise
def freeman_durden(t: Coherency, constrain: bool) -> ThreePowers:
    span = trace(t)
    volume = 4 * t.t33
    odd, even = t.t11 - volume / 2, t.t22 - volume / 4
    if constrain:
        span = max(span, 0.0)
        # Twice what the volume leaves of the weaker of HH and VV.
        copolar_left = odd + even - 2 * abs(t.t12.real)
        volume = span if copolar_left < -NOISE * span else clip(volume, 0.0, span)
    rest = span - volume

    surface = _surface_power(odd, even, t.t12, odd >= even)
    surface = clip(surface, 0.0, rest) if constrain else surface
    return ThreePowers(surface, rest - surface, volume)
