"""NISAR products in HDF5: RSLC, GSLC and GCOV.

Through h5py: GDAL's HDF5 driver opens no scalar dataset, and finds no CRS or transform in them.
"""

import re
from dataclasses import replace
from typing import Any, Literal

import h5py
import numpy as np
import xarray as xr
from affine import Affine

from polxr.core.acquisition import if_usable
from polxr.core.geometry import LIGHT_SPEED, ControlPoint, Geometry, radar_coords, spread_indices
from polxr.core.images import labelled_image
from polxr.core.intake.band import Band
from polxr.core.intake.bands import stacked
from polxr.core.intake.names import calibration_in
from polxr.core.intake.samples import Trimmed
from polxr.core.labels import ALL_CHANNELS
from polxr.core.noise import if_stated
from polxr.core.quantities.describing import attrs_of
from polxr.core.sources import Chunks, Source, Stack, lazy
from polxr.core.windowing import LOOKS
from polxr.errors import InputError, listed
from polxr.io.access.folders import only_file
from polxr.io.access.location import Location
from polxr.io.decoding.hdf5 import Hdf5Array, block_of, is_hdf5, open_hdf5, text_of
from polxr.io.decoding.text import fill_value, optional_number, utc_time
from polxr.io.missions import nisar_radiometry as radiometry
from polxr.io.missions.nisar_masks import within_mask, without_exceptions
from polxr.io.missions.nisar_orbit import acquisition, epoch_of

# Early products call the group of an RSLC "SLC".
_IMAGES = ("RSLC/swaths", "SLC/swaths", "GSLC/grids", "GCOV/grids")


def recognise(location: Location) -> Location | None:
    return only_file(location, _is_product, "NISAR products")


def _is_product(path: Location) -> bool:
    if not is_hdf5(path):
        return False
    with open_hdf5(path) as file:
        return "science/LSAR" in file or "science/SSAR" in file


def read(
    path: Location,
    *,
    chunks: Chunks = None,
    frequency: Literal["A", "B"] | None = None,
    band: Literal["L", "S"] | None = None,
    calibration: Literal["sigma0", "beta0", "gamma0", "none", None] = None,
    looks: Literal[True, False] = False,
) -> xr.DataArray:
    with open_hdf5(path) as file:
        group = _group(file, path, band, frequency)
        try:
            stack, labels, attrs = _stack(path, group)
            stack = without_exceptions(path, group, stack, labels)
            if group.parent.name.endswith("swaths"):
                stack, geometry, facts = _in_radar_geometry(path, group, stack)
            else:
                stack, geometry, facts = _on_map(path, group, stack)
            attrs = _identification(group) | facts | attrs
            wanted: str | None = None if calibration == "none" else calibration
            if wanted is not None and "/GCOV/" not in group.name:
                wanted = radiometry.reachable(path, group, wanted)
            stack, geometry = _in_calibration(path, group, stack, labels, geometry, attrs, wanted)
            attrs |= {"calibration": wanted} if wanted else {}
        except KeyError as error:
            raise InputError(f"{path} is incomplete in {group.name}: {error.args[0]}") from error
        first = next(group[name] for name in group if _is_image(group, name))
        geometry = replace(geometry, block=block_of(first))
        data = labelled_image(stack, labels, geometry, chunks=chunks, attrs=attrs)
        return _with_looks(path, group, data) if looks else data


def _in_calibration(
    path: Location,
    group: h5py.Group,
    stack: Source,
    labels: list[str],
    geometry: Geometry,
    attrs: dict[str, Any],
    wanted: str | None,
) -> tuple[Source, Geometry]:
    if "/GCOV/" in group.name:
        stored = attrs["calibration"] or "gamma0"
        return radiometry.converted(path, group, stack, stored, wanted or stored), geometry
    noise = if_stated(lambda: radiometry.noise_in(path, group, labels, stack.shape[1:], wanted))
    coords = dict(geometry.coords)
    if wanted is not None:
        stack, incidence = radiometry.calibrated(path, group, stack, wanted)
        if incidence is not None and geometry.transform is None:
            coords["incidence"] = radar_coords(None, None, incidence)["incidence"]
    return stack, replace(geometry, coords=coords, noise=noise)


def _with_looks(path: Location, group: h5py.Group, data: xr.DataArray) -> xr.DataArray:
    layer = radiometry.layer_of(path, group, "numberOfLooks", data.shape[1:])
    values = lazy(layer, data.data.chunks[1:])
    return data.assign_coords({LOOKS: (data.dims[1:], values, attrs_of(LOOKS))})


