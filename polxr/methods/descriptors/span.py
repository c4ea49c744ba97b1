"""The total power."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.labels import DUAL, QUAD, layout_of
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import only_variable
from polxr.core.windowing import Window
from polxr.kernels.descriptors import span as kernels


@method(accepts=QUAD | DUAL)
def span(data: xr.DataArray, *, window: Window = 1) -> xr.DataArray:
    """Total power: |HH|² + 2|HV|² + |VV|², or the sum over two channels."""
    kernel = kernels.dual_span if layout_of(data).kind in DUAL else kernels.span
    return only_variable(map_kernel(data, kernel, window=window))
