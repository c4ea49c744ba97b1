import subprocess
import sys

import numpy as np
import products as make
import pytest
import xarray as xr

import polxr as px
from polxr.errors import TargetExistsError


def test_engine(tmp_path):
    make.radarsat2(tmp_path)
    expected = px.open(tmp_path, calibration="beta0").load()
    dataset = xr.open_dataset(tmp_path, engine="polxr", calibration="beta0", cache=False)
    assert dataset.scattering.chunks is None
    for part in [
        {},
        {"pol": 1, "range": slice(5, 0, -2)},
        {"azimuth": [4, 0]},
        {"range": slice(0)},
    ]:
        xr.testing.assert_identical(dataset.scattering.isel(part).load(), expected.isel(part))
    chunked = xr.open_dataarray(tmp_path, engine="polxr", calibration="beta0", chunks={})
    assert chunked.chunks == ((4,), (6,), (7,))
    xr.testing.assert_identical(px.span(chunked), px.span(expected))


def test_engine_on_a_result(tmp_path):
    powers = px.pauli(px.open(make.uavsar(tmp_path / "source", ["grd"]))).transpose("x", "y")
    px.write(powers, tmp_path / "p.tif")
    dataset = xr.open_dataset(tmp_path / "p.tif", engine="polxr", drop_variables="double")
    with pytest.raises(TargetExistsError, match="its own source"):
        px.write(dataset, tmp_path / "p.tif", overwrite=True)
    xr.testing.assert_identical(dataset, powers.drop_vars("double"))
    assert dataset.rio.crs == "EPSG:4326"


def test_accessor(tmp_path):
    s = px.scattering(*make.channels())
    xr.testing.assert_identical(s.polxr.pauli(window=3), px.pauli(s, window=3))
    s.polxr.pauli().polxr.write(tmp_path / "p.nc")
    np.testing.assert_array_equal(px.open(tmp_path / "p.nc").volume, px.pauli(s).volume)
    assert s.polxr.classify.h_alpha.func is px.classify.h_alpha
    assert {"yamaguchi", "write"} <= set(dir(s.polxr))
    for name in ("open", "scattering", "PolxrError", "nothing"):
        assert not hasattr(s.polxr, name)


def test_importing_is_light_and_the_accessor_comes_with_xarray():
    script = (
        "import sys, polxr; assert not {'xarray', 'numpy'} & set(sys.modules);"
        "import xarray; xarray.DataArray(1).polxr; xarray.Dataset().polxr"
    )
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script], check=True)


FIRST_USE = """
import gc, sys, polxr as px
gc.set_threshold(701, 11, 12)
assert not hasattr(px, "nothing")
px.write(px.span(px.open(sys.argv[1])), sys.argv[2])
print("distributed" in sys.modules)
px.open(sys.argv[1])[:, 1:]
print(gc.isenabled(), gc.get_threshold()[:2], gc.get_freeze_count() < 1000)
"""


def test_first_use_leaves_the_collector_as_it_was_and_starts_no_cluster_library(tmp_path):
    px.write(px.simulate.scene(8), tmp_path / "S2")
    command = [sys.executable, "-c", FIRST_USE, tmp_path / "S2", tmp_path / "span.zarr"]
    assert subprocess.check_output(command, text=True) == "False\nTrue (701, 11) True\n"
