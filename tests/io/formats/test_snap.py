"""SNAP's BEAM-DIMAP and netCDF, and netCDF from other tools."""

import shutil

import numpy as np
import products as make
import pytest
import xarray as xr
from products import assert_channels, assert_holds, control_points

import polxr as px
from polxr.errors import InputError, MissingFileError

SNAP_ATTRS = {
    "platform": "RS2",
    "wavelength": pytest.approx(0.0554658, abs=1e-7),
    "range_spacing": 4.7,
    "start_time": "2008-04-05T12:49:01.091411Z",
}


def assert_snap_channels(data):
    assert_channels(data, "VH", "VV")
    assert data.attrs == SNAP_ATTRS
    assert control_points(data)[-1] == (5.5, 6.5, -96, 48)


def assert_snap_matrix(data, planes):
    assert_holds(data, planes)
    assert data.rio.crs.to_epsg() == 4326
    assert data.rio.bounds() == (-122, 35, -120.25, 38)


def test_dimap_channels(tmp_path):
    """i_VV is zero, which is also SNAP's no-data value."""
    bands = {name: 2 * image.astype("i2") for name, image in make.snap_channels("VH", "VV").items()}
    make.dimap(tmp_path, bands, scale=0.5)
    assert_snap_channels(px.open(tmp_path))
    (tmp_path / "scene.dim").rename(tmp_path / "new.dim")
    (tmp_path / "scene.data").rename(tmp_path / "new.data")
    assert_snap_channels(px.open(tmp_path / "new.data"))
    shutil.rmtree(tmp_path / "new.data")
    with pytest.raises(MissingFileError, match=r"i_VH\.img"):
        px.open(tmp_path)


def test_dimap_names_its_own_tie_point_grids(tmp_path):
    document = make.dimap(tmp_path, make.snap_channels("VH", "VV")) / "scene.dim"
    names = {"TIE_POINT_GRID_NAME_LAT": "TP_latitude", "TIE_POINT_GRID_NAME_LON": "TP_longitude"}
    for name in make.TIE_POINTS:
        make.edit(document, f">{name}<", f">TP_{name}<")
    position = make.xml("Geoposition", {"Geoposition_Points": names})
    make.edit(document, "<Data_Access>", f"{position}<Data_Access>")
    assert_snap_channels(px.open(tmp_path))


def test_dimap_with_the_map_geocoding_of_its_schema(tmp_path):
    document = make.dimap(tmp_path, make.covariance()) / "scene.dim"
    info = "Geographic Lat/Lon,1.0,1.0,-122.0,38.0,0.25,0.5,WGS-84, units=Degrees"
    system = make.xml("Coordinate_Reference_System", {"Geocoding_Map": {"MAP_INFO": info}})
    make.edit(document, "<Data_Access>", f"{system}<Data_Access>")
    for header in tmp_path.glob("scene.data/*.hdr"):
        make.edit(header, "bands = 1", f"bands = 1\nmap info = {{{info}}}")
    assert_snap_matrix(px.open(tmp_path), make.covariance())


def test_dimap_geocoded_matrix(tmp_path):
    planes = make.elements(*make.channels("HH", "HV", "VV"), letter="T")
    for plane in planes.values():
        plane[0, 0] = 0
    make.dimap(tmp_path, planes, geocoded=True)
    for plane in planes.values():
        plane[0, 0] = np.nan
    assert_snap_matrix(px.open(tmp_path), planes)


@pytest.mark.parametrize("value", [np.int8(-3), np.uint32(2**31 + 5)])
def test_dimap_integers_whose_header_has_the_other_sign(tmp_path, value):
    data = px.open(make.dimap(tmp_path, {"flags": np.full(make.SHAPE, value)}))
    assert data.dtype == value.dtype
    assert (data == value).all()


def test_a_stack_of_two_passes_is_not_guessed(tmp_path):
    bands = make.snap_channels("HH")
    make.dimap(tmp_path, {f"{n}_{role}": bands[n] for n in bands for role in ("mst", "slv1")})
    with pytest.raises(InputError, match="several sets of channels"):
        px.open(tmp_path)


def snap_netcdf(path, bands, dims, more, engine, **attrs):
    variables = {
        name: (dims, image, {"_FillValue": np.float32(0)}) for name, image in bands.items()
    }
    facts = {f"Abstracted_Metadata:{name}": value for name, value in make.SNAP_FACTS.items()}
    variables |= more | {"metadata": ((), np.int8(0), facts)}
    xr.Dataset(variables, attrs=attrs).to_netcdf(path, engine=engine)
    return path


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_snap_netcdf(tmp_path, engine):
    pytest.importorskip(engine)
    steps = {"offset_x": 0.5, "offset_y": 0.5, "subsampling_x": 6.0, "subsampling_y": 5.0}
    grids = {name: (("tp_y", "tp_x"), grid, steps) for name, grid in make.TIE_POINTS.items()}
    bands = make.snap_channels("VH", "VV")
    assert_snap_channels(px.open(snap_netcdf(tmp_path / "s.nc", bands, ("y", "x"), grids, engine)))
    grids = {f"TP_{name}": grid for name, grid in grids.items()}
    named = {"tiepoint_coordinates": "TP_longitude TP_latitude"}
    path = snap_netcdf(tmp_path / "named.nc", bands, ("y", "x"), grids, engine, **named)
    assert_snap_channels(px.open(path))

    grid = {"lat": 37.75 - 0.5 * np.arange(6), "lon": -121.875 + 0.25 * np.arange(7)}
    crs = {"crs": ((), 0, {"wkt": make.SNAP_WGS84, "i2m": make.SNAP_TRANSFORM})}
    for number, more in enumerate([grid | crs, grid, crs]):
        path = snap_netcdf(tmp_path / f"{number}.nc", make.covariance(), list(grid), more, engine)
        assert_snap_matrix(px.open(path), make.covariance())


def test_snap_cf_netcdf_in_radar_geometry(tmp_path):
    row, column = np.indices(make.SHAPE)
    places = {"lat": (("y", "x"), 49 - row / 5), "lon": (("y", "x"), column / 6 - 97)}
    bands = make.snap_channels("VH", "VV")
    path = snap_netcdf(tmp_path / "s.nc", bands, ("y", "x"), places, "h5netcdf")
    assert_snap_channels(px.open(path))


def test_snap_netcdf_with_unsigned_bytes(tmp_path):
    attrs = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    classes = (("y", "x"), np.uint8([[1, 200, 255]]).view("i1"), attrs)
    dataset = xr.Dataset({"classes": classes}, attrs={"metadata_profile": "beam"})
    dataset.to_netcdf(tmp_path / "s.nc", engine="h5netcdf")
    np.testing.assert_array_equal(px.open(tmp_path / "s.nc"), [[1, 200, np.nan]])


def test_other_netcdf(tmp_path):
    planes = make.covariance()
    dataset = xr.Dataset({name: (("azimuth", "range"), planes[name]) for name in sorted(planes)})
    dataset.to_netcdf(tmp_path / "c.nc", engine="h5netcdf")
    assert_holds(px.open(tmp_path / "c.nc"), planes)
    make.truncate(tmp_path / "c.nc", 100)
    with pytest.raises(InputError, match="damaged"):
        px.open(tmp_path / "c.nc")
