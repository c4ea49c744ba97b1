"""The grid of a map, and where each scene of a mosaic lies on it."""

import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from polxr.core.grid_mapping import crs_of, current_transform, georeference, grid_mappings
from polxr.core.sources import Region
from polxr.errors import InputError
from polxr.geo.crs import parsed_crs, pyproj_crs, transformer_between, turns

Box = tuple[float, float, float, float]
"""The least x and y, then the greatest."""

_ROUNDING = 1e-4  # of a pixel: less than this is not an offset
_MESH = 16  # pixels between the points that are projected exactly
_MESH_ERROR = 0.01  # of a pixel


@dataclass(frozen=True)
class Grid:
    crs: str
    """As WKT, which pickles and hashes the same everywhere."""
    transform: Affine
    """From (column, row) of pixel corners."""
    shape: tuple[int, int]

    def box(self, region: Region | None = None) -> Box:
        rows, columns = region or (slice(0, self.shape[0]), slice(0, self.shape[1]))
        return _mapped(self.transform, (columns.start, rows.start, columns.stop, rows.stop))

    def covering(self, box: Box, margin: float = 0) -> Region:
        """The pixels that a box in this grid's CRS touches, which may be none."""
        left, top, right, bottom = _mapped(~self.transform, box)
        sides = zip((top, left), (bottom, right), self.shape, strict=True)
        return tuple(
            slice(min(max(_floor(low - margin), 0), size), min(max(_ceil(high + margin), 0), size))
            for low, high, size in sides
        )

    def refined(self, factor: int) -> "Grid":
        a, b, c, d, e, f = self.transform[:6]
        transform = Affine(a / factor, b / factor, c, d / factor, e / factor, f)
        return Grid(self.crs, transform, (self.shape[0] * factor, self.shape[1] * factor))

    @property
    def middle(self) -> float:
        return applied(self.transform, self.shape[1] / 2, self.shape[0] / 2)[0]

    def __dask_tokenize__(self) -> Any:
        return self.crs, tuple(self.transform[:6]), self.shape


def _floor(value: float) -> int:
    return math.floor(value + _ROUNDING)


def _ceil(value: float) -> int:
    return math.ceil(value - _ROUNDING)


def applied(transform: Affine, u: Any, v: Any) -> tuple[Any, Any]:
    a, b, c, d, e, f = transform[:6]
    return a * u + b * v + c, d * u + e * v + f


def _mapped(transform: Affine, box: Box) -> Box:
    x, y = applied(transform, np.array(box[::2]), np.array(box[1::2])[:, None])
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def grid_of(scene: Any, name: str) -> Grid:
    """`name` is what errors call it, as in "Scene 2"."""
    import rioxarray  # noqa: F401 - slow to import

    if not {"y", "x"} <= set(scene.dims):
        raise InputError(
            f"{name} is not geocoded: it has dimensions {list(scene.dims)}, not y and x. "
            "Geocode its matrices first."
        )
    mappings = grid_mappings(scene)
    crs = crs_of(scene) or scene.rio.crs
    if not crs:
        raise InputError(f"{name} has no CRS. Give it one with .rio.write_crs.")
    if not scene.sizes["y"] * scene.sizes["x"]:
        raise InputError(f"{name} has no pixels.")
    transform = current_transform(scene, mappings[0]) if mappings else None
    if transform is None:
        if not all(dim in scene.coords and scene.sizes[dim] > 1 for dim in "yx"):
            raise InputError(f"{name} has no geotransform, nor coordinates to find it from.")
        transform = scene.rio.transform(recalc=True)
    for dim, edge, step in (("x", transform.c, transform.a), ("y", transform.f, transform.e)):
        if transform.b == transform.d == 0 and dim in scene.coords:
            expected = edge + step * (np.arange(scene.sizes[dim]) + 0.5)
            if not np.all(abs(scene[dim].values - expected) < 0.1 * abs(step)):
                raise InputError(f"{name} has {dim} coordinates that are not evenly spaced.")
    return Grid(crs.to_wkt(), transform, (scene.sizes["y"], scene.sizes["x"]))


def _projected(box: Box, source: str, target: str, near: float | None) -> Box:
    """A box around `box` in another CRS. Across the antimeridian, longitudes go past 180°."""
    if transformer := transformer_between(source, target):
        box = transformer.transform_bounds(*box, densify_pts=101)
    if not np.isfinite(box).all():
        raise InputError(f"A scene lies outside the area that {pyproj_crs(target).name} can show.")
    left, bottom, right, top = box
    right += 360 * (right < left)
    shift = 0 if near is None else float(turns((left + right) / 2, target, near))
    return left + shift, bottom, right + shift, top


