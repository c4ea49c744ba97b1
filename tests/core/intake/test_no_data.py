import foreign
import h5netcdf
import numpy as np
import products as make
import pytest
import rasterio
import rioxarray
import xarray as xr
from foreign import CONTAINERS, IN_MEMORY
from products import assert_holds

import polxr as px
from polxr.errors import InputError


def with_border(value):
    """C3 with a border of `value`, and zeros in one element that are data."""
    planes = make.covariance()
    planes["C13_imag"][:] = 0
    for plane in planes.values():
        plane[:, 5:] = value
    return planes


@pytest.mark.parametrize("save", CONTAINERS)
@pytest.mark.parametrize(("border", "declared"), [(-9999, -9999), (0, 0), (0, None), (0, np.nan)])
def test_fills(tmp_path, save, border, declared):
    source = save(tmp_path, with_border(border), fill=declared)
    assert_holds(px.open(source), with_border(np.nan))


@pytest.mark.parametrize("save", IN_MEMORY)
@pytest.mark.parametrize("fill", [-9999, 0])
def test_methods_skip_a_declared_fill(tmp_path, save, fill):
    expected = px.span(foreign.dataset(with_border(np.nan)), window=3)
    found = px.span(save(tmp_path, with_border(fill), fill=fill), window=3)
    np.testing.assert_array_equal(found, expected)
    assert np.isfinite(found).sum() == 30
    assert not {"_FillValue", "nodata"} & set(found.attrs)


@pytest.mark.parametrize("save", CONTAINERS)
def test_the_option(tmp_path, save):
    source = save(tmp_path, with_border(-1))
    assert_holds(px.open(source, nodata=-1), with_border(np.nan))


@pytest.mark.parametrize("save", [each for each in CONTAINERS if each != foreign.opened_by_xarray])
@pytest.mark.parametrize(("border", "declared"), [(0, None), (0, 0), (1, 1)])
def test_nothing_is_fill_on_request(tmp_path, save, border, declared):
    source = save(tmp_path, with_border(border), fill=declared)
    assert_holds(px.open(source, nodata="none"), with_border(border))


@pytest.mark.parametrize("save", CONTAINERS)
def test_zeros_are_data_where_another_fill_is_declared(tmp_path, save):
    assert_holds(px.open(save(tmp_path, with_border(0), fill=-9999)), with_border(0))


@pytest.mark.parametrize("name", ["c.zarr", "c.tif", "c.nc", "C3"])
def test_zeros_are_data_in_memory_and_in_own_products(tmp_path, name):
    c = px.covariance(foreign.dataset(with_border(0)))
    px.write(c, tmp_path / name)
    for data in (c, px.open(c), px.open(tmp_path / name)):
        assert_holds(data, with_border(0))
    assert_holds(px.open(tmp_path / name, nodata=0), with_border(np.nan))


def test_zeros_are_data_in_plain_images_but_not_in_an_echo(tmp_path):
    image = with_border(0)["C11"]
    for name, gaps in [("helix", 0), ("Sigma0_VV_db", 0), ("Sigma0_VV", 12)]:
        assert px.open(foreign.one_tiff(tmp_path, {name: image})).isnull().sum() == gaps


def test_the_option_names_a_stored_number(tmp_path):
    path = make.tiff(tmp_path / "h.tif", np.int16([[7, 14, 8]]))
    with make.gdal_open(path, "r+") as file:
        file.scales = [0.5]
    np.testing.assert_array_equal(px.open(path, nodata=7), [[np.nan, 7, 4]])


@pytest.mark.parametrize("internal", [True, False])
def test_a_mask(tmp_path, internal):
    planes, expected = with_border(5), with_border(np.nan)
    for each in (*planes.values(), *expected.values()):
        each[0, 0] = 0
    path = foreign.one_tiff(tmp_path, planes)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), rasterio.open(path, "r+") as file:
        file.write_mask(planes["C11"] != 5)
    assert_holds(px.open(path, chunks=4), expected)


@pytest.mark.parametrize("given", [False, True])
def test_an_alpha_band(tmp_path, given):
    planes = with_border(5)
    bands = [*planes.values(), np.float32(255) * (planes["C11"] != 5)]
    path = make.tiff(tmp_path / "a.tif", bands, names=None if given else [*planes, ""])
    with make.gdal_open(path, "r+") as file:
        file.colorinterp = [*file.colorinterp[:-1], rasterio.enums.ColorInterp.alpha]
    assert_holds(px.open(path, **({"bands": list(planes)} if given else {})), with_border(np.nan))


def test_a_fourth_channel_of_bytes_is_no_alpha_band(tmp_path):
    path = make.tiff(tmp_path / "a.tif", np.uint8([[[1]], [[2]], [[3]], [[0]]]))
    found = px.open(path, bands=["HH", "HV", "VH", "VV"], units="power")
    assert found.values.ravel().tolist() == [1, 2, 3, 0]


def test_zarr_2_keeps_a_coordinate_of_zero(tmp_path):
    data = foreign.dataset(make.covariance()).assign_coords(x=np.arange(7.0))
    data.to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding={"x": {"_FillValue": 0.0}})
    assert px.open(tmp_path / "a.zarr").x.values.tolist() == list(range(7))


