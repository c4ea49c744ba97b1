"""The grid of a mosaic, and where each scene lies on it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine

from polxr.core.grid_mapping import crs_of, current_transform, grid_mappings
from polxr.core.sources import Region
from polxr.errors import InputError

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
        return _applied(self.transform, self.shape[1] / 2, self.shape[0] / 2)[0]

    def __dask_tokenize__(self) -> Any:
        return self.crs, tuple(self.transform[:6]), self.shape


def _floor(value: float) -> int:
    return math.floor(value + _ROUNDING)


def _ceil(value: float) -> int:
    return math.ceil(value - _ROUNDING)


def _applied(transform: Affine, u: Any, v: Any) -> tuple[Any, Any]:
    a, b, c, d, e, f = transform[:6]
    return a * u + b * v + c, d * u + e * v + f


def _mapped(transform: Affine, box: Box) -> Box:
    x, y = _applied(transform, np.array(box[::2]), np.array(box[1::2])[:, None])
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def grid_of(scene: Any, number: int) -> Grid:
    import rioxarray  # noqa: F401 - slow to import

    if not {"y", "x"} <= set(scene.dims):
        raise InputError(
            f"Scene {number} is not geocoded: it has dimensions {list(scene.dims)}, not y and x. "
            "Geocode its matrices first."
        )
    mappings = grid_mappings(scene)
    crs = crs_of(scene) or scene.rio.crs
    if not crs:
        raise InputError(f"Scene {number} has no CRS. Give it one with .rio.write_crs.")
    if not scene.sizes["y"] * scene.sizes["x"]:
        raise InputError(f"Scene {number} has no pixels.")
    transform = current_transform(scene, mappings[0]) if mappings else None
    if transform is None:
        if not all(dim in scene.coords and scene.sizes[dim] > 1 for dim in "yx"):
            raise InputError(
                f"Scene {number} has no geotransform, nor coordinates to find it from."
            )
        transform = scene.rio.transform(recalc=True)
    for dim, edge, step in (("x", transform.c, transform.a), ("y", transform.f, transform.e)):
        if transform.b == transform.d == 0 and dim in scene.coords:
            expected = edge + step * (np.arange(scene.sizes[dim]) + 0.5)
            if not np.all(abs(scene[dim].values - expected) < 0.1 * abs(step)):
                raise InputError(f"The {dim} coordinates of scene {number} are not evenly spaced.")
    return Grid(crs.to_wkt(), transform, (scene.sizes["y"], scene.sizes["x"]))


@functools.lru_cache(256)
def _crs(wkt: str) -> Any:
    import pyproj

    return pyproj.CRS(wkt)


@functools.lru_cache(256)
def _transformer(source: str, target: str) -> Any:
    """None where the two are one CRS, however each is written."""
    import pyproj

    if _crs(source).equals(_crs(target), ignore_axis_order=True):
        return None
    try:
        return pyproj.Transformer.from_crs(_crs(source), _crs(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"There is no transformation from {_crs(source).name} to {_crs(target).name}."
        ) from error


def _turns(x: Any, crs: str, near: float) -> Any:
    """What brings a longitude within half a turn of `near`; nothing in a projected CRS."""
    return 360 * np.round((near - x) / 360) if _crs(crs).is_geographic else 0


def _projected(box: Box, source: str, target: str, near: float | None) -> Box:
    """A box around `box` in another CRS. Across the antimeridian, longitudes go past 180°."""
    if transformer := _transformer(source, target):
        box = transformer.transform_bounds(*box, densify_pts=101)
    if not np.isfinite(box).all():
        raise InputError(f"A scene lies outside the area that {_crs(target).name} can show.")
    left, bottom, right, top = box
    right += 360 * (right < left)
    shift = 0 if near is None else float(_turns((left + right) / 2, target, near))
    return left + shift, bottom, right + shift, top


def target_grid(
    grids: Sequence[Grid], crs: Any, resolution: tuple[float, float] | None, bounds: Box | None
) -> Grid:
    """A north-up grid over `bounds` or all scenes, on the first scene's pixels where it can be."""
    first = grids[0]
    wkt = first.crs if crs is None else _parsed(crs)
    own = _pixel_size(first, wkt)
    width, height = resolution or own
    if not 1e-3 < width / own[0] < 1e4 or not 1e-3 < height / own[1] < 1e4:
        raise InputError(
            f"resolution is in the unit of the mosaic's CRS ({_crs(wkt).axis_info[0].unit_name}). "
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
    left, right = _floor((bounds[0] - x0) / width), _ceil((bounds[2] - x0) / width)
    bottom, top = _floor((bounds[1] - y0) / height), _ceil((bounds[3] - y0) / height)
    shape = (max(top - bottom, 1), max(right - left, 1))
    if max(shape) > 10_000_000:
        raise InputError(
            f"The mosaic would be {shape[0]:,} by {shape[1]:,} pixels. Check the scenes' CRSs, and "
            f"that bounds are in the mosaic's ({_crs(wkt).name})."
        )
    return Grid(wkt, Affine(width, 0, x0 + left * width, 0, -height, y0 + top * height), shape)


def _parsed(crs: Any) -> str:
    import pyproj
    from rasterio import Env
    from rasterio.crs import CRS

    try:
        with Env():
            return CRS.from_user_input(pyproj.CRS.from_user_input(crs)).to_wkt()
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f"crs should be like 'EPSG:32610', or WKT, not {crs!r:.80}.") from None


