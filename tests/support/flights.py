"""Radar passes over analytic ground, worked out slowly and without polxr."""

import functools
from dataclasses import dataclass

import h5py
import numpy as np
import pyproj
import rasterio
from affine import Affine

TO_XYZ = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)
EPOCH, MIDDLE = "2025-03-04T00:00:00", 40_000.0


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a, b):
    return (a * b).sum(-1)


def level(east, north):
    return 300 + 0 * east


def hills(east, north):
    """Slopes of up to 22°, so that nothing is in layover or in shadow."""
    waves = 70 * np.sin(east / 260 + 0.4) * np.cos(north / 330)
    return 900 + waves + 30 * np.sin((east + north) / 310)


@dataclass(frozen=True)
class Flight:
    """An image centred on one place, from a path that curves, climbs and drifts."""

    lon: float = 11.3
    lat: float = 46.4
    heading: float = -12
    side: str = "right"
    altitude: float = 700e3
    speed: float = 7500
    incidence: float = 36
    shape: tuple = (240, 170)
    spacing: tuple = (6.0, 6.0)
    """About, along the track; and in slant range."""
    height: float = 900
    seconds_apart: float = 10

    @functools.cached_property
    def local(self):
        """To longitude and latitude, from metres east and north of the middle."""
        crs = f"+proj=stere +lat_0={self.lat} +lon_0={self.lon} +datum=WGS84"
        return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)

    def xyz(self, east, north, height):
        east, north, height = np.broadcast_arrays(*map(np.float64, (east, north, height)))
        return np.stack(TO_XYZ.transform(*self.local.transform(east, north), height), -1)

    @functools.cached_property
    def outward(self):
        """East and north of a step on the ground away from the track."""
        bearing = np.radians(self.heading + (90 if self.side == "right" else -90))
        return np.array([np.sin(bearing), np.cos(bearing)])

    @functools.cached_property
    def _circle(self):
        target, heading = self.xyz(0, 0, self.height), np.radians(self.heading)
        forward = unit(self.xyz(np.sin(heading), np.cos(heading), self.height) - target)
        up = unit(self.xyz(0, 0, self.height + 1) - target)
        out = unit(self.xyz(*self.outward, self.height) - target)
        tilt = np.radians(self.incidence)
        start = target + self.altitude * (up - np.tan(tilt) * out)
        return start, unit(forward - dot(forward, unit(start)) * unit(start))

    def position(self, time):
        (start, forward), elapsed = self._circle, np.asarray(time)[..., None] - MIDDLE
        radius = np.linalg.norm(start)
        angle = elapsed * self.speed / radius
        circle = np.cos(angle) * start + np.sin(angle) * radius * forward
        drift = np.cross(forward, start) * 0.02 * angle**2
        return circle * (1 + 0.003 * np.sin(angle)) + drift

    def velocity(self, time):
        return self.position(np.asarray(time) + 1e-20j).imag * 1e20

    def passing(self, points):
        """The time of zero Doppler, by bisection, and the slant range then."""
        early = np.full(points.shape[:-1], MIDDLE - 100)
        for step in 100 / 2 ** np.arange(38):
            time = early + step
            is_ahead = dot(points - self.position(time), self.velocity(time)) > 0
            early = np.where(is_ahead, time, early)
        return early, np.linalg.norm(points - self.position(early), axis=-1)

    @functools.cached_property
    def axes(self):
        """The times of the rows and the slant ranges of the columns."""
        time, distance = self.passing(self.xyz(0, 0, self.height))
        interval = self.spacing[0] * np.linalg.norm(self._circle[0]) / 6.37e6 / self.speed
        rows, columns = (np.arange(size) - (size - 1) / 2 for size in self.shape)
        return time + interval * rows, distance + self.spacing[1] * columns

    def pixel(self, points):
        pairs = zip(self.passing(points), self.axes, strict=True)
        return [(value - axis[0]) / (axis[1] - axis[0]) for value, axis in pairs]

    def on(self, ground, east, north):
        """Points of the ground, and its slopes as vectors for a metre east and a metre north."""

        def at(right, up):
            return self.xyz(east + right, north + up, ground(east + right, north + up))

        return at(0, 0), at(0.5, 0) - at(-0.5, 0), at(0, 0.5) - at(0, -0.5)

    @functools.cache  # noqa: B019 - a few flights, for the length of a test run
    def seen(self, ground):
        """Where each pixel is, east and north, and its β⁰/γ⁰. There must be no layover."""
        times, ranges = self.axes
        radar, forward = self.position(times[:, None]), unit(self.velocity(times[:, None]))
        place = np.zeros((2, *self.shape))
        for _ in range(40):
            points, *slopes = self.on(ground, *place)
            beam = unit(points - radar)
            errors = np.stack(
                [dot(points - radar, forward), dot(points - radar, beam) - ranges], -1
            )
            if abs(errors).max() < 1e-2:
                break
            rates = np.stack(
                [np.stack([dot(s, way) for s in slopes], -1) for way in (forward, beam)], -2
            )
            step = np.moveaxis(np.linalg.solve(rates, errors[..., None])[..., 0], -1, 0)
            place -= step / np.maximum(np.hypot(*step) / 200, 1)
        assert abs(errors).max() < 1e-2
        normal = unit(np.cross(*slopes))
        # Ulander (1996): cos(local incidence) over the cosine between the ground and the image.
        return *place, abs(dot(normal, beam) / dot(normal, np.cross(forward, beam)))

    def state_vectors(self):
        times = MIDDLE + 1.7 + self.seconds_apart * np.arange(-8, 9)
        return times, self.position(times), self.velocity(times)

    def rslc(self, path, images, **coding):
        """A NISAR product. Its orbit counts from another instant than its rows."""
        times, ranges = self.axes
        with h5py.File(path, "w") as file:
            file["science/LSAR/identification/lookDirection"] = np.bytes_(self.side.title())
            product = file.create_group("science/LSAR/RSLC")
            at, product["metadata/orbit/position"], product["metadata/orbit/velocity"] = (
                self.state_vectors()
            )
            product["metadata/orbit/time"], product["swaths/zeroDopplerTime"] = at + 86_400, times
            product["metadata/orbit/time"].attrs["units"] = "seconds since 2025-03-03 00:00:00"
            product["swaths/zeroDopplerTime"].attrs["units"] = f"seconds since {EPOCH}"
            group = product.create_group("swaths/frequencyA")
            group["slantRange"], group["slantRangeSpacing"] = ranges, self.spacing[1]
            group["sceneCenterAlongTrackSpacing"] = self.spacing[0]
            for name, image in images.items():
                values = np.broadcast_to(image, self.shape).astype(np.complex64)
                group.create_dataset(name, data=values, **coding)
        return path

    def east_north(self, crs, x, y):
        lon_lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
        return self.local.transform(*lon_lat, direction="INVERSE")

    def of_map(self, result):
        """East and north at each pixel of a geocoded result."""
        return self.east_north(result.spatial_ref.crs_wkt, *np.meshgrid(result.x, result.y))

    def dem(self, path, ground, *, crs=4326, post=30.0, reach=3000.0, **profile):
        """A GeoTIFF with posts about so many metres apart."""
        flat = pyproj.CRS(crs).to_2d()
        x, y = pyproj.Transformer.from_crs(4326, flat, always_xy=True).transform(self.lon, self.lat)
        down = across = post
        if flat.is_geographic:
            down, across = post / 111_000, post / 111_000 / np.cos(np.radians(self.lat))
        offsets = np.arange(-(reach // post), reach // post)
        heights = ground(
            *self.east_north(flat, *np.meshgrid(x + across * offsets, y - down * offsets))
        )
        edge = offsets[0] - 0.5
        return write_dem(
            path,
            heights,
            crs,
            Affine(across, 0, x + across * edge, 0, -down, y - down * edge),
            **profile,
        )


def write_dem(path, heights, crs, transform, *, dtype="float32", driver="GTiff", **profile):
    size = {"count": 1, "height": heights.shape[0], "width": heights.shape[1], "dtype": dtype}
    crs = crs and rasterio.CRS.from_user_input(crs)
    with rasterio.open(path, "w", driver, crs=crs, transform=transform, **size, **profile) as file:
        file.write(heights.astype(dtype), 1)
    return path
