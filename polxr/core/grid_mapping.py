"""Georeferencing in rioxarray's form: centres in ``y`` and ``x``, the rest in a grid mapping."""

import json
from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from affine import Affine

from polxr.core.labels import image_plane
from polxr.errors import InputError

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

# A rotated grid has no coordinates to follow a crop by, so its size is kept to notice one.
_SHAPE = "rotated_shape"


def georeference(data: Data, crs: Any, transform: Affine) -> Data:
    """Give data with dimensions ``y`` and ``x`` its coordinates. `transform` maps pixel corners."""
    import rioxarray  # noqa: F401 - slow to import, and radar geometry does without

    if transform.b == transform.d == 0:
        x = transform.c + transform.a * (np.arange(data.sizes["x"]) + 0.5)
        y = transform.f + transform.e * (np.arange(data.sizes["y"]) + 0.5)
        data = data.assign_coords(x=x, y=y)
    # In place on a shallow copy: rioxarray's own copy is a deep one.
    data = data.copy(deep=False).rio.write_transform(transform, inplace=True)
    if crs is not None:
        data = data.rio.write_crs(crs, inplace=True)
    if transform.b or transform.d:
        data.coords[data.rio.grid_mapping].attrs[_SHAPE] = f"{data.sizes['y']} {data.sizes['x']}"
    elif crs is not None:
        data = data.rio.write_coordinate_system(inplace=True)
    return data


def grid_mappings(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The names of the coordinates that hold a CRS, a geotransform or ground control points."""
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform", "gcps"}
    return [name for name, coord in data.coords.variables.items() if marks & set(coord.attrs)]


def link_grid_mapping(data: Data) -> Data:
    """Point each variable at the grid mapping, in place. xarray drops that link at most steps."""
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    for name in grid_mappings(data)[:1]:
        for array in arrays:
            array.variable.attrs.pop("grid_mapping", None)
            array.variable.encoding["grid_mapping"] = name
    return data


def current_transform(data: xr.DataArray | xr.Dataset, mapping: Hashable) -> Affine | None:
    """The geotransform, following the coordinates: slicing leaves the stored one stale."""
    stored = data.coords[mapping].attrs.get("GeoTransform")
    if stored is None:
        return None
    a, b, c, d, e, f = Affine.from_gdal(*map(float, str(stored).split()))[:6]
    if b == d == 0:
        c, a = _edge_and_step(data, "x", c, a)
        f, e = _edge_and_step(data, "y", f, e)
    elif data.coords[mapping].attrs.get(_SHAPE) not in (
        None,
        f"{data.sizes.get('y')} {data.sizes.get('x')}",
    ):
        raise InputError(
            "This is a crop of a rotated grid, so its place on the ground is lost. Put the whole "
            "scene on a north-up grid with px.mosaic first, and crop that."
        )
    return Affine(a, b, c, d, e, f)


def _edge_and_step(
    data: xr.DataArray | xr.Dataset, dim: str, edge: float, step: float
) -> tuple[float, float]:
    if dim not in data.coords or not data[dim].size:
        return edge, step
    centres = np.atleast_1d(data[dim].values).astype(float)
    found = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else step
    # The stored figures are exact, so they stand where the coordinates differ only by rounding.
    step = step if abs(found - step) * len(centres) < 1e-6 * abs(step) else float(found)
    found = centres[0] - step / 2
    return edge if abs(found - edge) < 1e-6 * abs(step) else float(found), step


def coarsened(
    data: xr.DataArray | xr.Dataset, mapping: Hashable, looks: Mapping[Hashable, int]
) -> xr.Variable:
    """The grid mapping of `data` after `looks`."""
    variable = data.coords[mapping].variable.copy()
    down, across = [*(looks.get(dim, 1) for dim in image_plane(data)), 1, 1][:2]
    if transform := current_transform(data, mapping):
        a, b, c, d, e, f = transform[:6]
        scaled = (c, a * across, b * down, f, d * across, e * down)
        variable.attrs["GeoTransform"] = " ".join(repr(float(number)) for number in scaled)
    if _SHAPE in variable.attrs:
        variable.attrs[_SHAPE] = f"{data.sizes['y'] // down} {data.sizes['x'] // across}"
    if stored := variable.attrs.get("gcps"):
        points = json.loads(stored if isinstance(stored, str) else json.dumps(stored))
        for point in points["features"]:
            point["properties"]["row"] /= down
            point["properties"]["col"] /= across
        variable.attrs["gcps"] = json.dumps(points) if isinstance(stored, str) else points
    return variable