def _is_upright(grid: Grid, crs: str) -> bool:
    return grid.transform.b == grid.transform.d == 0 and _transformer(grid.crs, crs) is None


def _pixel_size(grid: Grid, crs: str) -> tuple[float, float]:
    """The scene's own, or else a square with the area of its middle pixel, to three digits."""
    if _is_upright(grid, crs):
        return abs(grid.transform.a), abs(grid.transform.e)
    columns, rows = np.array([[0, 1, 0], [0, 0, 1]]) + np.array(grid.shape)[::-1, None] / 2
    x, y = _applied(grid.transform, columns, rows)
    if transformer := _transformer(grid.crs, crs):
        x, y = transformer.transform(x, y)
    if not np.isfinite([x, y]).all():
        raise InputError(f"A scene lies outside the area that {_crs(crs).name} can show.")
    x = x + _turns(x, crs, x[0])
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
        if self.offset is None and _crs(target.crs).is_geographic and box[2] - box[0] > 180:
            box = (target.box()[0], box[1], target.box()[2], box[3])
        return target.covering(box)

    @functools.cached_property
    def offset(self) -> tuple[int, int] | None:
        """The mosaic's row and column of the scene's first pixel, if their pixels coincide."""
        if _transformer(self.target.crs, self.scene.crs):
            return None
        height, width = self.scene.shape
        corners = np.array([[0, height, 0], [0, 0, width]])
        x, y = _applied(self.scene.transform, corners[1], corners[0])
        x = x + _turns(self.scene.middle, self.target.crs, self.target.middle)
        shifts = np.array(_applied(~self.target.transform, x, y)[::-1]) - corners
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
        around = _crs(scene.crs).is_geographic and scene.box()[2] - scene.box()[0] > 180
        return rows, slice(0, scene.shape[1]) if around and not self.offset else columns

    def positions(self, region: Region) -> np.ndarray:
        """The scene's (row, column), from its corner, at each pixel centre of `region`.

        Projecting every pixel would take longer than decomposing it. The mesh that stands in for
        that belongs to the mosaic and not to the tile, so the tiling changes nothing.
        """
        rows, columns = (np.arange(part.start, part.stop) for part in region)
        if _transformer(self.target.crs, self.scene.crs) is None:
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
        x, y = _applied(self.target.transform, columns + 0.5, rows + 0.5)
        if transformer := _transformer(self.target.crs, self.scene.crs):
            # With older NumPy, pyproj warns of an array of one point and gives back numbers.
            points = (x.item(), y.item()) if x.size == 1 else (x, y)
            x, y = (np.reshape(values, x.shape) for values in transformer.transform(*points))
        with np.errstate(invalid="ignore"):  # infinite where the projection has no value
            x = x + _turns(x, self.scene.crs, self.scene.middle)
            return np.array(_applied(~self.scene.transform, x, y)[::-1])


def _between(values: np.ndarray, cells: np.ndarray, shares: np.ndarray, axis: int) -> np.ndarray:
    result = np.diff(values, axis=axis).take(cells, axis)
    result *= shares
    result += values.take(cells, axis)
    return result
