"""Shrink a scene to the size of a picture, tile by tile, before any of it reaches the client."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from polxr.core.execution import computed
from polxr.core.grid_mapping import Data
from polxr.core.intake.interpreting import without_fills
from polxr.core.labels import image_plane
from polxr.core.quantities.recognising import can_average
from polxr.core.sources import in_tiles, source_of
from polxr.core.tiles import Mapped, Tiling, map_tiles
from polxr.core.windowing import after_looks
from polxr.errors import InputError
from polxr.kernels.windows import blocks


def reduced(data: Data, longest: int = 1600) -> Data:
    """`data` in memory, with no side of its image longer than `longest`.

    Powers are averaged. Angles, classes, signs and complex samples give each block's centre.
    """
    check_pixels(data)
    data = without_fills(data)  # type: ignore[assignment]
    plane = image_plane(data)
    step = max((-(-data.sizes[dim] // longest) for dim in plane), default=1)
    if step <= 1:
        return computed(data)
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    if any(_is_read_in_blocks(array.data) for array in arrays):
        step = 1 << (step - 1).bit_length()  # so that no tile needs a part of its neighbours
    looks: dict[Hashable, int] = {dim: min(step, data.sizes[dim]) for dim in plane}
    if isinstance(data, xr.DataArray):
        return computed(_shrunk(data, looks))
    return computed(data.map(_shrunk, keep_attrs=False, looks=looks).assign_attrs(data.attrs))


def check_pixels(data: xr.DataArray | xr.Dataset) -> None:
    if not all(data.sizes.values()):
        raise InputError(f"There is nothing to draw in {dict(data.sizes)}. Is a slice reversed?")


def _shrunk(array: xr.DataArray, looks: dict[Hashable, int]) -> xr.DataArray:
    steps = tuple(looks.get(dim, 1) for dim in array.dims)
    averaged = can_average(array)
    function = partial(_block_means if averaged else _block_centres, steps)
    dtype = blocks.real_dtype(array.dtype) if averaged else array.dtype
    tiling = Tiling(function, (), dtype, (0,) * array.ndim, steps)
    values = map_tiles(tiling, _tiled_for_shrinking(array.data, steps), name="shrink")
    coords, attrs = after_looks(array, looks)
    return xr.DataArray(values, coords, array.dims, array.name, attrs)


def _is_read_in_blocks(values: Any) -> bool:
    source = source_of(values)
    return source is not None and source.decodes_blocks and not source.halo


def _tiled_for_shrinking(values: Any, steps: tuple[int, ...]) -> Any:
    if _is_read_in_blocks(values):
        # Without its source it is read in its own chunks, which fit the blocks and are shared.
        return values.map_blocks(np.asarray, meta=values._meta)
    if (source := source_of(values)) is None or isinstance(source, Mapped):
        return values
    # Shrinking one tile of a stored result takes less time than Dask takes to arrange it.
    sides = zip(values.chunksize, steps, strict=True)
    return in_tiles(values, tuple(size if step == 1 else 2 * size + step for size, step in sides))


def _block_means(steps: tuple[int, ...], block: np.ndarray) -> np.ndarray:
    return blocks.multilooked(blocks.Feed((0,), None, 1), steps, block[None])[0]


def _block_centres(steps: tuple[int, ...], block: np.ndarray) -> np.ndarray:
    sides = zip(block.shape, steps, strict=True)
    return block[tuple(slice(step // 2, size // step * step, step) for size, step in sides)].copy()
