"""The polarisation state of an antenna."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import xarray as xr

from polxr.errors import InputError
from polxr.kernels.algebra.matrices import NOISE
from polxr.kernels.synthesis.power import point_of

_NAMED = {"horizontal": (0, 0), "vertical": (90, 0), "left": (0, 45), "right": (0, -45)}


@dataclass(frozen=True)
class Polarization:
    """A polarisation ellipse, by its angles in degrees.

    `orientation` runs from H toward V and is kept in (−90°, 90°]. `ellipticity` runs from −45°
    (right circular) through 0 (linear) to +45° (left circular).
    """

    orientation: float = 0.0
    ellipticity: float = 0.0

    def __post_init__(self) -> None:
        for name, angle in vars(self).items():
            if isinstance(angle, bool) or not isinstance(angle, Real) or not math.isfinite(angle):
                raise InputError(
                    f"{name} must be a number of degrees, not {angle!r}. "
                    "See also Polarization.from_name and Polarization.from_ratio."
                )
        if abs(self.ellipticity) > 45:
            raise InputError(f"ellipticity must be from -45 to 45 degrees, not {self.ellipticity}.")
        orientation = float(self.orientation)
        orientation -= 180 * math.ceil((orientation - 90) / 180)
        object.__setattr__(self, "orientation", orientation)
        object.__setattr__(self, "ellipticity", float(self.ellipticity))

    @classmethod
    def from_name(cls, name: str) -> Self:
        """``H``, ``V``, ``L`` or ``R``, or in full: horizontal, vertical, left or right."""
        for known, angles in _NAMED.items():
            if str(name).lower() in (known, known[0]):
                return cls(*angles)
        raise InputError(
            f"There is no polarisation named {name!r}. Use H, V, L or R, or give its angles."
        )

    @classmethod
    def from_ratio(cls, ratio: complex) -> Self:
        """From ρ = E_V / E_H, which is infinite for vertical."""
        if cmath.isinf(ratio):
            return cls(90)
        if cmath.isnan(ratio):
            raise InputError("The polarisation ratio is NaN.")
        h, v = (1 / ratio, 1) if abs(ratio) > 1 else (1, ratio)
        return cls(*map(float, angles_of(np.array(point_of(complex(h), complex(v))))))

    @property
    def jones(self) -> np.ndarray:
        """The unit vector (E_H, E_V)."""
        psi, chi = math.radians(self.orientation), math.radians(self.ellipticity)
        cos, sin = 0.0 if self.orientation == 90 else math.cos(psi), math.sin(psi)
        return np.array([[cos, -sin], [sin, cos]]) @ [math.cos(chi), 1j * math.sin(chi)]

    @property
    def ratio(self) -> complex:
        """ρ = E_V / E_H."""
        h, v = self.jones
        return complex(v / h) if h else complex(math.inf)

    @property
    def stokes(self) -> np.ndarray:
        """(1, cos 2ψ cos 2χ, sin 2ψ cos 2χ, sin 2χ)."""
        return stokes_of(self.orientation, self.ellipticity)

    @property
    def orthogonal(self) -> Self:
        """The state that receives what this one rejects."""
        return type(self)(self.orientation + 90, 0.0 - self.ellipticity)


State = Polarization | str | float | Sequence[float]
"""A state, its name, the angle of a linear one, or (orientation, ellipticity)."""


def as_polarization(state: Any) -> Polarization:
    """Read a `State`, or one state selected from a result that has both its angles."""
    if isinstance(state, Polarization):
        return state
    if isinstance(state, str):
        return Polarization.from_name(state)
    if isinstance(state, xr.Dataset) and {"orientation", "ellipticity"} <= set(state.variables):
        if state["orientation"].size != 1:
            raise InputError(f"Select one state with .sel, of {dict(state['orientation'].sizes)}.")
        return Polarization(state["orientation"].values.item(), state["ellipticity"].values.item())
    if isinstance(state, Real):
        return Polarization(state)  # type: ignore[arg-type]
    if isinstance(state, list | tuple) and len(state) == 2:
        return Polarization(*state)
    raise InputError(
        "A polarisation is a px.Polarization, a name (H, V, L or R), the angle of a linear state "
        f"or [orientation, ellipticity], not {state!r}."
    )


def stokes_of(orientation: Any, ellipticity: Any) -> np.ndarray:
    """Unit Stokes vectors, along a new first axis."""
    psi, chi = np.broadcast_arrays(2 * np.radians(orientation), 2 * np.radians(ellipticity))
    linear = np.cos(chi)
    return np.stack([np.ones(psi.shape), np.cos(psi) * linear, np.sin(psi) * linear, np.sin(chi)])


def angles_of(points: np.ndarray) -> np.ndarray:
    """Orientation and ellipticity of points on the Poincaré sphere, along the first axis."""
    x, y, z = np.where(abs(points) < NOISE**2, 0.0, points)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]) / 2
