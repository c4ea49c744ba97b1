"""Positions in the image, against independent solutions and agencies' own tie points."""

import re
import shutil
import struct
from xml.etree import ElementTree

import h5py
import numpy as np
import products as make
import pyproj
import pytest
import rasterio
import xarray as xr
from flights import TO_XYZ, Flight

import polxr as px
from polxr.errors import InputError

FLIGHT = Flight()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    images = dict.fromkeys(("HH", "HV", "VH", "VV"), 1)
    return FLIGHT.rslc(tmp_path_factory.mktemp("locating") / "scene.h5", images)


def some_points(flight, reach=700):
    east, north, height = np.random.default_rng(0).uniform(-reach, reach, (3, 50))
    truth = flight.pixel(flight.xyz(east, north, height + 900))
    return (*flight.local.transform(east, north), height + 900), truth


def errors(found, row, column):
    return float(abs(found.row - row).max(skipna=False)), float(
        abs(found.column - column).max(skipna=False)
    )


@pytest.mark.parametrize(
    "flight",
    [
        Flight(),
        Flight(side="left", heading=192, seconds_apart=60),
        Flight(lon=180, lat=-87, heading=80, seconds_apart=1),
        Flight(altitude=9000, speed=200, incidence=50),
    ],
)
def test_against_bisection_on_the_true_path(tmp_path, flight):
    points, truth = some_points(flight)
    found = px.locate(px.open(flight.rslc(tmp_path / "s.h5", {"HH": 1})), *points)
    assert max(errors(found, *truth)) < 1e-3


@pytest.mark.parametrize(
    ("change", "moved"),
    [
        (
            lambda s: s.isel(azimuth=slice(30, 90), range=slice(7, None)),
            lambda r, c: (r - 30, c - 7),
        ),
        (lambda s: s[:, ::-1, 1::3], lambda r, c: (239 - r, (c - 1) / 3)),
        (
            lambda s: px.coherency(s, looks={"azimuth": 4, "range": 3}),
            lambda r, c: ((r - 1.5) / 4, (c - 1) / 3),
        ),
        (lambda s: px.yamaguchi(s[:, 10:], window=3), lambda r, c: (r - 10, c)),
        (lambda s: px.h_a_alpha(px.refined_lee(s)).alpha.compute().T * 2, lambda r, c: (r, c)),
        (lambda s: px.classify.h_alpha(s), lambda r, c: (r, c)),
        (lambda s: px.scattering(hh=s.sel(pol="HH"), vv=s.sel(pol="VV")), lambda r, c: (r, c)),
    ],
)
def test_the_orbit_travels_with_the_data(path, change, moved):
    points, truth = some_points(FLIGHT)
    assert max(errors(px.locate(change(px.open(path)), *points), *moved(*truth))) < 1e-3


@pytest.mark.parametrize("name", ["t.zarr", "t.nc", "t.tif", "t"])
def test_and_through_every_format(path, tmp_path, cli, name):
    px.write(px.coherency(px.open(path)[:, 20:], looks=2), tmp_path / name)
    points, (row, column) = some_points(FLIGHT)
    found = px.locate(px.open(tmp_path / name), *points)
    assert max(errors(found, (row - 20.5) / 2, (column - 0.5) / 2)) < 1e-3
    assert "state vectors, looking right" in cli("info", tmp_path / name).output


def test_scenes_that_share_a_grid_still_combine(path, tmp_path):
    other = px.open(Flight(side="left").rslc(tmp_path / "s.h5", {"HH": 1}))
    one = px.open(path).sel(pol=["HH"])
    assert set(xr.Dataset({"a": one, "b": other.assign_coords(range=one.range)})) == {"a", "b"}


def test_labelled_and_lazy_points(path):
    lon = xr.DataArray([11.299, 11.3, 11.301], dims="x", coords={"x": [1, 2, 3]}).chunk(2)
    found = px.open(path).polxr.locate(lon, xr.DataArray([46.4, 46.401], dims="y"), 900)
    assert found.row.chunks and dict(found.sizes) == {"x": 3, "y": 2}
    assert found.row.sel(x=2)[0].values == pytest.approx(119.5, abs=1e-3)
    assert found.column.sel(x=2)[0].values == pytest.approx(84.5, abs=1e-3)


