"""The forms of a DEM, its voids and its vertical datum."""

import re
import struct

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from affine import Affine
from flights import Flight, hills, write_dem
from web_server import serve

import polxr as px
from polxr.errors import InputError, MissingFileError

FLIGHT = Flight(shape=(120, 90))
OPTIONS = {"geoid": "none", "resolution": 20}


@pytest.fixture(autouse=True)
def _no_grids(monkeypatch):
    monkeypatch.delenv("PROJ_DATA", raising=False)
    monkeypatch.delenv("PROJ_LIB", raising=False)


@pytest.fixture
def scene(tmp_path):
    noise = np.random.default_rng(0).random(FLIGHT.shape) + 0.5
    return px.open(FLIGHT.rslc(tmp_path / "s.h5", {"HH": noise}))


@pytest.fixture
def dem(tmp_path):
    return FLIGHT.dem(tmp_path / "dem.tif", hills)


def contents(path):
    with rasterio.open(path) as file:
        return file.read(1), file.transform


def assert_close(found, expected, rtol=1e-3):
    found, expected = (each.compute() for each in xr.align(found, expected, join="outer"))
    assert (found.isnull() != expected.isnull()).sum() <= 2 < expected.count()
    assert abs(found / expected - 1).max() <= rtol


def geoid_file(path, metres):
    """A GTX grid of the whole Earth."""
    path.write_bytes(
        struct.pack(">4d2i", -90, -180, 90, 90, 3, 4) + np.full(12, metres, ">f4").tobytes()
    )
    return path


def test_every_form_gives_the_same_map(scene, dem, tmp_path):
    expected = px.geocode(scene, dem, **OPTIONS).compute()
    heights, transform = contents(dem)
    opened = px.open(dem)
    (tmp_path / "tiles").mkdir()
    tiles = [
        write_dem(
            tmp_path / f"tiles/{i}-{j}.tif",
            heights[i : i + 100, j : j + 100],
            4326,
            transform * Affine.translation(j, i),
        )
        for i in (0, 100)
        for j in (0, 100)
    ]
    named = opened.compute().rename(y="lat", x="lon").drop_vars("spatial_ref").rename("elevation")
    named.drop_encoding().to_dataset().assign(error=named * 0).to_netcdf(
        tmp_path / "dem.nc", engine="h5netcdf"
    )
    others = {"a.vrt": "VRT", "b.bil": "EHdr", "c.img": "HFA", "d.dem": "ENVI", "e.gpkg": "GPKG"}
    for name, driver in others.items():
        rasterio.shutil.copy(dem, tmp_path / name, driver=driver)
    with rioxarray.open_rasterio(dem) as foreign:
        for form in [
            *(opened, opened.compute(), opened.chunk(50) + 0, opened[::-1], opened.T, foreign),
            *(tiles, str(tmp_path / "tiles/*.tif"), [px.open(tile).compute() for tile in tiles]),
            *(tmp_path / name for name in ("dem.nc", *others)),
            (opened / 0.3048).assign_attrs(units="ft"),
        ]:
            assert_close(px.geocode(scene, form, **OPTIONS), expected)


def test_a_height_is_level_ground_above_the_ellipsoid(scene, tmp_path):
    level = FLIGHT.dem(tmp_path / "level.tif", lambda east, north: 0 * east + 900, dtype="int16")
    assert_close(px.geocode(scene, 900, resolution=20), px.geocode(scene, level, **OPTIONS))


def test_only_the_part_under_the_scene_is_fetched(scene, tmp_path):
    blocks = {"tiled": True, "blockxsize": 128, "blockysize": 128, "compress": "deflate"}
    path = FLIGHT.dem(tmp_path / "large.tif", hills, reach=25_000, **blocks)
    with serve(tmp_path) as server:
        found = px.geocode(scene, f"{server.url}/large.tif", **OPTIONS).compute()
    xr.testing.assert_equal(found, px.geocode(scene, path, **OPTIONS).compute())
    assert server.bytes < path.stat().st_size / 10