def _group(file: h5py.File, path: Location, band: str | None, frequency: str | None) -> h5py.Group:
    """The group of images that is asked for, or the first there is."""
    found = {
        (radar, letter): file[name]
        for radar in "LS"
        for images in _IMAGES
        for letter in "AB"
        if (name := f"science/{radar}SAR/{images}/frequency{letter}") in file
    }
    if not found:
        held = {kind for radar in file["science"].values() for kind in radar} - {"identification"}
        raise InputError(
            f"{path} is a NISAR product of {listed(sorted(held)) or 'no images'}; "
            "polxr reads RSLC, GSLC and GCOV."
        )
    for (radar, letter), group in found.items():
        if str(band or radar).upper() == radar and str(frequency or letter).upper() == letter:
            return group
    held_groups = listed(f"band {radar} frequency {letter}" for radar, letter in found)
    asked = [f"{key} {value}" for key, value in [("band", band), ("frequency", frequency)] if value]
    raise InputError(f"{path} has no {' '.join(asked)}. It has {held_groups}.")


def _is_image(group: h5py.Group, name: str) -> bool:
    return bool(re.fullmatch(r"([HVRL][HV]){1,2}", name)) and getattr(group[name], "ndim", 0) == 2


def _stack(path: Location, group: h5py.Group) -> tuple[Source, list[str], dict[str, Any]]:
    """The images that are there, whatever the product's list of polarisations says."""
    images = {name: Hdf5Array(path, group[name]) for name in group if _is_image(group, name)}
    if not images:
        raise InputError(f"{path} holds no images in {group.name}.")
    if len({image.shape for image in images.values()}) > 1:
        raise InputError(f"The images in {path} differ in size.")
    if "/GCOV/" in group.name:
        bands = [Band(name, image, _fill(group[name])) for name, image in images.items()]
        return stacked(bands, path)[:3]
    if not set(images) <= set(ALL_CHANNELS):
        raise InputError(f"{path} holds {listed(images)}, which are no channels of an SLC.")
    labels = [label for label in ALL_CHANNELS if label in images]
    return Stack([images[label] for label in labels]), labels, {}


def _fill(dataset: h5py.Dataset) -> float | None:
    return fill_value(np.ravel(dataset.attrs.get("_FillValue", np.nan))[0])


def _in_radar_geometry(
    path: Location, group: h5py.Group, stack: Source
) -> tuple[Source, Geometry, dict[str, Any]]:
    rows, columns = stack.shape[1:]
    names = [name for name in group if name.startswith("validSamplesSubSwath")]
    tables = [group[name] for name in names if group[name].shape == (rows, 2)]
    # Some converters leave the tables with no valid sample at all, over good data.
    if any((table[:, 1] > table[:, 0]).any() for table in tables):
        stack = Trimmed(stack, [Hdf5Array(path, table) for table in tables])
    ranges = _axis(path, group["slantRange"], columns)
    times = _axis(path, group.parent["zeroDopplerTime"], rows)
    spacing = _figure(group, "sceneCenterAlongTrackSpacing")
    coords = radar_coords(np.arange(rows) * (spacing or 1), ranges)
    if not spacing:
        del coords["azimuth"]
    geometry, incidence = _geolocation(path, group.parent, times, ranges)
    frequency = _figure(group, "processedCenterFrequency")
    facts = {
        "wavelength": LIGHT_SPEED / frequency if frequency else None,
        "range_spacing": _figure(group, "slantRangeSpacing"),
        "azimuth_spacing": spacing,
        "incidence_angle": incidence,
    }
    found = if_usable(lambda: acquisition(group.parent, times, ranges), path)
    geometry = replace(geometry, coords=coords, acquisition=found)
    return stack, geometry, facts | _times(group.parent, times)


def _times(swaths: h5py.Group, seconds: np.ndarray) -> dict[str, Any]:
    """Of the first and last rows. A crop's identification still has those of the whole pass."""
    epoch = epoch_of(swaths["zeroDopplerTime"])
    if epoch is None or not np.isfinite(seconds).all():
        return {}
    start, end = epoch + np.round(seconds[[0, -1]] * 1e6).astype("m8[us]")
    return {"start_time": utc_time(start), "end_time": utc_time(end)}


