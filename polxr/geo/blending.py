"""One variable of a mosaic, as a source whose every region reads only the scenes under it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.tokenize import tokenize

from polxr.core.sources import (
    Reading,
    Region,
    Source,
    lazy,
    locations_of,
    overlap_of,
    relative,
    shape_of,
    source_of,
    whole,
)
from polxr.core.tiles import Held, as_dask, tiles_of
from polxr.geo.grid import Placement
from polxr.geo.resampling import Patch, Resampling, resampled

_READ_SIDE = 2048  # scene pixels a side read at once, however coarse the mosaic
_SHARED_SCENES = 8  # beyond this many under a tile, each is let go as soon as it is blended


@dataclass(frozen=True)
class Layer:
    """One scene's array, and how it lies on the mosaic's."""

    array: Any
    """A Source by the time that it is read."""
    placement: Placement
    order: tuple[int, ...]
    """The scene's axis for each of the mosaic's."""
    labels: tuple[tuple[int, ...], ...]
    """For each labelled axis, the scene's position of each of the mosaic's labels."""
    nodata: float | None

    def own(self, region: Region) -> Region:
        """A region with its axes in the scene's order."""
        return tuple(region[axis] for axis in np.argsort(self.order))

    def fetch(self, reading: Reading | None, leading: Region, plane: Region) -> Patch:
        region = self.own(leading + plane)
        values = (reading or Reading()).get(self.array, region).transpose(self.order)
        for axis, positions in enumerate(self.labels):
            if list(positions) != sorted(positions):
                values = values.take(positions, axis)
        valid = np.isfinite(values)
        if self.nodata is not None:
            valid &= values != self.nodata
        # A matrix comes from a scene whole or not at all.
        return values, valid.all(tuple(range(len(self.labels))), keepdims=True)


@dataclass(frozen=True)
class Blend:
    shape: tuple[int, ...]
    dtype: np.dtype
    fill: Any
    mean: bool
    """Otherwise a pixel comes from the first layer that has data there."""
    resampling: Resampling


class Mosaic(Source):
    def __init__(self, blend: Blend, layers: Sequence[Layer]) -> None:
        self.blend, self.layers = blend, tuple(layers)
        self.shape, self.dtype = blend.shape, blend.dtype
        self.token = _token(blend, layers, [layer.array.token for layer in layers])
        self.locations = locations_of(layer.array for layer in layers)
        self.halo = max(layer.array.halo for layer in layers)
        self._footprints = _footprints(layers)

    def read(self, region: Region) -> np.ndarray:
        return self.read_sharing(region, Reading())

    def read_sharing(self, region: Region, reading: Reading) -> np.ndarray:
        under = [self.layers[i] for i in _touching(self._footprints, region[-2:])]
        return _blended(self.blend, under, region, reading)


def _token(blend: Blend, layers: Sequence[Layer], arrays: list[str]) -> str:
    grids = [layers[0].placement.target, *(layer.placement.scene for layer in layers)]
    layouts = [(layer.order, layer.labels, layer.nodata) for layer in layers]
    return tokenize(
        "mosaic", repr((blend, layouts, [g.__dask_tokenize__() for g in grids])), arrays
    )


def _footprints(layers: Sequence[Layer]) -> np.ndarray:
    return np.array([[(p.start, p.stop) for p in layer.placement.footprint] for layer in layers])


def _touching(footprints: np.ndarray, plane: Region) -> np.ndarray:
    starts = np.maximum(footprints[..., 0], [part.start for part in plane])
    stops = np.minimum(footprints[..., 1], [part.stop for part in plane])
    return np.flatnonzero((starts < stops).all(1))