def test_a_dem_of_the_whole_earth_joins_at_the_antimeridian(tmp_path):
    flight = Flight(lon=180, lat=-17, shape=(120, 90))
    scene = px.open(flight.rslc(tmp_path / "s.h5", {"HH": np.sqrt(flight.seen(hills)[2])}))
    step = 1 / 2000
    lon, lat = np.meshgrid(180 + step * np.arange(-59.5, 60), -17 - step * np.arange(-59.5, 60))
    heights = hills(*flight.local.transform(lon, lat, direction="INVERSE"))
    top = -17 + 60 * step
    west = write_dem(
        tmp_path / "w.tif", heights[:, :60], 4326, Affine(step, 0, 180 - 60 * step, 0, -step, top)
    )
    east = write_dem(
        tmp_path / "e.tif", heights[:, 60:], 4326, Affine(step, 0, -180, 0, -step, top)
    )
    profile = {
        "height": 120,
        "width": 720_000,
        "count": 1,
        "dtype": "float32",
        "nodata": -9999,
        "tiled": True,
        "sparse_ok": True,
    }
    with rasterio.open(
        tmp_path / "all.tif",
        "w",
        crs="EPSG:4326",
        transform=Affine(step, 0, -180, 0, -step, top),
        **profile,
    ) as file:
        file.write(heights[:, 60:], 1, window=((0, 120), (0, 60)))
        file.write(heights[:, :60], 1, window=((0, 120), (719_940, 720_000)))
    for dem in (tmp_path / "all.tif", [west, east], [east, west]):
        flat = px.geocode(scene, dem, **OPTIONS).compute()
        assert flat.count() > 1500 and abs(flat - 1).max() < 0.05


@pytest.mark.parametrize(
    ("fill", "declared"), [(np.nan, None), (-9999, -9999), (0, 0), (-32768, None)]
)
def test_voids_give_no_data_and_leave_no_bright_rim(scene, dem, tmp_path, fill, declared):
    heights, transform = contents(dem)
    heights[97:103, 97:103] = fill
    holed = write_dem(tmp_path / "holed.tif", heights, 4326, transform, nodata=declared)
    whole = px.geocode(scene, dem, **OPTIONS).compute()[0]
    east, north = FLIGHT.of_map(whole)
    distance = np.maximum(abs(east + 15), abs(north - 15))
    found = px.geocode(scene, holed, like=whole, geoid="none").compute()[0]
    assert np.isnan(found.values[distance < 90]).all()
    assert (
        px.terrain(scene, holed, like=whole, geoid="none")
        .looks.isnull()
        .values[distance < 90]
        .all()
    )
    np.testing.assert_allclose(found.values[distance > 170], whole.values[distance > 170], 1e-3)
    assert abs(found / whole - 1).max() < 0.3


def test_a_dem_that_misses_the_scene(scene, dem, warned):
    opened = px.open(dem)
    with pytest.raises(
        InputError, match=r"does not cover the scene, which lies at longitude 11\.2.*corners"
    ):
        px.geocode(scene, opened.assign_coords(x=opened.x + 1), **OPTIONS)
    for beside in (opened[:, :50], opened[:, 150:], opened.where(opened < 0)):
        with pytest.raises(InputError, match="no heights under the scene"):
            px.geocode(scene, beside, **OPTIONS)
    px.geocode(scene, opened, **OPTIONS)
    assert not warned()
    assert px.geocode(scene, opened[:100], **OPTIONS).count() > 500
    assert "covers only part of the scene" in warned()[0]


def test_high_ground_is_found_far_from_where_the_sea_would_be(tmp_path):
    flight = Flight(height=5200, incidence=22, shape=(60, 30))
    scene = px.open(flight.rslc(tmp_path / "s.h5", {"HH": 1}))
    dem = flight.dem(tmp_path / "dem.tif", lambda east, north: 0 * east + 5200, reach=600)
    found = px.geocode(scene, dem, **OPTIONS)
    assert found.sizes["x"] < 40 and float(found.mean()) == pytest.approx(
        np.tan(np.radians(22)), rel=0.01
    )


def test_what_is_no_dem(scene, dem, tmp_path):
    opened = px.open(dem)
    (tmp_path / "far.vrt").write_text(
        "<VRTDataset><SourceFilename>/vsizip/absent.zip</SourceFilename></VRTDataset>"
    )
    for given, message in [
        (None, "dem must be"),
        ([], "empty"),
        (1e5, "A height is from"),
        (xr.DataArray(opened.values, dims=("y", "x")), "The DEM has no CRS"),
        (xr.concat([opened, opened], "band"), "one image"),
        (xr.Dataset({"a": opened, "b": opened}), "holds a, b"),
        (opened[:1], "two posts"),
        (scene, "not on a map"),
        ([opened, opened.rio.write_crs(9707)], "DEM tile 2 differs"),
        (str(tmp_path / "absent/*.tif"), "No DEM matches"),
        (tmp_path / "far.vrt", "not a file on this machine"),
    ]:
        with pytest.raises(px.PolxrError, match=message):
            px.geocode(scene, given, **OPTIONS)


