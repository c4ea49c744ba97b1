"""The stationary targets within a time-dependent one, after Cloude, Holm and Barnes, and Huynen.

Every scattering matrix has the phase of HH at zero, and its power as its span.
"""

from typing import Literal

import xarray as xr

from polxr.core.declaration import method
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import describe
from polxr.core.windowing import Window
from polxr.kernels.algebra import channels
from polxr.kernels.decompositions import stationary


@method()
def cloude(data: xr.DataArray, *, window: Window = 1) -> xr.Dataset:
    """Cloude's three orthogonal stationary targets, strongest first, and the entropy."""
    return describe(
        map_kernel(data, stationary.cloude, window=window, along={"component": (1, 2, 3)}),
        "stationary",
    )


@method()
def holm_barnes(data: xr.DataArray, *, window: Window = 1) -> xr.Dataset:
    """Holm and Barnes's stationary target, partly polarised part and unpolarised part."""
    return describe(map_kernel(data, stationary.holm_barnes, window=window), "stationary")


@method()
def huynen(
    data: xr.DataArray, *, window: Window = 1, null: Literal["LR", "LL", "RR"] = "LR"
) -> xr.Dataset:
    """Huynen's stationary target, stationary N-target and unpolarising N-target.

    The N-targets give nothing in the circular channel `null`. ``LR`` is Huynen's own choice.
    """
    along = {"component": stationary.TwoTargets._fields}
    return describe(
        map_kernel(data, stationary.huynen, channels.NUMBERS[null], window=window, along=along),
        "stationary",
    )


@method()
def huynen_parameters(data: xr.DataArray, *, window: Window = 1) -> xr.Dataset:
    """Huynen's nine real parameters, A0, B0 and B to H.

    T11 = 2 A0, T22 = B0 + B, T33 = B0 − B, T12 = C + jD, T13 = H − jG and T23 = E − jF.
    """
    return describe(map_kernel(data, stationary.huynen_parameters, window=window), "huynen")
