"""Put many geocoded scenes on one grid."""

import logging
from collections.abc import Hashable, Sequence
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from polxr.core import noise
from polxr.core.grid_mapping import (
    grid_mappings,
    in_crs_units,
    link_grid_mapping,
    on_map_dims,
)
from polxr.core.history import states_behind, with_states, with_step
from polxr.core.intake.interpreting import understood
from polxr.core.labels import WHOLE_DIMS
from polxr.core.quantities.recognising import can_average, is_backscatter, is_power
from polxr.core.sources import Chunks, tile_shape
from polxr.errors import InputError
from polxr.geo import alike
from polxr.geo.blending import Blend, Layer, blended
from polxr.geo.grid import (
    Placement,
    checked_bounds,
    checked_resolution,
    coordinates_of,
    grid_of,
    target_grid,
)
from polxr.geo.resampling import Resampling

Data = xr.DataArray | xr.Dataset
Overlap = Literal["auto", "mean", "first", "last"]

REVISION = 1
"""Raised by any correction that changes a mosaic's values, as a declared method's is."""

log = logging.getLogger("polxr")


def mosaic(
    scenes: Sequence[Data],
    *,
    crs: str | int | None = None,
    resolution: float | tuple[float, float] | None = None,
    bounds: tuple[float, float, float, float] | None = None,
    overlap: Overlap = "auto",
    resampling: Resampling = "nearest",
    chunks: Chunks = None,
) -> Any:
    """Geocoded scenes on one north-up grid, lazily. Each tile reads only the scenes under it.

    The grid is the first scene's, extended over them all, unless `crs`, `resolution` (x, y) or
    `bounds` (left, bottom, right, top) say otherwise. Where scenes overlap, ``auto`` averages
    matrices and powers and takes the rest from the first scene that has data; ``mean`` averages
    other real values too. Angles, classes and complex samples are never averaged or interpolated.
    """
    given = _listed(scenes)
    scenes = [in_crs_units(on_map_dims(understood(scene, keep_integers=True))) for scene in given]
    _check_choice("overlap", overlap, Overlap)
    _check_choice("resampling", resampling, Resampling)
    grids = [grid_of(scene, f"Scene {number}") for number, scene in enumerate(scenes, 1)]
    scenes = _images(scenes)
    _check_content(scenes, overlap, resampling)
    target = target_grid(grids, crs, checked_resolution(resolution), checked_bounds(bounds))
    placements = [Placement(grid, target) for grid in grids]
    if not any(all(part.start < part.stop for part in each.footprint) for each in placements):
        raise InputError(f"No scene lies within bounds={bounds}, which are in the mosaic's CRS.")
    result = _combined(
        scenes, placements, _coordinates(scenes, placements), overlap, resampling, chunks
    )
    options = {"scenes": len(scenes), "overlap": overlap, "resampling": resampling}
    result = with_step(result, result, "mosaic", options, _revision(scenes, overlap))
    return with_states(result, *map(states_behind, given))


def _revision(scenes: Sequence[Any], overlap: Overlap) -> int:
    """Before 0.3.0, overlaps of powers without phase were not averaged. Other mosaics stand."""
    is_averaged = overlap == "auto" and len(scenes) > 1
    arrays = alike.variables_of(scenes[0]).values()
    return REVISION + (is_averaged and any(map(is_backscatter, arrays)))


def on_one_grid(scenes: Sequence[Data]) -> list[Any]:
    """Each scene by itself on the grid that their mosaic would have, with labels in one order."""
    grids = [grid_of(scene, f"Scene {number}") for number, scene in enumerate(scenes, 1)]
    scenes, target = _images(scenes), target_grid(grids, None, None, None)
    placements = [Placement(grid, target) for grid in grids]
    coords = _coordinates(scenes, placements)
    tile = {dim: max(scenes[0].chunksizes[dim]) for dim in "yx" if dim in scenes[0].chunksizes}
    return [
        _combined([scene], [placement], coords, "first", "nearest", tile)
        for scene, placement in zip(scenes, placements, strict=True)
    ]


def _listed(scenes: Any) -> list[Any]:
    listed = [scenes] if isinstance(scenes, Data | str) or not np.iterable(scenes) else list(scenes)
    if not listed:
        raise InputError("mosaic needs at least one scene.")
    for number, scene in enumerate(listed, 1):
        if not isinstance(scene, Data):
            raise InputError(
                f"Scene {number} is a {type(scene).__name__}, not a DataArray or a Dataset. Open "
                "each with px.open."
            )
    return listed


def _check_choice(name: str, value: Any, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}.")


def _images(scenes: Sequence[Any]) -> list[Any]:
    """The scenes without variables that are not images, which have no place in a mosaic."""
    variables = alike.variables_of(scenes[0])
    others = [name for name, array in variables.items() if not {"y", "x"} <= set(array.dims)]
    if not others:
        return list(scenes)
    log.warning("The mosaic leaves out what is not an image: %s.", ", ".join(map(str, others)))
    return [scene.drop_vars(others, errors="ignore") for scene in scenes]