def test_what_the_radar_cannot_see_is_nowhere(path):
    mirror = FLIGHT.local.transform(*-920e3 * FLIGHT.outward)
    lon, lat = [mirror[0], -168.7, 11.3, np.nan, 11.3], [mirror[1], -46.4, 70, 46.4, 46.4]
    assert np.isnan(px.locate(px.open(path), lon, lat, 0).to_array()).all(
        "variable"
    ).values.tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.drop_vars("orbit"), "has no orbit"),
        (lambda s: s.drop_vars("range"), "two pixels or more along 'range'"),
        (lambda s: s.isel(azimuth=[0, 1, 5]), "not evenly spaced"),
        (lambda s: s.assign_coords(range=s.range / 1000), "Keep the coordinate"),
        (lambda s: s.assign_coords(orbit=((), 0, {"polxr_orbit": "{}"})), "cannot be used"),
        (lambda s: s.rename(azimuth="y", range="x"), "on a map already"),
    ],
)
def test_data_that_has_lost_its_place(path, change, message):
    with pytest.raises(InputError, match=message):
        px.locate(change(px.open(path)), 11.3, 46.4, 0)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ((46, 111, 0), "lon, lat, height"),
        (("a", 0, 0), "real numbers"),
        (([1, 2], [1, 2, 3], 0), "do not match"),
    ],
)
def test_points_that_are_none(path, points, message):
    with pytest.raises(InputError, match=message):
        px.locate(px.open(path), *points)


def edited(path, copy, **changes):
    with h5py.File(shutil.copy(path, copy), "a") as file:
        orbit = file["science/LSAR/RSLC/metadata/orbit"]
        for name, change in changes.items():
            values, attrs = change(orbit[name][()]), dict(orbit[name].attrs)
            del orbit[name]
            orbit[name] = values
            orbit[name].attrs.update(attrs)
    return px.open(copy)


@pytest.mark.parametrize("kept", [slice(0, 8), slice(9, None), [0, 1, 15, 16]])
def test_an_orbit_that_misses_the_scene(tmp_path, kept):
    path = Flight(seconds_apart=20).rslc(tmp_path / "whole.h5", {"HH": 1})
    changes = dict.fromkeys(("time", "position", "velocity"), lambda values: values[kept])
    with pytest.raises(InputError, match="orbit does not cover the scene"):
        px.geocode(edited(path, tmp_path / "s.h5", **changes), 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocity": lambda v: v / 1000}, "contradict"),
        (dict.fromkeys(("position", "velocity"), lambda v: v / 1000), "not metres"),
        ({"time": lambda t: t[::-1]}, "in order"),
        ({"position": lambda p: p[:5]}, "lacks"),
    ],
)
def test_a_damaged_orbit_leaves_the_image_usable(path, tmp_path, warned, changes, message):
    data = edited(path, tmp_path / "s.h5", **changes)
    assert re.search(f"cannot be geocoded: .*{message}", *warned())
    assert "orbit" not in data.coords and (data == 1).all()


@pytest.mark.parametrize(
    ("scene", "rows"),
    [("ALOS2123456789-200101-HBQL1.1__A", 0.005), ("ALPSRP025826990-P1.1__A", 0.1)],
)
def test_palsar(tmp_path, scene, rows):
    """ALOS gives only milliseconds, which here are more than a row."""
    flight = Flight(side="left", shape=(300, 7), spacing=(3.5, 9.4), seconds_apart=60)
    _, ranges = flight.axes
    make.palsar_of(tmp_path, scene, flight)
    points, (row, column) = some_points(flight)
    found = errors(
        px.locate(px.open(tmp_path), *points), row, column + (ranges[0] - int(ranges[0])) / 9.4
    )
    assert found[0] < rows and found[1] < 1e-3


def test_terrasar_and_radarsat2(tmp_path):
    flight = Flight(shape=make.SHAPE, spacing=(5, 4.5), side="left")
    points, (row, column) = some_points(flight, 20)
    flipped = px.open(make.radarsat2_of(tmp_path / "rs2", flight))
    assert max(errors(px.locate(flipped, *points), 5 - row, 6 - column)) < 5e-3
    delayed = px.open(make.terrasar_of(tmp_path / "tsx", flight))
    assert max(errors(px.locate(delayed, *points), row, column)) < 5e-3


def plain_xml(path):
    return ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", path.read_text()))


def numbers(nodes, *names):
    return np.array([[float(node.findtext(name)) for node in nodes] for name in names])


@pytest.mark.parametrize(
    ("folder", "pixels"), [("geocoding/grids/radarsat2-ascending", 0.006), ("radarsat2", 0.05)]
)
def test_mda_tie_points(tmp_path, real_data, folder, pixels):
    """The older product's points wander along the track, faster than its five vectors can."""
    root = plain_xml(shutil.copyfile(real_data / folder / "product.xml", tmp_path / "product.xml"))
    size = {
        "height": int(root.findtext(".//numberOfLines")),
        "width": int(root.findtext(".//numberOfSamplesPerLine")),
    }
    for image in root.iter("fullResolutionImageData"):
        blank = {"count": 2, "dtype": "int16", "tiled": True, "sparse_ok": True, "nodata": 0}
        make.gdal_open(tmp_path / image.text, "w", driver="GTiff", **size, **blank).close()
    names = (".//longitude", ".//latitude", ".//height", ".//line", ".//pixel")
    *points, row, column = numbers(list(root.iter("imageTiePoint")), *names)
    found = errors(px.locate(px.open(tmp_path, calibration="none"), *points), row, column)
    assert max(found) < pixels


