"""Map pixels as facets, with the place in the radar image of each of their corners.

Zero Doppler is solved only at the nodes of a lattice, for three heights. The lattice counts from
the origin of the map's CRS, so neither tiles nor bounds change what a vertex gets.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from polxr.core.radar_grid import RadarGrid, Sighting, cartesian, transformed
from polxr.core.sources import Region, relative
from polxr.geo.crs import from_wgs84
from polxr.geo.grid import Grid
from polxr.geo.projection.map_grid import along_axis, metres_per_unit, pixels_before
from polxr.geo.projection.surface import Surface
from polxr.kernels.geo import heights as kernels

_HEIGHT_STEP = 2000.0  # between the three heights
_RANGE_ERROR = 0.003  # of a pixel, midway between two nodes
_MOST_METRES, _MOST_SPACING = 400.0, 32
_LARGEST_FACET = 8  # radar pixels on a side
_PIECE_SIDE = 640  # facets that are held at once


@dataclass(frozen=True)
class Projection:
    radar: RadarGrid
    surface: Surface
    grid: Grid

    @functools.cached_property
    def radar_pixel(self) -> tuple[float, float]:
        """Metres of level ground along and across the track."""
        return self.radar.pixel_size(sum(self.surface.seen_heights) / 2)

    @functools.cached_property
    def map_pixel(self) -> np.ndarray:
        """Metres along x and y."""
        sizes = abs(self.grid.transform.a), abs(self.grid.transform.e)
        return metres_per_unit(self.radar, self.grid.crs) * sizes

    @functools.cached_property
    def facets(self) -> int:
        """Along a side of a map pixel: enough to follow the DEM, but none finer than the image."""
        pixel = max(self.radar_pixel)
        wanted = min(max(self.surface.post, pixel), _LARGEST_FACET * pixel)
        return max(round(self.map_pixel.max() / wanted), 1)

    @functools.cached_property
    def spacing(self) -> int:
        """Facets between nodes. The nearer the radar is, the more its range curves between them."""
        metres = math.sqrt(8 * self.radar.swath()[0] * _RANGE_ERROR * self.radar.range_step)
        facets = min(metres, _MOST_METRES) * self.facets / self.map_pixel.max()
        return min(max(int(facets), 1), _MOST_SPACING)

    def meshes(self, region: Region) -> Iterator[tuple[Any, "Mesh", Region]]:
        """For each piece of `region` that may be seen: its index within it, its mesh and window."""
        sides = []
        for part in region:
            size = part.stop - part.start
            count = min(math.ceil(size * self.facets / _PIECE_SIDE), size)
            edges = [part.start + size * n // count for n in range(count + 1)] if size else []
            sides.append([slice(*pair) for pair in itertools.pairwise(edges)])
        for piece in itertools.product(*sides):
            mesh = Mesh(self, piece)
            if (window := mesh.window()) is not None:
                yield (..., *relative(piece, region)), mesh, window

    def __dask_tokenize__(self) -> Any:
        return [part.__dask_tokenize__() for part in (self.radar, self.surface, self.grid)]


class Mesh:
    """The vertices of the facets of a region of the map."""

    def __init__(self, projection: Projection, region: Region) -> None:
        self.projection = projection
        transform = projection.grid.transform
        y, rows = self._nodes(region[0], transform.f, transform.e)
        x, columns = self._nodes(region[1], transform.c, transform.a)
        self._own = rows, columns
        to_map = from_wgs84(projection.grid.crs)
        self._lon_lat = transformed(to_map, x, y[:, None], direction="INVERSE")
        self.node_points = cartesian(self._lon_lat, _HEIGHT_STEP * np.arange(3)[:, None, None])
        """(xyz, height, *nodes)."""
        self.node_sighting: Sighting = projection.radar.sighting(self.node_points)

    def _nodes(self, part: slice, edge: float, step: float) -> tuple[np.ndarray, slice]:
        """Their coordinates along one axis, and the part of the vertices that is the region's."""
        facets, spacing = self.projection.facets, self.projection.spacing
        before = pixels_before(edge, step)
        first, last = (facets * (before + end) for end in (part.start, part.stop))
        nodes = spacing * np.arange(first // spacing, last // spacing + 2)
        return along_axis(nodes / facets, edge, step), slice(first - nodes[0], last + 1 - nodes[0])

    def _terms(self, values: np.ndarray) -> np.ndarray:
        """(quantity, power, *nodes) terms in the DEM's height, of (quantity, height, *nodes)."""
        seen = self.node_sighting
        geoid = self.projection.surface.geoid.at_points(seen.time[0], seen.across[0])
        first, second, third = values.swapaxes(0, 1)
        square = (third - 2 * second + first) / (2 * _HEIGHT_STEP**2)
        linear = (second - first) / _HEIGHT_STEP - square * _HEIGHT_STEP
        constant = first + geoid * (linear + geoid * square)
        return np.stack([constant, linear + 2 * geoid * square, square], axis=1)

    @functools.cached_property
    def _radar_terms(self) -> np.ndarray:
        """The square of the range is exactly quadratic in height, even for a low aircraft."""
        seen, rows = self.node_sighting, self.projection.radar.rows
        return self._terms(
            np.array([rows.index_of(seen.time) + 0.5, seen.slant_range**2, seen.across])
        )

    def _as_columns(self, rows: np.ndarray, squares: np.ndarray) -> np.ndarray:
        radar = self.projection.radar
        return radar.column(radar.rows.at(rows - 0.5), np.sqrt(squares)) + 0.5

    def window(self) -> Region | None:
        """All of the image that the region can need, whatever its heights are. No DEM is read."""
        heights = np.linspace(*self.projection.surface.heights, 5)[:, None, None, None]
        constant, linear, square = self._radar_terms.swapaxes(0, 1)
        rows, squares, across = (constant + heights * (linear + heights * square)).swapaxes(0, 1)
        if not (across > 0).any():
            return None
        window = []
        shape = self.projection.radar.shape
        for places, size in zip((rows, self._as_columns(rows, squares)), shape, strict=True):
            start, stop = math.floor(np.nanmin(places)) - 2, math.ceil(np.nanmax(places)) + 2
            window.append(slice(max(start, 0), min(stop, size)))
        return tuple(window) if all(part.start < part.stop for part in window) else None

    @functools.cached_property
    def _heights(self) -> np.ndarray:
        surface, spacing = self.projection.surface, self.projection.spacing
        places = surface.dem.places(*self._lon_lat)
        heights = np.empty([spacing * (size - 1) for size in places.shape[1:]])
        kernels.heights_of_vertices(places, spacing, surface.posts_around(places), heights)
        return heights

    def _at_vertices(self, terms: np.ndarray) -> np.ndarray:
        values = np.empty((len(terms), *self._heights.shape))
        kernels.at_heights(terms, self.projection.spacing, self._heights, values)
        return values[:, self._own[0], self._own[1]]

    def on_ground(self, values: np.ndarray) -> np.ndarray:
        """(quantity, height, *nodes) values, at each vertex's own height."""
        return self._at_vertices(self._terms(values))

    def in_image(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row and column of each vertex from the image's outer corner, and its `across`.

        They are NaN on a void, and on the other side of the track, which the equations mirror.
        """
        rows, squares, across = self._at_vertices(self._radar_terms)
        return np.where(across > 0, rows, np.nan), self._as_columns(rows, squares), across
