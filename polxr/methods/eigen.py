"""The entropy, anisotropy and alpha angle of Cloude and Pottier (1997)."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.mapping import describe, map_kernel
from polxr.core.windowing import Window
from polxr.kernels import eigen


@method()
def h_a_alpha(data: xr.DataArray, *, window: Window = 1, eigenvalues: bool = False) -> xr.Dataset:
    """Entropy, anisotropy and mean alpha angle, from the eigenvectors of T.

    With `eigenvalues`, also ``lambda1`` to ``lambda3`` in descending order.
    """
    kernel = eigen.h_a_alpha_with_eigenvalues if eigenvalues else eigen.h_a_alpha
    return describe(
        map_kernel(data, kernel, window=window),
        entropy=("entropy", "1"),
        anisotropy=("anisotropy", "1"),
        alpha=("mean alpha angle", "degree"),
        lambda1=("first eigenvalue", "1"),
        lambda2=("second eigenvalue", "1"),
        lambda3=("third eigenvalue", "1"),
    )