def _pieces(placement: Placement, plane: Region) -> Iterator[Region]:
    """The part of `plane` that the scene may cover, cut up where it would be too much to read."""
    rows, columns = overlap_of(placement.footprint, plane)
    side = math.inf if placement.offset else max(_READ_SIDE / placement.scale, 1)
    side = int(min(side, max(shape_of(plane))))
    starts = (range(part.start, part.stop, side) for part in (rows, columns))
    for top, left in itertools.product(*starts):
        yield overlap_of((slice(top, top + side), slice(left, left + side)), (rows, columns))


def _blended(
    blend: Blend, layers: Sequence[Layer], region: Region, reading: Reading | None
) -> np.ndarray:
    if not layers:
        return np.full(shape_of(region), blend.fill, blend.dtype)
    labelled, plane = len(layers[0].labels), region[-2:]
    leading = whole(blend.shape[:labelled]) + region[labelled:-2]
    out = np.full(shape_of(leading + plane), blend.fill, blend.dtype)
    counts = np.zeros((1,) * labelled + out.shape[labelled:], np.float32)
    work = [(layer, piece) for layer in layers for piece in _pieces(layer.placement, plane)]
    coarse = len(work) > len(layers)
    reading = None if coarse or len(work) > _SHARED_SCENES else reading
    for layer, piece in work:
        part: Any = (..., *relative(piece, plane))
        if blend.mean or not counts[part].all():
            fetch = partial(layer.fetch, reading, leading)
            if patch := resampled(layer.placement, piece, fetch, blend.resampling):
                _add(out[part], counts[part], *patch, mean=blend.mean)
    return out[region[:labelled]]


def _add(
    out: np.ndarray, counts: np.ndarray, values: np.ndarray, valid: np.ndarray, *, mean: bool
) -> None:
    first = valid & (counts == 0)
    np.copyto(out, values, where=True if first.all() else first)
    counts += valid
    if mean and (again := valid & ~first).any():
        # A running mean, which leaves equal values exactly as they are.
        step = np.subtract(values, out, out=np.zeros_like(out), where=again)
        step /= np.maximum(counts, 1)
        out += step


def blended(blend: Blend, layers: Sequence[Layer], chunks: tuple[int, ...]) -> da.Array:
    """The lazy mosaic of layers whose arrays are NumPy or Dask."""
    if all(source_of(layer.array) for layer in layers):
        sourced = [replace(layer, array=source_of(layer.array)) for layer in layers]
        return lazy(Mosaic(blend, sourced), chunks, "mosaic")

    arrays = [as_dask(layer.array) for layer in layers]
    name = f"mosaic-{tokenize(_token(blend, layers, [array.name for array in arrays]), chunks)}"
    sizes = da.core.normalize_chunks(chunks, blend.shape)
    footprints, graph, inputs = _footprints(layers), {}, []
    for index, region in tiles_of(sizes):
        under, windows, blocks = [], [], []
        for i in _touching(footprints, region[-2:]):
            layer = replace(layers[i], array=None)
            plane = layer.placement.window(overlap_of(layer.placement.footprint, region[-2:]))
            if min(shape_of(plane)) > 0:
                under.append(layer)
                windows.append(layer.own(region[:-2] + plane))
                inputs.append(arrays[i][windows[-1]].rechunk(-1))
                blocks.append(TaskRef((inputs[-1].name, *(0 for _ in index))))
        key: Any = (name, *index)
        graph[key] = Task(key, partial(_from_blocks, blend, under, windows, region), List(*blocks))
    # The scenes themselves too, so that a write knows all that it must not replace.
    needed: list[Any] = [*inputs, *arrays]
    layered = HighLevelGraph.from_collections(name, graph, dependencies=needed)
    return da.Array(layered, name, sizes, meta=np.empty((0,) * len(sizes), blend.dtype))


def _from_blocks(
    blend: Blend, layers: list[Layer], windows: list[Region], region: Region, blocks: list[Any]
) -> np.ndarray:
    parts = zip(layers, windows, blocks, strict=True)
    held = [replace(layer, array=Held(block, window)) for layer, window, block in parts]
    return _blended(blend, held, region, None)
