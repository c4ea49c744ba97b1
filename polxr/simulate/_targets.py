"""The canonical targets. Angles are in degrees from H toward V, and may be arrays."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from polxr.core.checks import number
from polxr.core.labels import T3, label_index
from polxr.errors import InputError
from polxr.methods.bases import rotate
from polxr.methods.matrices import scattering


def plate(angle: ArrayLike = 0.0) -> xr.DataArray:
    """A plate, sphere or trihedral: HH = VV = 1 at every angle."""
    return _turned(scattering(1, 0, 0, 1), angle)


def diplane(angle: ArrayLike = 0.0) -> xr.DataArray:
    """A dihedral corner with its fold at `angle`: HH = 1 and VV = −1 at 0°."""
    return _turned(scattering(1, 0, 0, -1), angle)


def wire(angle: ArrayLike = 0.0) -> xr.DataArray:
    """A thin wire at `angle`: HH = 1 and nothing else at 0°."""
    return _turned(scattering(1, 0, 0, 0), angle)


def helix(sense: Literal["left", "right"], angle: ArrayLike = 0.0) -> xr.DataArray:
    """A helix: HH = ½, VV = −½, and HV = j/2 (left) or −j/2 (right). `angle` only sets a phase."""
    if not isinstance(sense, str) or sense not in ("left", "right"):
        raise InputError(f"sense must be 'left' or 'right', not {sense!r}.")
    cross = 0.5j if sense == "left" else -0.5j
    return _turned(scattering(0.5, cross, cross, -0.5), angle)


def bragg(permittivity: ArrayLike, incidence: ArrayLike, angle: ArrayLike = 0.0) -> xr.DataArray:
    """A slightly rough surface, by eq. 10 of Yamaguchi, Yajima and Yamada (2006).

    `permittivity` is relative, with a negative imaginary part for loss.
    """
    epsilon, look = _labelled("permittivity", permittivity, "c"), _labelled("incidence", incidence)
    if not (epsilon.real >= 1).all():
        raise InputError(f"permittivity is relative, so at least 1, not {permittivity!r}.")
    if not ((look >= 0) & (look < 90)).all():
        raise InputError(f"incidence must be from 0 to under 90 degrees, not {incidence!r}.")
    cos, sin2 = np.cos(np.radians(look)), np.sin(np.radians(look)) ** 2
    root = np.sqrt(epsilon - sin2)
    hh = (cos - root) / (cos + root)
    vv = (epsilon - 1) * (sin2 - epsilon * (1 + sin2)) / (epsilon * cos + root) ** 2
    return _turned(scattering(hh, 0, 0, vv).drop_attrs(deep=False), angle)


def dipole_cloud(angle: ArrayLike = 0.0, *, spread: float = 90.0) -> xr.DataArray:
    """T, of unit span, of wires spread evenly to `spread` either side of `angle`.

    By default they lie at all angles, and T = diag(2, 1, 1)/4.
    """
    spread = number("spread", spread, least=0, most=90)
    cos2, cos4 = np.sinc([spread / 90, spread / 45])  # their means over the cloud
    elements = np.array([2, 2 * cos2, 0, 0, 0, 1 + cos4, 0, 0, 1 - cos4]) / 4
    t = xr.DataArray(elements, {"element": label_index("element", T3)}, name="coherency")
    return _turned(t, angle)


def _turned(target: xr.DataArray, angle: ArrayLike) -> xr.DataArray:
    angle = _labelled("angle", angle)
    return rotate(target.broadcast_like(angle), angle).drop_attrs(deep=False)


def _labelled(name: str, value: Any, other_kinds: str = "") -> xr.DataArray:
    """A list of values becomes a dimension named after the option."""
    if isinstance(value, xr.DataArray):
        return value
    values = np.asarray(value)
    if values.ndim > 1 or values.dtype.kind not in "fiu" + other_kinds:
        raise InputError(f"{name} must be a number, a list of them or a DataArray, not {value!r}.")
    return xr.DataArray(values, {name: values}, name) if values.ndim else xr.DataArray(values)
