"""Changes of a matrix that come from a linear change of its vector: k → A k, so M → A M A†."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from polxr.core.grid_mapping import link_grid_mapping
from polxr.core.labels import C3, ELEMENTS, T3, Kind, label_index, labels_of, layout_of
from polxr.core.reciprocity import watched_for_merging
from polxr.core.tiles import Tiling, map_tiles
from polxr.kernels.algebra.mixing import mixed
from polxr.kernels.algebra.packing import congruence
from polxr.kernels.windows.blocks import real_dtype

_HALF = math.sqrt(0.5)
PAULI = _HALF * np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])
"""The vector of T4, from (HH, HV, VH, VV)."""
VECTORS = {
    Kind.COVARIANCE4: np.eye(4),
    Kind.COHERENCY4: PAULI,
    Kind.COVARIANCE: np.array([[1, 0, 0, 0], [0, _HALF, _HALF, 0], [0, 0, 0, 1]]),
    Kind.COHERENCY: PAULI[:3],
}
"""The vector of each quad-pol matrix, from (HH, HV, VH, VV). The rows are orthonormal."""


def transformed(
    data: xr.DataArray, change: np.ndarray, old: Sequence[str], new: Sequence[str]
) -> xr.DataArray:
    """A M A† for A = `change`, labelled `new`. `data` has the elements `old`, in any order."""
    weights = congruence(change)[:, [old.index(label) for label in labels_of(data, "element")]]
    return mixed_planes(data.transpose("element", ...), weights, new)


def mixed_planes(data: xr.DataArray, weights: np.ndarray, labels: Sequence[str]) -> xr.DataArray:
    """Weighted sums of the planes along the first dimension of `data`, which is real."""
    dim, dtype = str(data.dims[0]), real_dtype(data.dtype)
    function = partial(mixed, weights.astype(dtype))
    tiling = Tiling(function, (len(labels),), dtype, (0,) * (data.ndim - 1))
    coords = {name: coord for name, coord in data.coords.variables.items() if dim not in coord.dims}
    coords[dim] = label_index(dim, list(labels))
    values = map_tiles(tiling, data.data, name="mix")
    return link_grid_mapping(xr.DataArray(values, coords, data.dims, data.name, data.attrs))


def as_kind(data: xr.DataArray, wanted: Kind) -> xr.DataArray:
    """A 4×4 matrix as T4, C4, T3 or C3. The last two hold the mean of HV and VH."""
    if (kind := layout_of(data).kind) is wanted:
        return data
    if ELEMENTS[wanted] in (T3, C3):
        data = watched_for_merging(data)
    change = VECTORS[wanted] @ VECTORS[kind].conj().T
    return transformed(data, change, ELEMENTS[kind], ELEMENTS[wanted])


def symmetrized(data: xr.DataArray) -> xr.DataArray:
    """T4 as T3, and C4 as C3."""
    is_t = layout_of(data).kind is Kind.COHERENCY4
    return as_kind(data, Kind.COHERENCY if is_t else Kind.COVARIANCE)
