"""The Pauli decomposition."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import describe
from polxr.core.windowing import Window
from polxr.kernels.decompositions import pauli as kernels


@method()
def pauli(data: xr.DataArray, *, window: Window = 1) -> xr.Dataset:
    """The Pauli powers T11, T22 and T33, as ``surface``, ``double`` and ``volume``."""
    return describe(map_kernel(data, kernels.pauli, window=window), "pauli")