def test_a_geoid_is_added_to_the_heights(scene, dem, tmp_path, monkeypatch):
    expected = px.geocode(scene, dem, **OPTIONS)
    heights, transform = contents(dem)
    (tmp_path / "my +grids").mkdir()
    grid = geoid_file(tmp_path / "my +grids/egm96_15.gtx", 48)
    unstated, stated = (
        write_dem(tmp_path / f"{crs}.tif", heights - 48, crs, transform) for crs in (4326, 9707)
    )
    assert_close(px.geocode(scene, unstated, geoid=grid, resolution=20), expected, 2e-3)
    monkeypatch.setenv("PROJ_DATA", str(grid.parent))
    for form, geoid in ((unstated, "EGM96"), (stated, None), ([stated, stated], None)):
        found = px.geocode(scene, form, geoid=geoid, resolution=20)
        assert '"geoid": "egm96"' in found.polxr_history
        assert_close(found, expected, 2e-3)
    assert_close(px.geocode(scene, 852, geoid="egm96"), px.geocode(scene, 900), 2e-3)
    ellipsoidal = write_dem(tmp_path / "4979.tif", heights, 4979, transform)
    assert_close(px.geocode(scene, ellipsoidal, resolution=20), expected, 0)


def test_a_geoid_is_never_guessed_or_skipped(scene, dem, tmp_path, warned):
    heights, transform = contents(dem)
    stated = write_dem(tmp_path / "stated.tif", heights, 9518, transform)
    with pytest.raises(InputError, match="does not say what its heights are measured from"):
        px.geocode(scene, dem)
    for form, geoid, file in (
        (dem, "egm96", "us_nga_egm96_15.tif"),
        (stated, None, "us_nga_egm08_25.tif"),
    ):
        with pytest.raises(MissingFileError, match=f"pyproj sync --file {file}"):
            px.geocode(scene, form, geoid=geoid)
    with pytest.raises(InputError, match=r"no way from .*NAVD88"):
        px.geocode(scene, write_dem(tmp_path / "us.tif", heights, "EPSG:4326+5703", transform))
    with pytest.raises(MissingFileError, match="'egm2008' or a grid file"):
        px.geocode(scene, dem, geoid="egm08")
    with pytest.raises(InputError, match="not a geoid's grid"):
        px.geocode(scene, dem, geoid=tmp_path / "s.h5")
    with pytest.raises(InputError, match="does not cover the scene, or is not"):
        px.geocode(scene, dem, geoid=dem)
    px.geocode(scene, stated, geoid="none")
    assert re.search("geoid='none' is used, although.*EGM2008", *warned())


def test_egm96_at_rome(real_data, tmp_path, monkeypatch):
    """The real DEM states EGM96, which is 48.6 m above the ellipsoid there."""
    flight, dem = (
        Flight(lon=12.5, lat=42, height=70),
        real_data / "geocoding/sentinel1-rome/dem.tif",
    )
    scene = px.open(flight.rslc(tmp_path / "s.h5", {"HH": np.arange(1, 171) ** 0.5}))
    monkeypatch.setenv("PROJ_DATA", str(real_data / "geocoding"))
    found = px.geocode(scene, dem, flatten=False)
    raised = (px.open(dem) + 48.6).rio.write_crs(4979)
    assert (
        abs(found - px.geocode(scene, raised, like=found, flatten=False)).compute().median() < 0.01
    )


def test_a_fill_of_zero_among_integers_is_a_void(scene, dem, tmp_path):
    heights, transform = contents(dem)
    heights = heights.round()
    heights[97:103, 97:103] = 0
    real, whole = (
        write_dem(tmp_path / f"{t}.tif", heights, 4326, transform, dtype=t, nodata=0)
        for t in ("float32", "int16")
    )
    expected = px.geocode(scene, real, **OPTIONS)
    with rioxarray.open_rasterio(whole) as foreign:
        for form in (whole, foreign):
            assert_close(px.geocode(scene, form, **OPTIONS), expected, 0)


@pytest.mark.parametrize(
    ("units", "metres"), [("Foot_US", 1200 / 3937), ("kilometers", 1e3), ("Metres", 1)]
)
def test_units(scene, dem, units, metres):
    scaled = (px.open(dem).astype(float) / metres).assign_attrs(units=units).rio.write_crs(4979)
    assert_close(px.geocode(scene, scaled, **OPTIONS), px.geocode(scene, dem, **OPTIONS))
    with pytest.raises(InputError, match="'fathoms', which is no unit"):
        px.geocode(scene, scaled.assign_attrs(units="fathoms"), **OPTIONS)