def _numbers(value: Any, count: int) -> Any:
    try:
        numbers = np.broadcast_to(np.asarray(value, float), count)
    except (TypeError, ValueError):
        return None
    return tuple(numbers.tolist()) if np.isfinite(numbers).all() else None


def checked_resolution(resolution: Any) -> Any:
    pair = None if resolution is None else _numbers(resolution, 2)
    if resolution is not None and (pair is None or min(pair) <= 0):
        raise InputError(f"resolution must be a positive number or two, not {resolution!r}.")
    return pair


def checked_bounds(bounds: Any) -> Any:
    box = None if bounds is None else _numbers(bounds, 4)
    if bounds is not None and (box is None or box[0] >= box[2] or box[1] >= box[3]):
        raise InputError(f"bounds must be (left, bottom, right, top), not {bounds!r}.")
    return box


def target_grid(
    grids: Sequence[Grid], crs: Any, resolution: tuple[float, float] | None, bounds: Box | None
) -> Grid:
    """A north-up grid over `bounds` or all scenes, on the first scene's pixels where it can be."""
    first = grids[0]
    wkt = first.crs if crs is None else parsed_crs(crs)
    own = _pixel_size(first, wkt)
    width, height = resolution or own
    if not 1e-3 < width / own[0] < 1e4 or not 1e-3 < height / own[1] < 1e4:
        unit = pyproj_crs(wkt).axis_info[0].unit_name
        raise InputError(
            f"resolution is in the unit of the mosaic's CRS ({unit}). "
            f"The first scene's pixels are {own[0]:.3g} wide, so {width:g} cannot be meant."
        )
    if resolution is None and _is_upright(first, wkt):
        x0, y0 = first.transform.c, first.transform.f
    else:
        x0, y0 = (0.0, 0.0) if bounds is None else (bounds[0], bounds[3])
    if bounds is None:
        near = sum(_projected(first.box(), first.crs, wkt, None)[::2]) / 2
        boxes = np.array([_projected(grid.box(), grid.crs, wkt, near) for grid in grids])
        bounds = (*boxes[:, :2].min(0), *boxes[:, 2:].max(0))
    return grid_over(bounds, wkt, (width, height), (x0, y0))


def grid_over(
    bounds: Box, wkt: str, size: tuple[float, float], corner: tuple[float, float]
) -> Grid:
    """The least north-up grid over `bounds`, of the pixels of `size` that meet at `corner`."""
    (width, height), (x0, y0) = size, corner
    left, right = _floor((bounds[0] - x0) / width), _ceil((bounds[2] - x0) / width)
    bottom, top = _floor((bounds[1] - y0) / height), _ceil((bounds[3] - y0) / height)
    shape = (max(top - bottom, 1), max(right - left, 1))
    if max(shape) > 10_000_000:
        raise InputError(
            f"The map would be {shape[0]:,} by {shape[1]:,} pixels. Check the scenes' CRSs, and "
            f"that bounds are in the map's ({pyproj_crs(wkt).name})."
        )
    return Grid(wkt, Affine(width, 0, x0 + left * width, 0, -height, y0 + top * height), shape)


def coordinates_of(grid: Grid) -> dict[Hashable, xr.Variable]:
    """``y``, ``x`` and the grid mapping."""
    blank = xr.DataArray(np.broadcast_to(False, grid.shape), dims=("y", "x"))
    return dict(georeference(blank, grid.crs, grid.transform).coords.variables)


def _is_upright(grid: Grid, crs: str) -> bool:
    return grid.transform.b == grid.transform.d == 0 and transformer_between(grid.crs, crs) is None


def _pixel_size(grid: Grid, crs: str) -> tuple[float, float]:
    """The scene's own, or else a square with the area of its middle pixel, to three digits."""
    if _is_upright(grid, crs):
        return abs(grid.transform.a), abs(grid.transform.e)
    columns, rows = np.array([[0, 1, 0], [0, 0, 1]]) + np.array(grid.shape)[::-1, None] / 2
    x, y = applied(grid.transform, columns, rows)
    if transformer := transformer_between(grid.crs, crs):
        x, y = transformer.transform(x, y)
    if not np.isfinite([x, y]).all():
        raise InputError(f"A scene lies outside the area that {pyproj_crs(crs).name} can show.")
    x = x + turns(x, crs, x[0])
    side = float(f"{math.sqrt(abs(np.linalg.det([x[1:] - x[0], y[1:] - y[0]]))):.3g}")
    return side, side


