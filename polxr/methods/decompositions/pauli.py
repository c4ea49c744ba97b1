"""The Pauli decomposition."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.mapping import describe, map_kernel
from polxr.core.windowing import Window
from polxr.kernels.decompositions import pauli as kernels


@method()
def pauli(data: xr.DataArray, *, window: Window = 1) -> xr.Dataset:
    """The Pauli powers T11, T22 and T33, as ``surface``, ``double`` and ``volume``."""
    return describe(
        map_kernel(data, kernels.pauli, window=window),
        surface=("Pauli power |HH + VV|²/2", "1"),
        double=("Pauli power |HH − VV|²/2", "1"),
        volume=("Pauli power 2|HV|²", "1"),
    )
