"""Decompositions of one or a few looks into elementary targets."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.flags import with_helix_sense
from polxr.core.labels import COHERENT
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import describe, only_variable
from polxr.core.windowing import Window
from polxr.kernels.decompositions import coherent


@method()
def coherent_four_component(
    data: xr.DataArray, *, window: Window = 1, constrain: bool = True
) -> xr.Dataset:
    """Nakamura's four powers (surface, double bounce, wire, helix) and their angles.

    ``wire_angle`` is in (−90°, 90°] and ``diplane_angle`` in (−45°, 45°]; each is NaN where its
    target is absent. With `constrain` no power is negative; with or without it, they sum to the
    span.
    """
    result = map_kernel(data, coherent.coherent_four_component, constrain, window=window)
    return describe(with_helix_sense(result))


@method()
def krogager(data: xr.DataArray, *, window: Window = 1) -> xr.Dataset:
    """Krogager's sphere, diplane and helix amplitudes.

    Of averaged data they come from the roots of the mean circular powers. ``orientation`` is that
    of the diplane, in (−45°, 45°].
    """
    return describe(
        with_helix_sense(map_kernel(data, coherent.krogager, window=window)), "krogager"
    )


@method(accepts=COHERENT)
def power_anisotropy(data: xr.DataArray) -> xr.DataArray:
    """How much the scattered power depends on polarisation: 0 for a plate, 1 for a wire."""
    result = map_kernel(data, coherent.power_anisotropy)
    return only_variable(result)
