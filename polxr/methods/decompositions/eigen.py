"""The entropy, anisotropy and alpha angle of Cloude and Pottier (1997)."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.labels import DUAL, QUAD, layout_of
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import describe
from polxr.core.windowing import Window, note_single_looks
from polxr.kernels.decompositions import dual_eigen, eigen


@method(accepts=QUAD | DUAL)
def h_a_alpha(data: xr.DataArray, *, window: Window = 1, eigenvalues: bool = False) -> xr.Dataset:
    """Entropy, anisotropy and mean alpha angle, from the eigenvectors of T.

    With `eigenvalues`, also ``lambda1`` to ``lambda3`` in descending order.

    Dual-pol data uses its 2×2 covariance matrix, co-polar channel first: entropy is to base 2,
    anisotropy is (λ1 − λ2)/(λ1 + λ2), and alpha runs from 0° (all in the first channel) to 90°.
    """
    note_single_looks(data, window)
    kernels = dual_eigen if layout_of(data).kind in DUAL else eigen
    kernel = kernels.h_a_alpha_with_eigenvalues if eigenvalues else kernels.h_a_alpha
    return describe(map_kernel(data, kernel, window=window))
