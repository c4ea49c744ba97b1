"""Sum the 4×4 covariance of a scene in one pass. Only the sums come back from the workers."""

import itertools
from collections.abc import Hashable
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from polxr.core.execution import gather
from polxr.core.labels import grid_dims, image_plane, layout_of
from polxr.core.linear_forms import VECTORS
from polxr.core.sources import in_tiles, tile_shape
from polxr.kernels.algebra.packing import hermitian, upper_triangle

_OF_AN_ACQUISITION = ("time", "date", "frequency", "scene")


def separate_dims(data: xr.DataArray) -> list[Hashable]:
    """The dimensions along which the radar may differ, so that each label gets its own solution."""
    others = [dim for dim in grid_dims(data) if dim not in image_plane(data)]
    if not image_plane(data):  # then those are all that there is to average over
        return []
    return [dim for dim in others if dim in _OF_AN_ACQUISITION or data[dim].dtype.kind == "M"]


def summed_covariance(data: xr.DataArray, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums of C4, as (*separate dimensions, block, 4, 4), and the pixels in each.

    `blocks` numbers the positions along the last of `pooled_dims`, in rising order from 0.
    """
    layout, separate = layout_of(data), separate_dims(data)
    dims = [*separate, *pooled_dims(data)]
    array = data.variable.transpose(layout.dim, *dims).data
    # Rounding depends on the order of a sum, so the tiles follow from the scene's shape alone.
    tile = tile_shape({dim: data.sizes[dim] for dim in dims})
    chunks = (-1, *tile.values())
    tiled = in_tiles(array, chunks) if data.chunks else da.from_array(array, chunks, name=False)
    grid, count = tuple(range(1, array.ndim)), int(blocks[-1]) + 1
    pooled = grid[len(separate) :]
    sums = da.blockwise(
        partial(_tile_sums, layout.positions, len(separate), count),
        (*grid, -1, -2),
        *(tiled, (0, *grid)),
        *(da.from_array(blocks, tiled.chunks[-1:]), grid[-1:]),
        new_axes={-1: count, -2: 17},
        adjust_chunks=dict.fromkeys(pooled, 1),
        concatenate=True,
        meta=np.empty((0,) * (len(grid) + 2)),
    )
    if data.chunks:
        parts = gather(sums, description="Calibration pass")
    else:
        parts = sums.compute(scheduler="synchronous")
    total = parts.sum(axis=tuple(axis - 1 for axis in pooled))
    vector = VECTORS.get(layout.kind, np.eye(4))
    return vector.conj().T @ hermitian(total[..., :-1]) @ vector, total[..., -1]


def pooled_dims(data: xr.DataArray) -> list[Hashable]:
    """The dimensions that are averaged over, ending with the image's."""
    taken = [*separate_dims(data), *image_plane(data)]
    return [*sorted(set(grid_dims(data)) - set(taken), key=str), *image_plane(data)]


def _tile_sums(
    positions: tuple[int, ...], separate: int, count: int, tile: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    """The 16 elements and the number of pixels, for each separate label and each block."""
    outer = tile.shape[1 : 1 + separate]
    sums = np.zeros((*outer, count, 17))
    edges = np.searchsorted(blocks, np.arange(count + 1))
    for index, block in itertools.product(np.ndindex(outer), np.unique(blocks)):
        part = tile[(slice(None), *index, ..., slice(edges[block], edges[block + 1]))]
        pixels = part.reshape(len(part), -1)
        valid = np.isfinite(pixels).all(axis=0)
        pixels = pixels if valid.all() else pixels[:, valid]
        if pixels.dtype.kind == "c":
            channels = pixels.astype(complex)
            products = (channels @ channels.conj().T)[np.ix_(positions, positions)]
            elements = upper_triangle(products)
        else:
            elements = pixels.sum(axis=1, dtype=float)[list(positions)]
        sums[(*index, block)] = [*elements, pixels.shape[1]]
    return sums.reshape(*outer, *(1,) * (tile.ndim - 1 - separate), count, 17)