@dataclass(frozen=True)
class Placement:
    """One scene's grid as seen from the mosaic's."""

    scene: Grid
    target: Grid

    @functools.cached_property
    def footprint(self) -> Region:
        """The part of the mosaic that the scene may cover."""
        scene, target = self.scene, self.target
        box = _projected(scene.box(), scene.crs, target.crs, target.middle)
        if self.offset is None and pyproj_crs(target.crs).is_geographic and box[2] - box[0] > 180:
            box = (target.box()[0], box[1], target.box()[2], box[3])
        return target.covering(box)

    @functools.cached_property
    def offset(self) -> tuple[int, int] | None:
        """The mosaic's row and column of the scene's first pixel, if their pixels coincide."""
        if transformer_between(self.target.crs, self.scene.crs):
            return None
        height, width = self.scene.shape
        corners = np.array([[0, height, 0], [0, 0, width]])
        x, y = applied(self.scene.transform, corners[1], corners[0])
        x = x + turns(self.scene.middle, self.target.crs, self.target.middle)
        shifts = np.array(applied(~self.target.transform, x, y)[::-1]) - corners
        row, column = np.round(shifts[:, 0]).astype(int).tolist()
        return (row, column) if abs(shifts - [[row], [column]]).max() < _ROUNDING else None

    @functools.cached_property
    def scale(self) -> float:
        """About how many of the scene's pixels lie along a side of one of the mosaic's."""
        width, height = _pixel_size(self.scene, self.target.crs)
        return max(self.target.transform.a / width, -self.target.transform.e / height)

    def window(self, region: Region) -> Region:
        """A part of the scene that holds all that `region` of the mosaic needs."""
        scene = self.scene
        box = _projected(self.target.box(region), self.target.crs, scene.crs, scene.middle)
        rows, columns = scene.covering(box, margin=0 if self.offset else 2)
        around = pyproj_crs(scene.crs).is_geographic and scene.box()[2] - scene.box()[0] > 180
        return rows, slice(0, scene.shape[1]) if around and not self.offset else columns

    def positions(self, region: Region) -> np.ndarray:
        """The scene's (row, column), from its corner, at each pixel centre of `region`.

        Projecting every pixel would take longer than decomposing it. The mesh that stands in for
        that belongs to the mosaic and not to the tile, so the tiling changes nothing.
        """
        rows, columns = (np.arange(part.start, part.stop) for part in region)
        if transformer_between(self.target.crs, self.scene.crs) is None:
            return self._exact(rows[:, None], columns)
        down, across = (
            np.arange(i[0] // _MESH, i[-1] // _MESH + 2) * _MESH for i in (rows, columns)
        )
        mesh = self._exact(down[:, None], across)
        middles = self._exact(down[:-1, None] + _MESH / 2, across[:-1] + _MESH / 2)
        cell_rows, cell_columns = (rows - down[0]) // _MESH, (columns - across[0]) // _MESH
        with np.errstate(invalid="ignore"):
            found = _between(mesh, cell_columns, columns % _MESH / _MESH, axis=2)
            found = _between(found, cell_rows, (rows % _MESH / _MESH)[:, None], axis=1)
            guess = (mesh[:, 1:, 1:] + mesh[:, 1:, :-1] + mesh[:, :-1, 1:] + mesh[:, :-1, :-1]) / 4
            curved = ~(abs(guess - middles).max(0) < _MESH_ERROR)
        if curved.any():
            i, j = np.nonzero(curved[cell_rows][:, cell_columns])
            found[:, i, j] = self._exact(rows[i], columns[j])
        return found

    def _exact(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        x, y = applied(self.target.transform, columns + 0.5, rows + 0.5)
        if transformer := transformer_between(self.target.crs, self.scene.crs):
            # With older NumPy, pyproj warns of an array of one point and gives back numbers.
            points = (x.item(), y.item()) if x.size == 1 else (x, y)
            x, y = (np.reshape(values, x.shape) for values in transformer.transform(*points))
        with np.errstate(invalid="ignore"):  # infinite where the projection has no value
            x = x + turns(x, self.scene.crs, self.scene.middle)
            return np.array(applied(~self.scene.transform, x, y)[::-1])


def _between(values: np.ndarray, cells: np.ndarray, shares: np.ndarray, axis: int) -> np.ndarray:
    result = np.diff(values, axis=axis).take(cells, axis)
    result *= shares
    result += values.take(cells, axis)
    return result