def test_dlr_grid(tmp_path, real_data):
    shutil.copytree(
        real_data / "geocoding/grids/terrasar-2008", tmp_path / "p", copy_function=shutil.copyfile
    )
    root = plain_xml(next((tmp_path / "p").glob("*.xml")))
    rows, columns = (int(root.findtext(f".//imageRaster/numberOf{s}")) for s in ("Rows", "Columns"))
    (tmp_path / "p").chmod(0o755)
    (tmp_path / "p/IMAGEDATA").mkdir()
    with (tmp_path / "p/IMAGEDATA" / root.findtext(".//imageData//filename")).open("wb") as file:
        file.write(struct.pack(">8xII4xI4x4sI", columns, rows, 4 * (columns + 2), b"CSAR", 1))
        file.truncate(4 * (rows + 4) * (columns + 2))  # sparse
    grid = list(plain_xml(tmp_path / "p/ANNOTATION/GEOREF.xml").iter("gridPoint"))
    *points, time, delay = numbers(grid, "lon", "lat", "height", "t", "tau")
    down, across = (float(root.findtext(f".//imageRaster/{s}Spacing")) for s in ("column", "row"))
    found = errors(px.locate(px.open(tmp_path / "p"), *points), time / down, delay / across)
    assert max(found) < 0.015


def as_rslc(path, orbit, times, ranges):
    """Another mission's orbit and timing, in the one format that needs nothing else."""
    with h5py.File(Flight(shape=(2, 2)).rslc(path, {"HH": 1}), "a") as file:
        product = file["science/LSAR/RSLC"]
        product["swaths/zeroDopplerTime"][:], product["swaths/frequencyA/slantRange"][:] = (
            times,
            ranges,
        )
        for name, values in zip(("time", "position", "velocity"), orbit, strict=True):
            del product[f"metadata/orbit/{name}"]
            product[f"metadata/orbit/{name}"] = values
        product["metadata/orbit/time"].attrs.update(product["swaths/zeroDopplerTime"].attrs)
    return px.open(path)


def test_sarsen_at_rome(tmp_path, real_data):
    """sarsen has no velocities, and takes the rate of a polynomial through the positions."""
    known = np.load(real_data / "geocoding/sentinel1-rome/sarsen.npz")
    times = known["orbit_time"]
    fits = [np.polynomial.Polynomial.fit(times, axis, 5) for axis in known["position"].T]
    velocity = np.array([fit.deriv()(times) for fit in fits]).T
    start = float(known["time"].mean())
    data = as_rslc(
        tmp_path / "s.h5", (times, known["position"], velocity), [start, start + 1], [9e5, 9e5 + 1]
    )
    with rasterio.open(real_data / "geocoding/sentinel1-rome/dem.tif") as dem:
        lon, lat = dem.transform * np.meshgrid(*[np.arange(360) + 0.5] * 2)
        heights = dem.read(1).astype(float)
    found, ranges = px.locate(data, lon, lat, heights), known["slant_range"] - 9e5
    seconds, metres = errors(found, known["time"] - start, ranges)
    assert seconds < 5e-5 and metres < 1e-3
    # The difference is sarsen's: it stops short of zero Doppler. One more step closes the gap.
    position, velocity, acceleration = (
        np.array([fit.deriv(order)(known["time"]) for fit in fits]) for order in range(3)
    )
    sight = np.array(TO_XYZ.transform(lon, lat, heights)) - position
    step = (sight * velocity).sum(0) / (velocity**2 - sight * acceleration).sum(0)
    assert errors(found, known["time"] + step - start, ranges)[0] < 1e-7


@pytest.mark.parametrize(
    ("scene", "table", "peak"),
    [
        ("geocoding/point-targets/REE_RSLC_out17.h5", "REE_CR_INFO_out17.csv", (64, 64)),
        ("alos-rio-branco", "Corner_Reflector_Rio_Branco_ALPSRP025826990.csv", (50.106, 25.210)),
    ],
)
def test_point_targets(real_data, scene, table, peak):
    row = (real_data / "geocoding/point-targets" / table).read_text().splitlines()[1]
    lat, lon, height = map(float, row.split(",")[1:4])
    found = errors(px.locate(px.open(real_data / scene), lon, lat, height), *peak)
    assert max(found) < 0.01


@pytest.mark.parametrize(
    "name", ["envisat-mojave-near", "uavsar-san-andreas", "synthetic-mountain"]
)
def test_isce3(real_data, name):
    known = np.load(real_data / "geocoding" / name / "isce3.npz")
    rows, columns = np.indices(known["height"].shape) + 0.5
    x, y = rasterio.Affine(*known["transform"]) * (columns, rows)
    lon, lat = pyproj.Transformer.from_crs(int(known["epsg"]), 4326, always_xy=True).transform(x, y)
    found = px.locate(
        px.open(real_data / "geocoding" / name / "rslc.h5"), lon, lat, known["height"]
    )
    assert max(errors(found, known["row"], known["col"])) < 5e-4
