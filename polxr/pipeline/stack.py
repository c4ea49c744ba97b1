"""The ``stack`` step: scenes of one place along a new ``time`` dimension."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from polxr.core import acquisition, noise
from polxr.core.grid_mapping import grid_mappings, link_grid_mapping
from polxr.core.labels import WHOLE_DIMS
from polxr.core.sources import Along, lazy, source_of
from polxr.errors import InputError
from polxr.geo.alike import check_alike, common_attrs, variables_of
from polxr.geo.mosaic import on_one_grid
from polxr.pipeline.scenes import Scene


def dated(data: Any, scene: Scene) -> Any:
    """`data` with a ``time``: the pipeline's, the product's own, or the date in its name."""
    if "time" in data.dims:
        raise InputError("The scene has a time dimension already, so it cannot be stacked.")
    own = data.coords["time"].values[()] if "time" in data.coords else data.attrs.get("start_time")
    for time in (scene.time, own, scene.named_date):
        if isinstance(time, str | np.datetime64):
            with contextlib.suppress(ValueError):
                time = np.datetime64(str(time).removesuffix("Z"), "ns")
                return data.assign_coords(time=time)
    raise InputError(
        "The scene records no time, and its name has no date such as 20240517. List it under "
        "inputs as {source: PATH, time: 2024-05-17}."
    )


def stack(scenes: Sequence[Any]) -> xr.DataArray | xr.Dataset:
    """Dated scenes in order of time. Geocoded ones are put on a grid that covers them all."""
    check_alike(scenes)
    times = np.array([scene["time"].values for scene in scenes])
    order = np.argsort(times, kind="stable")
    for one, other in itertools.pairwise(order):
        if times[one] == times[other]:
            raise InputError(f"Scenes {one + 1} and {other + 1} are both of {times[one]}.")
    scenes = [scene.drop_vars("time") for scene in scenes]
    if {"y", "x"} <= set(scenes[0].dims) and grid_mappings(scenes[0]):
        scenes = on_one_grid(scenes)
    first = scenes[0]
    for number, scene in enumerate(scenes, 1):
        if not all(np.array_equal(scene[dim], first[dim]) for dim in first.dims):
            raise InputError(
                f"Scene {number}, {dict(scene.sizes)}, differs from the first, "
                f"{dict(first.sizes)}, in its size, coordinates or order of labels. Co-register or "
                "geocode the scenes."
            )
    variables = {
        name: _stacked([variables_of(scenes[i])[name] for i in order])
        for name in variables_of(first)
    }
    coords, attrs = {**first.coords, "time": times[order]}, common_attrs(scenes)
    for name in {acquisition.COORDINATE, noise.COORDINATE} & set(coords):
        # Equal coordinates do not prove that scenes are co-registered, so no record stands for all.
        if any(
            name not in scene.coords or scene[name].attrs != first[name].attrs for scene in scenes
        ):
            del coords[name]
    if isinstance(first, xr.Dataset):
        return link_grid_mapping(xr.Dataset(variables, coords, attrs))
    (variable,) = variables.values()
    return link_grid_mapping(xr.DataArray(variable, coords, name=first.name, attrs=attrs))


def _stacked(arrays: list[xr.DataArray]) -> xr.Variable:
    dims = arrays[0].dims
    # After the matrix, where the kernels want it.
    axis = len(list(itertools.takewhile(lambda dim: dim in WHOLE_DIMS, dims)))
    parts = [array.variable.transpose(*dims).data for array in arrays]
    sources = [source for part in parts if (source := source_of(part))]
    if len(sources) == len(parts):
        tile = parts[0].chunksize
        values = lazy(Along(sources, axis), (*tile[:axis], 1, *tile[axis:]), "stack")
    else:
        values = da.stack(parts, axis)
    return xr.Variable((*dims[:axis], "time", *dims[axis:]), values, common_attrs(arrays))
