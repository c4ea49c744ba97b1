import json

import foreign
import numpy as np
import products as make
import pyproj
import pytest
import rasterio
import xarray as xr
from affine import Affine

import polxr as px
from polxr.errors import InputError

UTM = pyproj.CRS(32610)
BARE = foreign.dataset(make.covariance()).drop_vars("spatial_ref").drop_encoding()
CF = {key: value for key, value in UTM.to_cf().items() if key != "crs_wkt"}


def on_each(**attrs):
    return BARE.assign({name: array.assign_attrs(attrs) for name, array in BARE.items()})


def mapped(name, attrs):
    return on_each(grid_mapping=name).assign({name: ((), 0, attrs)})


STATED = {
    "a mapping of another name": mapped("crs", {"crs_wkt": UTM.to_wkt()}),
    "CF's parameters alone": mapped("transverse_mercator", CF),
    "NISAR's code": mapped("projection", {"epsg_code": 32610}),
    "GDAL's WKT": on_each(_CRS={"wkt": UTM.to_wkt()}),
    "GDAL's URL": BARE.assign_attrs(_CRS={"url": "http://www.opengis.net/def/crs/EPSG/0/32610"}),
    "PROJJSON": BARE.assign_attrs({"proj:projjson": UTM.to_json_dict()}),
    "a code": BARE.assign_attrs({"proj:code": "EPSG:32610"}),
    "stackstac's coordinate": BARE.assign_coords(epsg=32610),
    "other names for the axes": BARE.rename(y="northing", x="easting").assign_attrs(
        crs="epsg:32610"
    ),
    "NISAR's names for them": BARE.rename(y="yCoordinates", x="xCoordinates").assign_attrs(
        epsg=32610
    ),
    "a mapping along a dimension": on_each(grid_mapping="crs").assign(
        crs=("string1", [0], {"crs_wkt": UTM.to_wkt()})
    ),
    "kilometres": BARE.assign_coords(
        {dim: (BARE[dim] / 1000).assign_attrs(units="km") for dim in "yx"}
    ).assign_attrs(epsg=32610),
    "a transform in GDAL's order": BARE.drop_vars(["y", "x"]).assign_attrs(
        epsg=32610, transform=list(make.UTM["transform"].to_gdal())
    ),
    "a GeoTransform": BARE.drop_vars(["y", "x"]).assign_attrs(
        epsg=32610, GeoTransform="500000 10 0 4200000 0 -20"
    ),
    "a transform and no coordinates": BARE.drop_vars(["y", "x"]).assign_attrs(
        {"proj:epsg": 32610, "spatial:transform": list(make.UTM["transform"][:6])}
    ),
}


def place_of(result, tmp_path):
    px.write(result, tmp_path / "out.tif", overwrite=True)
    with rasterio.open(tmp_path / "out.tif") as file:
        return file.crs.to_epsg(), file.transform


@pytest.mark.parametrize("form", STATED)
def test_a_crs_however_it_is_stated(tmp_path, form):
    STATED[form].to_zarr(tmp_path / "a.zarr", zarr_format=2)
    for data in (px.open(tmp_path / "a.zarr"), xr.open_zarr(tmp_path / "a.zarr")):
        span = px.span(data, window=3)
        for result in (span, px.mosaic([span])):
            crs, transform = place_of(result, tmp_path)
            assert crs == 32610 and transform.almost_equals(make.UTM["transform"], 1e-8)


def test_a_transform_that_was_stated_before_a_crop(warned):
    stated = STATED["a transform and no coordinates"].assign_attrs({"proj:shape": [6, 7]})
    assert "x" in px.open(stated).coords and not warned()
    assert "x" not in px.open(stated.isel(x=slice(2, None))).coords
    assert "transform is ignored" in warned()[0]


def test_a_crs_that_cannot_be_read(warned):
    px.open(BARE.assign_attrs(crs="/etc/hostname"))
    assert "no CRS that can be read" in warned()[0]


@pytest.mark.parametrize("names", [("latitude", "longitude"), ("lat", "lon"), ("Lat", "Lon")])
def test_latitude_and_longitude(tmp_path, names):
    data = BARE.assign_coords(y=38 - 0.5 * np.arange(6), x=-122 + 0.25 * np.arange(7))
    expected = px.span(data, window=3).values
    data = data.rename(dict(zip("yx", names, strict=True))).transpose(*names[::-1])
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for source in (data, px.open(tmp_path / "a.nc")):
        span = px.span(source, window=3)
        np.testing.assert_allclose(px.mosaic([span]), expected, rtol=1e-6)
        assert place_of(span, tmp_path) == (4326, Affine(0.25, 0, -122.125, 0, -0.5, 38.25))
        by_name = px.span(source, window=dict.fromkeys(names, 3))
        assert by_name.sel({names[0]: 37.5, names[1]: -122}) == span.values[0, 1]


@pytest.mark.parametrize("name", ["a.zarr", "a.nc"])
def test_a_stored_transform_follows_a_crop_and_a_coarsening(tmp_path, name):
    data = px.open(foreign.one_tiff(tmp_path, make.covariance()))
    px.write(data.isel(x=slice(1, 7)).coarsen(x=3, y=2).mean(), tmp_path / name)
    stored = px.open(tmp_path / name).spatial_ref.GeoTransform
    assert list(map(float, stored.split())) == [500_010, 30, 0, 4_200_000, 0, -40]


@pytest.mark.parametrize(
    ("west", "bbox", "pieces"),
    [(178, [178, -175], 2), (-182, [178, -175], 2), (190, [-170, -163], 1), (173, [173, 180], 1)],
)
def test_a_footprint_near_the_antimeridian(tmp_path, west, bbox, pieces):
    data = BARE.C11.assign_coords(y=5.5 - np.arange(6), x=west + 0.5 + np.arange(7))
    px.write(data.rio.write_crs(4326), tmp_path / "a.tif", stac=True)
    item = json.loads((tmp_path / "a.tif.stac.json").read_text())
    assert item["bbox"] == [bbox[0], 0, bbox[1], 6]
    rings = np.reshape(item["geometry"]["coordinates"], (pieces, 5, 2))
    assert abs(rings[..., 0]).max() <= 180
    assert np.ptp(rings[..., 0], axis=1).sum() == 7


@pytest.mark.parametrize(
    "names",
    [("line", "pixel"), ("line", "sample"), ("azimuth_time", "slant_range_time"), ("y", "range")],
)
def test_other_names_for_an_image(names):
    scene = px.simulate.scene(12).compute()
    renamed = scene.rename(azimuth=names[0], range=names[1])
    np.testing.assert_array_equal(px.span(renamed, window=5), px.span(scene, window=5))


@pytest.mark.parametrize("names", [{"azimuth": "along"}, {"range": "sample"}, {"range": "bin"}])
def test_a_window_never_covers_one_axis_in_silence(names):
    scene = px.simulate.scene(12).rename(names)
    for option in ("window", "looks"):
        with pytest.raises(InputError, match=rf"Name them: {option}=\{{'\w+': 3, '\w+': 3\}}"):
            px.coherency(scene, **{option: 3})


def test_a_window_past_the_limit():
    with pytest.raises(InputError, match="the limit is 16,777,216"):
        px.span(px.simulate.scene(5000), window=4097)