@pytest.mark.parametrize(
    ("values", "attrs", "valid"),
    [
        (np.uint8([1, 255, 2]), {"flag_values": [1, 2], "_FillValue": 255}, [1, 2]),
        (np.int16([0, -1, 2]), {"_FillValue": -1}, [0, 2]),
        (np.float32([0, -1, 2]), {"_FillValue": -1.0}, [0, 2]),
    ],
)
def test_other_programs_see_a_declared_fill(tmp_path, values, attrs, valid):
    data = xr.DataArray(values[None], dims=("azimuth", "range"), attrs=attrs, name="a")
    px.write(data, tmp_path / "a.tif")
    with make.gdal_open(tmp_path / "a.tif") as file:
        assert file.read(1, masked=True).compressed().tolist() == valid
    assert px.open(tmp_path / "a.tif").dtype == values.dtype
    px.write(data, tmp_path / "a.nc")
    with h5netcdf.File(tmp_path / "a.nc") as file:
        assert file["a"].attrs["missing_value"] == attrs["_FillValue"]


def test_a_fill_must_be_a_number(tmp_path):
    with pytest.raises(InputError, match="nodata must be a number, or 'none'"):
        px.open(foreign.one_tiff(tmp_path, make.covariance()), nodata="zero")


@pytest.mark.parametrize("save", CONTAINERS)
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_declared_zero_holds_for_each_power_alone(tmp_path, save, dtype):
    vh, vv = np.full((2, *make.SHAPE), 3, dtype)
    vh[:, 0] = 0
    data = px.open(save(tmp_path, {"Amplitude_VH": vh, "Amplitude_VV": vv}, fill=0))
    np.testing.assert_array_equal(data, [np.where(vh, 9, np.nan), vv * 3])


@pytest.mark.parametrize("save", [foreign.one_tiff, foreign.netcdf, foreign.loaded_by_odc])
@pytest.mark.parametrize("fill", [None, 0])
@pytest.mark.parametrize(("name", "dtype"), [("Amplitude_VV", "u2"), ("gamma0", "f4")])
def test_the_border_of_one_channel(tmp_path, save, name, dtype, fill):
    image = with_border(0)["C11"].astype(bool).astype(dtype)
    assert px.open(save(tmp_path, {name: image}, fill=fill)).isnull().sum() == 12


@pytest.mark.parametrize("save", [foreign.one_tiff, foreign.tiff_folder])
@pytest.mark.parametrize("name", ["water_mask_{}", "change_db_{}", "sigma0_{}_count"])
def test_what_is_made_from_channels_is_no_power(tmp_path, warned, save, name):
    image = with_border(0)["C11"]
    source = save(tmp_path, {name.format(label): image for label in ("VH", "VV")})
    np.testing.assert_array_equal(px.open(source), [image, image])
    assert not warned()


def test_the_fill_value_of_zarr_3(tmp_path):
    planes = foreign.dataset(with_border(-9999))
    encoding = {name: {"fill_value": -9999, "_FillValue": None} for name in planes}
    planes.to_zarr(tmp_path / "a.zarr", encoding=encoding, consolidated=False)
    assert_holds(px.open(tmp_path / "a.zarr"), with_border(np.nan))


@pytest.mark.parametrize(
    "attrs",
    [
        {"_FillValue": 0, "missing_value": -1e9},
        {"_FillValue": -1, "missing_value": -1e9},
        {"valid_min": -1e6},
        {"valid_range": [-1e6, 1e6]},
    ],
)
def test_cf_has_other_ways_to_say_it(tmp_path, attrs):
    path = foreign.netcdf(tmp_path, with_border(-1e9), fill=attrs.get("_FillValue"))
    with h5netcdf.File(path, "r+") as file:
        for name in with_border(0):
            file[name].attrs.update({k: v for k, v in attrs.items() if k != "_FillValue"})
    assert_holds(px.open(path), with_border(np.nan))


def test_gdals_no_data_for_all_bands_together(tmp_path):
    path = foreign.one_tiff(tmp_path, with_border(7))
    with make.gdal_open(path, "r+") as file:
        file.update_tags(NODATA_VALUES=" ".join("7" * 9))
    assert_holds(px.open(path), with_border(np.nan))


@pytest.mark.parametrize("save", [foreign.one_tiff, foreign.netcdf, *IN_MEMORY])
def test_a_band_that_is_named_as_the_mask(tmp_path, save):
    planes = with_border(5)
    source = save(tmp_path, planes | {"dataMask": np.float32(planes["C11"] != 5)})
    assert_holds(px.open(source), with_border(np.nan))


@pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ")
def test_a_scale_for_each_band(tmp_path):
    path = foreign.one_tiff(tmp_path, dict.fromkeys(["VH", "VV"], np.full(make.SHAPE, 8, "i2")))
    with make.gdal_open(path, "r+") as file:
        file.scales, file.offsets = [0.25, 0.5], [0, 1]
    for source in (path, rioxarray.open_rasterio(path)):
        assert px.open(source, units="power")[:, 0, 0].values.tolist() == [2, 5]
