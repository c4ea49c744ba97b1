"""Reduce speckle without blurring edges."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from polxr.core.checks import number
from polxr.core.declaration import method
from polxr.core.labels import (
    DUAL,
    POWERS,
    QUAD,
    Kind,
    grid_dims,
    image_plane,
    layout_of,
)
from polxr.core.mapping import feed_for, labels_for, map_blocks, on_grid
from polxr.core.quantities.describing import attrs_of
from polxr.core.sources import Region, shape_of, whole
from polxr.errors import InputError
from polxr.kernels.algebra import matrices
from polxr.kernels.filters import refined_lee as kernel
from polxr.kernels.windows import blocks


@method(accepts=QUAD | DUAL | POWERS)
def refined_lee(
    data: xr.DataArray,
    *,
    window: int = 7,
    enl: float = 1,
    side: Literal["similar", "darker"] = "similar",
) -> xr.DataArray:
    """The refined Lee speckle filter, which averages along edges and keeps point targets.

    `window` is 5, 7, 9 or 11, and `enl` the equivalent number of looks of `data`. Each pixel is
    averaged with the `side` of the local edge that is most similar to it; PolSARpro always takes
    the darker. Gives T, or C for covariance and dual-pol data; powers stay powers.
    """
    if not isinstance(window, int | np.integer) or window not in kernel.SUB_WINDOWS:
        raise InputError(f"The window of refined_lee must be 5, 7, 9 or 11, not {window!r}.")
    enl = number("enl, the number of looks of the data,", enl, above=0)
    if len(plane := image_plane(data)) < 2:
        raise InputError(
            "refined_lee needs an image, with azimuth and range or y and x, but the data has "
            f"{grid_dims(data)}."
        )
    name, matrix = _result_for(layout_of(data).kind)
    feed, data = feed_for(data, matrix)
    ((dim, labels),) = labels_for(data, matrix).items()
    axes = tuple(grid_dims(data).index(dim) for dim in plane)
    function = partial(_filtered, feed, labels, axes, int(window), side == "darker", 1 / enl)
    dtype = blocks.real_dtype(data.dtype)
    planes = map_blocks(
        function, data, leading=(len(labels),), dtype=dtype, name="refined_lee", window=window
    )
    result = on_grid(planes, data, **{dim: labels}).rename(name)
    return result.assign_attrs(attrs_of(name))


def _result_for(kind: Kind) -> tuple[str, type | None]:
    if kind is Kind.POWERS:
        return "backscatter", None
    if kind in DUAL:
        return "covariance", matrices.DualCovariance
    if kind in (Kind.COVARIANCE, Kind.COVARIANCE4):
        return "covariance", matrices.Covariance
    return "coherency", matrices.Coherency


def _filtered(
    feed: blocks.Feed,
    labels: Sequence[str],
    axes: tuple[int, ...],
    window: int,
    darker: bool,
    noise: float,
    block: np.ndarray,
    core: Region | None = None,
) -> np.ndarray:
    """Filter the part `core` of a (channel, ...) block whose image lies along `axes`."""
    core = core or whole(block.shape[1:])
    order = [*(axis for axis in range(len(core)) if axis not in axes), *axes]
    reader, _ = blocks.reader_of(feed, [block], order)
    *outer, rows, columns = shape_of(tuple(core[axis] for axis in order))
    out = np.empty((len(labels), math.prod(outer), rows, columns), reader.samples.dtype)
    kernel.refined_lee(
        reader,
        np.array(["_" not in label for label in labels]),
        (int(core[axes[0]].start), int(core[axes[1]].start)),
        window,
        darker,
        float(noise),
        out,
    )
    return blocks.restored(out, shape_of(core), order)
