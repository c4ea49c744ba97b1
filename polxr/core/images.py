"""Assemble what a reader found into a labelled, lazy DataArray."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from polxr.core import geo
from polxr.core.labels import CHANNELS, label_index
from polxr.core.sources import Chunks, Source, lazy, tile_shape

_NAMES = {"T": "coherency", "C": "covariance"}


def labelled_image(
    stack: Source,
    labels: list[str],
    *,
    chunks: Chunks,
    crs: Any = None,
    transform: Any = None,
    native: tuple[int, int] | None = None,
    attrs: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Label a (plane, row, column) source. With a `transform` it is geocoded.

    `native` is the file's own block of rows and columns, which default tiles are multiples of.
    """
    dim = "pol" if labels[0] in CHANNELS else "element"
    plane = ("azimuth", "range") if transform is None else ("y", "x")
    sizes = dict(zip(plane, stack.shape[1:], strict=True))
    blocks = dict(zip(plane, native, strict=True)) if native else None
    data = xr.DataArray(
        lazy(stack, (-1, *tile_shape(sizes, chunks, native=blocks).values())),
        dims=(dim, *plane),
        coords={dim: label_index(dim, labels)},
        name=_NAMES.get(labels[0][0], "scattering"),
        attrs=dict(attrs or {}),
    )
    if transform is not None:
        return geo.georeference(data, crs, transform)
    return data.assign_coords({name: np.arange(size) for name, size in sizes.items()})
