"""Scattering powers from physical models of surface, double-bounce, volume and helix."""

from typing import Literal

import xarray as xr

from polxr.core.declaration import method
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import describe
from polxr.core.windowing import Window
from polxr.kernels.decompositions import model_based


@method()
def yamaguchi(
    data: xr.DataArray,
    *,
    window: Window = 1,
    model: Literal["y2006", "y4o", "y4r", "s4r"] = "y4o",
    constrain: bool = True,
) -> xr.Dataset:
    """Yamaguchi's four powers: surface, double bounce, volume and helix.

    ``y2006`` fits a uniform cloud of dipoles. ``y4o`` chooses the cloud by VV/HH. ``y4r`` first
    undoes the orientation angle, and ``s4r`` also allows a cloud of dihedrals. With `constrain`
    no power is negative; with or without it, they sum to the span.
    """
    number = model_based.MODELS.index(model)
    powers = map_kernel(data, model_based.yamaguchi, number, constrain, window=window)
    return describe(powers)


@method()
def freeman_durden(data: xr.DataArray, *, window: Window = 1, constrain: bool = True) -> xr.Dataset:
    """Freeman and Durden's three powers: surface, double bounce and volume.

    With `constrain` no power is negative, and a pixel whose HH or VV is too weak for its
    cross-polar power is all volume. With or without it, the powers sum to the span.
    """
    powers = map_kernel(data, model_based.freeman_durden, constrain, window=window)
    return describe(powers)
