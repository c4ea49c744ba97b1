"""Finding channels and elements: among variables, along a dimension, in groups and in stacks."""

import json

import foreign
import numpy as np
import products as make
import pytest
import rioxarray
import xarray as xr
import zarr
from foreign import CONTAINERS
from products import assert_channels, assert_holds, channel
from reference import no_computing

import polxr as px
from polxr.errors import InputError

SCENE = foreign.dataset(make.covariance())


@pytest.mark.parametrize("save", CONTAINERS)
def test_parts_beside_another_image(tmp_path, save):
    bands = make.snap_channels("VV", "VH") | {"incidence": np.ones(make.SHAPE, "f4")}
    source = save(tmp_path, bands)
    with no_computing():
        data = px.open(source)
    assert_channels(data, "VH", "VV")
    assert data.rio.crs == "EPSG:32610"


@pytest.mark.parametrize("save", [each for each in CONTAINERS if each != foreign.tiff_folder])
def test_a_stack(tmp_path, save):
    bands = {f"{p}_IW2_VV_mst_13Jan2020": part(channel("VV")) for p, part in PARTS.items()}
    bands |= {f"{p}_IW2_VH_mst_13Jan2020": part(channel("VH")) for p, part in PARTS.items()}
    bands |= {f"{p}_IW2_VV_slv1_01Dec2019": 2 * part(channel("VV")) for p, part in PARTS.items()}
    bands |= {f"{p}_IW2_VH_slv2_01Dec2019": 2 * part(channel("VH")) for p, part in PARTS.items()}
    stack = px.open(save(tmp_path, bands))
    assert stack.time.dt.strftime("%F").values.tolist() == ["2019-12-01", "2020-01-13"]
    assert_channels(stack.isel(time=0), "VH", "VV", gain=2)
    assert_channels(stack.isel(time=1), "VH", "VV")


PARTS = {"i": np.real, "q": np.imag}


def test_the_dates_of_a_stack_must_be_alike(tmp_path):
    bands = {f"{name}_mst_01Jan2020": part for name, part in make.snap_channels("VV").items()}
    bands |= {f"{name}_slv1_13Jan2020": part for name, part in make.snap_channels("HH").items()}
    with pytest.raises(InputError, match="differ in their channels"):
        px.open(foreign.one_tiff(tmp_path, bands))


def test_a_track_is_no_element(tmp_path):
    foreign.tiff_folder(tmp_path, {f"T11_{label}": channel(label) for label in ("HH", "HV")})
    assert_channels(px.open(tmp_path), "HH", "HV")


@pytest.mark.parametrize("tag", ["DESCRIPTION", "long_name", "POLARIZATION"])
def test_names_in_tags(tmp_path, tag):
    path = make.tiff(tmp_path / "a.tif", make.channels("VV", "VH"))
    with make.gdal_open(path, "r+") as file:
        file.update_tags(1, **{tag: "VV"})
        file.update_tags(2, **{tag: "VH"})
    assert_channels(px.open(path), "VH", "VV")


def test_xarray_objects_of_channels():
    vv, vh = (xr.DataArray(channel(label), dims=("line", "pixel")) for label in ("VV", "VH"))
    along = xr.concat([vh, vv], xr.DataArray(["vh", "vv"], dims="polarization"))
    tree = xr.DataTree.from_dict({"IW1": xr.Dataset({"vv": vv, "vh": vh})})
    expected = px.covariance(px.scattering(vv=vv, vh=vh), window=3)
    for source in (along, {"VV": vv, "VH": vh}, tree, tree["IW1"].to_dataset()):
        assert_channels(px.open(source), "VH", "VV")
        assert px.open(source, chunks=4).chunks[1:] == ((4, 2), (4, 3))
    for data in (along, tree["IW1"].to_dataset()):
        np.testing.assert_array_equal(px.covariance(data, window=3), expected)
    assert along.dims[0] == "polarization" and not along.attrs
    with pytest.raises(InputError, match="not on one grid"):
        px.open({"VV": vv, "VH": vh[1:]})


def test_what_is_not_polarimetric_stays_as_it_is(tmp_path):
    for number, names in enumerate([["T11", "T22", "T33"], ["coherence_VV", "coherence_VH"]]):
        (tmp_path / str(number)).mkdir()
        path = foreign.zarr3(tmp_path / str(number), dict.fromkeys(names, np.ones(make.SHAPE)))
        assert sorted(px.open(path)) == sorted(names)
    with pytest.raises(InputError, match="lacks C13"):
        px.pauli(SCENE.drop_vars(["C13_real", "C13_imag"]))


def save_tree(tree, path):
    if path.suffix == ".nc":
        tree.to_netcdf(path, engine="h5netcdf")
    else:
        tree.to_zarr(path, zarr_format=int(path.stem), consolidated=False)
    return path


@pytest.mark.parametrize("name", ["2.zarr", "3.zarr", "a.nc"])
def test_groups(tmp_path, name):
    root, bare = SCENE.coords.to_dataset(), SCENE.drop_vars(SCENE.coords).drop_encoding()
    groups = {"/": root, "data/a": bare, "orbit": xr.Dataset({"speed": ("time", [7.0, 8])})}
    (tmp_path / "one").mkdir()
    tree = xr.DataTree.from_dict(groups)
    for source in (tree, save_tree(tree, tmp_path / "one" / name)):
        data = px.open(source)
        assert_holds(data, make.covariance())
        assert (data.rio.crs, data.rio.transform()) == ("EPSG:32610", make.UTM["transform"])
    tree = xr.DataTree.from_dict(groups | {"data/b": 2 * bare})
    for source in (tree, save_tree(tree, tmp_path / name)):
        with pytest.raises(InputError, match="data/a, data/b"):
            px.open(source)
        a, b = (px.open(source, group=group) for group in ("data/a", "/data/b/"))
        np.testing.assert_array_equal(b - a, a)
        for group in ("data/c", "../one"):
            with pytest.raises(InputError, match="group"):
                px.open(source, group=group)


@pytest.mark.parametrize(
    ("name", "dims", "shape"),
    [("a", ["y", "x"], (2, 10**8)), ("a", ["p", "q"], (10**8, 10**8)), ("x", ["x"], (10**10,))],
)
def test_a_store_past_the_limits(tmp_path, name, dims, shape):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    group.create_array(name, shape=shape, chunks=(2,) * len(dims), dtype="f8", dimension_names=dims)
    with pytest.raises(InputError, match="claims"):
        px.open(tmp_path / "a.zarr")


def test_an_analysers_parameters_are_no_channels():
    coords = {"parameter": ["S11", "S12", "S21", "S22"], "frequency": 1e9 + 1e7 * np.arange(8)}
    sweeps = xr.DataArray(np.ones((4, 8), complex), coords)
    assert px.open(sweeps).dims[0] == px.fmcw.range_profile(sweeps).dims[0] == "parameter"


def test_rioxarrays_bands_as_variables(tmp_path):
    path = foreign.one_tiff(tmp_path, make.covariance())
    with rioxarray.open_rasterio(path, band_as_variable=True) as bands:
        assert_holds(px.open(bands), make.covariance())
        with pytest.raises(InputError, match="not a Dataset"):
            px.open({"VV": bands})


def test_an_array_that_zarr_would_skip(tmp_path):
    path = foreign.zarr3(tmp_path, make.covariance())
    metadata = json.loads((path / "C11/zarr.json").read_text())
    del metadata["codecs"]  # as GDAL 3.10 writes it
    (path / "C11/zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="the array C11 is not valid Zarr 3"):
        px.open(path)
