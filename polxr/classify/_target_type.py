"""The elementary target that each pixel most resembles."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.flags import as_class_map
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import only_variable
from polxr.core.windowing import Window
from polxr.kernels.decompositions import coherent


@method(namespace="classify")
def target_type(data: xr.DataArray, *, window: Window = 1) -> xr.DataArray:
    """Plate, diplane, wire, left helix or right helix, by the shares of Krogager's amplitudes.

    The classes are 1 to 5 in that order. A pixel without data or without power is 0.
    """
    found = only_variable(map_kernel(data, coherent.target_type, window=window))
    return as_class_map(found, "target_type", coherent.TARGET_TYPES)
