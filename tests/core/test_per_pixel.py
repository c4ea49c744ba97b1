"""Options that are numbers, or that differ from pixel to pixel."""

import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose

import polxr as px
from polxr.core import per_pixel
from polxr.core.sources import source_of
from polxr.errors import InputError

S = reference.random_scattering(time=2, azimuth=5, range=7)
RAMP = xr.DataArray(np.linspace(10, 70, 7), dims="range")
METHODS = {
    "rotate": px.rotate,
    "remove_flat_earth": px.polinsar.remove_flat_earth,
    "azimuth_slope": lambda data, angle: px.azimuth_slope(data, incidence=angle),
}


@pytest.mark.parametrize("pixels", [3, 15, 40])
@pytest.mark.parametrize("name", METHODS)
def test_each_pixel_gets_its_own_value_whatever_the_bands(name, pixels, monkeypatch):
    method = METHODS[name]
    columns = [method(S.isel(range=i), float(angle)) for i, angle in enumerate(RAMP)]
    expected = xr.concat(columns, "range").transpose(..., "range")
    monkeypatch.setattr(per_pixel, "_BAND_PIXELS", pixels)
    image = RAMP.broadcast_like(S.isel(pol=0)).copy().transpose()
    for data in (S, S.transpose().chunk(range=3)):
        for angles in (RAMP, image, image.chunk(azimuth=2)):
            assert_allclose(method(data, angles).transpose(*expected.dims), expected, atol=1e-5)


@pytest.mark.parametrize("name", METHODS)
def test_an_angle_for_each_column_leaves_tiles_reading_their_own_halo(name):
    assert source_of(METHODS[name](px.simulate.scene(7, chunks=3), RAMP).data) is not None


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(
    "angle", [True, np.nan, 1j, [1.0, 2.0], RAMP.assign_attrs(units="Radians"), RAMP > 20]
)
def test_every_method_refuses_the_same_values(name, angle):
    with pytest.raises(InputError, match=r"real number|radians"):
        METHODS[name](S, angle)


def test_a_slope_out_of_range_is_no_data_and_one_incidence_may_come_from_geometry():
    slope = px.azimuth_slope(S, incidence=RAMP.to_dataset(name="incidence"), range_slope=2 * RAMP)
    assert (slope.isnull().any(["time", "azimuth"]) == (RAMP >= 45)).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda bad: px.refined_lee(S, enl=bad),
        lambda bad: px.classify.wishart(S, iterations=bad),
        lambda bad: px.simulate.dipole_cloud(spread=bad),
        lambda bad: px.simulate.scene(bad),
        lambda bad: px.simulate.sweeps([], [1e9], delay=bad),
        lambda bad: px.simulate.Scatterer("wire", depth=1, azimuth=bad),
        lambda bad: px.fmcw.Sweep(1e9, 1e8, 1e-3).frequencies(bad),
        lambda bad: px.plot.range_profile(S[:, 0, 0], dynamic_range=bad),
    ],
)
@pytest.mark.parametrize("bad", [True, "many", None, np.inf])
def test_an_option_that_is_no_number_is_named(call, bad):
    with pytest.raises(InputError, match=r"must be a (finite real|whole) number"):
        call(bad)


def test_flag_values_have_the_type_of_their_variable():
    classify = px.classify
    for flagged in (
        *(classify.h_alpha(S), classify.target_type(S), classify.wishart(S, iterations=1)),
        *(px.dominant(px.pauli(S)), px.helix_sense(S)),
    ):
        assert flagged.flag_values.dtype == flagged.dtype
