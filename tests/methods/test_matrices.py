import json

import dask.array as da
import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import elements, random_scattering

import polxr as px


@pytest.fixture
def s():
    return random_scattering(azimuth=6, range=7, dtype=np.complex128)


def test_coherency_and_covariance_are_outer_products(s):
    assert_allclose(px.coherency(s), elements(reference.coherency(s)), atol=1e-13)
    assert_allclose(px.covariance(s), elements(reference.covariance(s)), atol=1e-13)
    assert list(px.coherency(s).element) == reference.T3


def test_coherency_and_covariance_convert_to_each_other(s):
    assert_allclose(px.coherency(px.covariance(s)), elements(reference.coherency(s)), atol=1e-13)
    assert_allclose(px.covariance(px.coherency(s)), elements(reference.covariance(s)), atol=1e-13)


def test_span_and_pauli_of_one_matrix():
    s = px.scattering(hh=3, hv=1j, vv=1)
    assert px.span(s).item() == 12
    assert [power.item() for power in px.pauli(s).values()] == [8, 2, 2]


@pytest.mark.parametrize("cross", ["HV", "VH"])
def test_either_cross_polar_channel_may_be_absent(s, cross):
    t33 = px.coherency(s.sel(pol=["VV", cross, "HH"])).sel(element="T33")
    assert_allclose(t33, 2 * abs(s.sel(pol=cross)) ** 2)


@pytest.mark.parametrize("order", [["VV", "VH"], ["VH", "VV"]])
def test_dual_pol_puts_the_copolar_channel_first(order):
    s = px.scattering(vv=2, vh=1j).sel(pol=order)
    assert px.covariance(s).to_series().to_dict() == {
        "C11": 4,
        "C12_real": 0,
        "C12_imag": -2,
        "C22": 1,
    }
    assert px.span(s) == 5
    assert px.covariance(s).attrs["channels"] == "VV, VH"
    assert px.covariance(s).coords["channels"].item() == "VV VH"


@pytest.mark.parametrize(
    ("given", "made"), [("c8", "f4"), ("c16", "f8"), (">c8", "f4"), (">c16", "f8")]
)
def test_precision_follows_the_input(s, given, made):
    t = px.coherency(s.astype(given))
    assert t.dtype == made
    assert_allclose(t, elements(reference.coherency(s)), atol=1e-5)


def test_matrix_form_round_trips_lazily(s):
    with reference.no_computing():
        m = px.to_matrix(px.coherency(s.chunk(range=3)).isel(element=slice(None, None, -1)))
        back = px.from_matrix(m.transpose("col", ..., "row"))
    assert m.dims == ("azimuth", "range", "row", "col")
    assert_allclose(m, reference.coherency(s), atol=1e-13)
    assert_array_equal(back, px.coherency(s))


def test_the_row_of_a_scattering_matrix_receives():
    s = px.scattering(hh=1, hv=2, vh=3, vv=4)
    assert_array_equal(px.to_matrix(s), [[1, 3], [2, 4]])
    assert_array_equal(px.from_matrix(px.to_matrix(s), kind="S"), s)


def test_scattering_broadcasts_and_keeps_precision_and_laziness():
    s = px.scattering(hh=da.ones((2, 3), dtype="c8"), hv=0, vv=np.arange(3, dtype="f4"))
    assert (s.dims, s.dtype, list(s.pol)) == (("pol", "azimuth", "range"), "c8", ["HH", "HV", "VV"])
    assert s.chunks is not None
    assert_array_equal(s.sel(pol="VV"), [[0, 1, 2]] * 2)
    assert px.scattering(hv=0, hh=np.ones((2, 3)), dims=("y", "x")).dims == ("pol", "y", "x")


def test_a_masked_sample_is_no_data():
    hh = np.ma.masked_array([1j, 2j], mask=[False, True])
    assert_array_equal(px.span(px.scattering(hh=hh, hv=0, vv=0)), [1, np.nan])


def test_results_record_their_methods_and_keep_the_metadata(s):
    t = px.coherency(s.assign_attrs(wavelength=0.24, units="V"), looks={"azimuth": 2})
    powers = px.yamaguchi(t, model="y4r")
    first, second = json.loads(powers.attrs["polxr_history"])
    assert (first["method"], first["options"]["looks"]) == ("coherency", {"azimuth": 2})
    assert second["options"] == {"window": 1, "model": "y4r", "constrain": True}
    assert powers.attrs["wavelength"] == 0.24
    assert powers.surface.attrs == {"long_name": "surface scattering power", "units": "1"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: px.h_a_alpha(abs(s)), "real-valued"),
        (lambda s: px.yamaguchi(s.sel(pol=["HH", "HV"])), "dual-pol.*take it: .*covariance"),
        (lambda s: px.yamaguchi(px.covariance(s.sel(pol=["HH", "HV"]))), "C2.*span"),
        (lambda s: px.span(s.sel(pol=["HH", "HV", "VH"])), "no VV"),
        (lambda s: px.span(s.sel(pol="HH")), "single channel"),
        (lambda s: px.span(s.drop_vars("pol")), "no labels"),
        (lambda s: px.span(s.assign_coords(pol=["HH", "HH", "HV", "VV"])), "twice"),
        (lambda s: px.span(s.assign_coords(pol=list("abcd"))), "Unknown channels"),
        (lambda s: px.span(px.coherency(s).drop_sel(element="T22")), r"\['T22'\] missing"),
        (lambda s: px.span(s.values), "not a ndarray"),
        (lambda s: px.span(px.pauli(s)), "Dataset of surface"),
        (lambda s: px.yamaguchi(s, model="y4"), "model must be one of"),
        (lambda s: px.yamaguchi(s, constrain="no"), "True or False"),
        (lambda s: px.scattering(), "at least one"),
        (lambda s: px.scattering(hh=np.ones(2), vv=np.ones(3)), "not on one grid"),
        (lambda s: px.scattering(hh=np.ones((2, 2)), dims="range"), "must name 2"),
        (lambda s: px.from_matrix(xr.DataArray(np.eye(2), dims=("row", "col"))), "3×3"),
    ],
)
def test_bad_input_is_named(s, call, message):
    with pytest.raises(ValueError, match=message) as raised:
        call(s)
    assert isinstance(raised.value, px.PolxrError)