def _geolocation(
    path: Location, swaths: h5py.Group, times: np.ndarray, ranges: np.ndarray
) -> tuple[Geometry, float | None]:
    """Control points, and the incidence nearest the centre, at the height nearest the ellipsoid."""
    grid = swaths.parent.get("metadata/geolocationGrid", {})
    axes = ("heightAboveEllipsoid", "zeroDopplerTime", "slantRange")
    cubes = ("coordinateX", "coordinateY", "incidenceAngle")
    if not {*axes, *cubes} <= set(grid) or min(len(times), len(ranges)) < 2:
        return Geometry(), None
    heights, at_times, at_ranges = (grid[name][()] for name in axes)
    if any(grid[name].shape != (len(heights), len(at_times), len(at_ranges)) for name in cubes):
        return Geometry(), None
    own, epoch = (epoch_of(group["zeroDopplerTime"]) for group in (grid, swaths))
    if own is not None and epoch is not None:
        at_times = at_times + (own - epoch) / np.timedelta64(1, "s")
    level = int(np.abs(heights).argmin())
    x, y, incidence = (grid[name][level] for name in cubes)
    rows = (at_times - times[0]) / (times[-1] - times[0]) * (len(times) - 1) + 0.5
    columns = (at_ranges - ranges[0]) / (ranges[-1] - ranges[0]) * (len(ranges) - 1) + 0.5
    points = [
        ControlPoint(rows[i], columns[j], x[i, j], y[i, j], heights[level])
        for i in spread_indices(len(rows))
        for j in spread_indices(len(columns))
        if np.isfinite(x[i, j] + y[i, j])
    ]
    centre = np.abs(rows - len(times) / 2).argmin(), np.abs(columns - len(ranges) / 2).argmin()
    crs = _crs(path, _figure(grid, "epsg") or 4326) if points else None
    return Geometry(crs, points=points), optional_number(incidence[centre])


def _on_map(
    path: Location, group: h5py.Group, stack: Source
) -> tuple[Source, Geometry, dict[str, Any]]:
    edges, middle = [], []
    for axis, size in zip("yx", stack.shape[1:], strict=True):
        centres = _axis(path, group[f"{axis}Coordinates"], size)
        if size > 1:
            step = float(centres[-1] - centres[0]) / (size - 1)
        else:
            step = float(group[f"{axis}CoordinateSpacing"][()])
        edges.append((float(centres[0]) - step / 2, step))
        middle.append(float(centres[0] + centres[-1]) / 2)
    (top, down), (left, across) = edges
    crs = _crs(path, _code(group))
    stack = within_mask(path, group, stack)
    # A GCOV has it only among the facts of the RSLC that it was made from.
    name = group.name.rpartition("/")[2]
    origin = group.parent.parent.get(f"metadata/sourceData/swaths/{name}", {})
    frequency = _figure(group, "centerFrequency") or _figure(origin, "centerFrequency")
    facts = {
        "wavelength": LIGHT_SPEED / frequency if frequency else None,
        "incidence_angle": _incidence_at(group, *middle),
        "calibration": _calibration(group.parent.parent),
    }
    return stack, Geometry(crs, Affine(across, 0, left, 0, down, top)), facts


def _code(group: h5py.Group) -> Any:
    return np.ravel(group["projection"].attrs.get("epsg_code", group["projection"][()]))[0]


def _crs(path: Location, code: Any) -> Any:
    import rasterio

    try:
        with rasterio.Env():
            return rasterio.CRS.from_epsg(int(code))
    except ValueError as error:
        raise InputError(f"{path}: its projection, {code}, is not an EPSG code.") from error


def _incidence_at(group: h5py.Group, y: float, x: float) -> float | None:
    """From the nearest node of the radar grid, at the height nearest the ellipsoid."""
    grid = group.parent.parent.get("metadata/radarGrid", {})
    place = {"heightAboveEllipsoid": 0, "yCoordinates": y, "xCoordinates": x}
    if not {*place, "incidenceAngle", "projection"} <= set(grid) or _code(grid) != _code(group):
        return None
    if grid["incidenceAngle"].shape != tuple(grid[name].size for name in place):
        return None
    node = tuple(np.abs(grid[name][()] - value).argmin() for name, value in place.items())
    return optional_number(grid["incidenceAngle"][node])


def _calibration(product: h5py.Group) -> str | None:
    """A GCOV names its backscatter coefficient. A GSLC's digital numbers are β⁰."""
    if product.name.endswith("GSLC"):
        return "beta0"
    name = "metadata/processingInformation/parameters/rtc/outputBackscatterNormalizationConvention"
    stated = text_of(product[name][()]) if name in product else None
    return calibration_in(stated) or stated


def _identification(group: h5py.Group) -> dict[str, Any]:
    known = group.parent.parent.parent.get("identification", {})
    mission, start, end = (
        text_of(known[name][()]) if name in known else None
        for name in ("missionId", "zeroDopplerStartTime", "zeroDopplerEndTime")
    )
    facts = {"platform": mission, "start_time": utc_time(start), "end_time": utc_time(end)}
    is_corrected = radiometry.was_applied(group, "faradayRotation")
    return facts | ({"faraday_rotation": "corrected"} if is_corrected else {})


def _axis(path: Location, dataset: h5py.Dataset, size: int) -> np.ndarray:
    if dataset.shape != (size,) or not size:
        raise InputError(f"{path}: {dataset.name} has {dataset.size} values for {size} pixels.")
    return dataset[()]


def _figure(group: h5py.Group, name: str) -> float | None:
    return optional_number(group[name][()]) if name in group else None