def _check_content(scenes: Sequence[Any], overlap: Overlap, resampling: Resampling) -> None:
    alike.check_alike(scenes)
    first = scenes[0]
    for dim in set(first.dims) - {"y", "x", *WHOLE_DIMS}:
        for number, scene in enumerate(scenes, 1):
            if not np.array_equal(scene[dim], first[dim]):
                raise InputError(f"Scene {number} differs from the first in its {dim} labels.")
    if not any(map(can_average, alike.variables_of(first).values())):
        for name, value in (("overlap", overlap), ("resampling", resampling)):
            if value in ("mean", "bilinear", "average"):
                raise InputError(
                    f"{name}={value!r} would average angles, classes or complex samples. Leave it "
                    "out, or mosaic the coherency matrices and decompose the mosaic."
                )


def _coordinates(scenes: Sequence[Any], placements: Sequence[Placement]) -> dict[Hashable, Any]:
    target, first = placements[0].target, scenes[0]
    coords = coordinates_of(target)
    # A scene's own figures where its pixels are the mosaic's: xarray aligns on the last bit.
    for axis, dim in enumerate("yx"):
        centres = coords[dim].values.copy()
        for scene, placement in zip(scenes[::-1], placements[::-1], strict=True):
            if placement.offset is not None and dim in scene.coords:
                part, start = placement.footprint[axis], placement.offset[axis]
                own = scene[dim].values[max(part.start - start, 0) :][: part.stop - part.start]
                if own.size and abs(own - centres[part]).max() < 1e-7 * target.transform.a:
                    centres[part] = own
        coords[dim] = xr.Variable(dim, centres, coords[dim].attrs)
    for name, coord in first.coords.variables.items():
        if {"y", "x"} & set(coord.dims) or name in (*grid_mappings(first), noise.COORDINATE):
            continue
        if coord.ndim or all(coord.equals(scene.coords.variables.get(name)) for scene in scenes):
            coords[name] = coord
    return coords


def _combined(
    scenes: Sequence[Any],
    placements: Sequence[Placement],
    coords: dict[Hashable, Any],
    overlap: Overlap,
    resampling: Resampling,
    chunks: Chunks,
) -> Any:
    first, grid = scenes[0], dict(zip("yx", placements[0].target.shape, strict=True))
    others = {d: n for d, n in first.sizes.items() if d not in (*grid, *WHOLE_DIMS)}
    tile = tile_shape(others | grid, chunks, square=True)
    arrays, variables = [alike.variables_of(scene) for scene in scenes], {}
    for name, array in arrays[0].items():
        dims = [dim for dim in array.dims if dim in WHOLE_DIMS]
        dims += [dim for dim in tile if dim in array.dims]
        parts = [each[name] for each in arrays]
        layers = [_layer(*pair, dims, coords) for pair in zip(parts, placements, strict=True)]
        dtype = np.result_type(*{part.dtype for part in parts})
        fill = {"f": np.nan, "c": complex(np.nan, np.nan)}.get(dtype.kind, layers[0].nodata)
        smooth = all(map(can_average, parts))
        mean = smooth and (overlap == "mean" or (overlap == "auto" and is_power(array)))
        shape = tuple(grid.get(str(dim)) or array.sizes[dim] for dim in dims)
        blend = Blend(shape, dtype, fill, mean, resampling if smooth else "nearest")
        layers = layers[::-1] if overlap == "last" else layers
        values = blended(blend, layers, tuple(tile.get(dim, -1) for dim in dims))
        attrs = _attrs(parts, placements)
        if dtype.kind in "fc":
            attrs.pop("_FillValue", None)
        elif fill:
            attrs["_FillValue"] = fill
        variables[name] = xr.Variable(dims, values, attrs)
    if isinstance(first, xr.Dataset):
        return link_grid_mapping(xr.Dataset(variables, coords, _attrs(scenes, placements)))
    return link_grid_mapping(xr.DataArray(variables[None], coords, name=first.name))


def _layer(
    array: xr.DataArray, placement: Placement, dims: Sequence[Hashable], coords: dict[Hashable, Any]
) -> Layer:
    labels = tuple(
        tuple(map(array[dim].values.tolist().index, coords[dim].values.tolist()))
        if dim in coords
        else tuple(range(array.sizes[dim]))
        for dim in dims
        if dim in WHOLE_DIMS
    )
    nodata = array.attrs.get("_FillValue", None if array.dtype.kind in "fc" else 0)
    return Layer(array.data, placement, tuple(map(array.dims.index, dims)), labels, nodata)


def _attrs(items: Sequence[Any], placements: Sequence[Placement]) -> dict[Any, Any]:
    attrs = alike.common_attrs(items)
    if all(placement.offset is not None for placement in placements):
        return attrs
    return {key: value for key, value in attrs.items() if key not in ("x_spacing", "y_spacing")}
