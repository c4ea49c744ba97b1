import dask.array as da
import numpy as np
import pytest
import reference
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import elements, random_scattering

import polxr as px

METHODS = [px.h_a_alpha, px.yamaguchi, px.freeman_durden, px.pauli]


def with_holes(s, seed=0):
    rng = np.random.default_rng(seed)
    for bad in (np.nan, np.inf, complex(0, -np.inf)):
        s.values[tuple(rng.integers(0, n) for n in s.shape)] = bad
    return s


def expected_mean(s, sizes):
    with np.errstate(invalid="ignore"):
        return elements(reference.window_mean(reference.coherency(s), sizes))


@st.composite
def chunking(draw, size):
    cuts = sorted(draw(st.sets(st.integers(1, size - 1), max_size=4)))
    return tuple(np.diff([0, *cuts, size]).tolist())


@given(
    st.lists(st.tuples(st.integers(1, 5), st.sampled_from([1, 3, 5, 11])), min_size=1, max_size=4)
)
def test_a_window_is_the_mean_of_valid_samples_in_any_dimensions(axes):
    dims = ["time", "depth", "azimuth", "range"][: len(axes)]
    sizes, window = zip(*axes, strict=True)
    s = with_holes(random_scattering(dtype=np.complex128, **dict(zip(dims, sizes, strict=True))))
    t = px.coherency(s, window=dict(zip(dims, window, strict=True)))
    assert_allclose(t, expected_mean(s, window), atol=1e-13)


@pytest.mark.parametrize("window", [(1, 1), (3, 7), (5, 1), (1, 91), (1, 143), (1, 145), (3, 1201)])
def test_rows_longer_than_a_strip(window):
    s = with_holes(random_scattering(azimuth=4, range=1100, dtype=np.complex128))
    t = px.coherency(s, window={"azimuth": window[0], "range": window[1]})
    assert_allclose(t, expected_mean(s, window), atol=1e-12)


@pytest.mark.parametrize("window", [(1, 1, 1), (1, 5, 7), (3, 3, 3)])
def test_rare_holes_among_whole_rows(window):
    """Stretches with nothing missing take a shorter path, which must give the same bits."""
    s = random_scattering(time=2, azimuth=26, range=600, dtype=np.complex128)
    for time, row, column in [(0, 7, 0), (1, 8, 284), (0, 15, 287), (1, 16, 64), (0, 25, 599)]:
        s[1, time, row, column] = np.nan
    named = dict(zip(s.dims[1:], window, strict=True))
    t = px.coherency(s, window=named)
    assert_allclose(t, expected_mean(s, window), atol=1e-13)
    assert_array_equal(px.coherency(s.chunk(azimuth=9, range=301), window=named), t)


def test_a_tiny_image_takes_a_large_window():
    s = random_scattering(azimuth=2, range=5)
    assert_allclose(px.coherency(s, window=7), expected_mean(s, (7, 7)), atol=1e-6)


@pytest.mark.parametrize(
    ("sizes", "window"),
    [
        ({"time": 2, "y": 4, "x": 5}, (1, 3, 3)),
        ({"azimuth": 4, "range": 5, "depth": 3}, (3, 3, 1)),
        ({"azimuth": 4, "depth": 5}, (3, 3)),
        ({"range": 9}, (3,)),
    ],
)
def test_a_plain_number_applies_to_the_image_plane(sizes, window):
    s = random_scattering(**sizes)
    assert_allclose(px.coherency(s, window=3), expected_mean(s, window), atol=1e-6)


@given(
    chunking(4), chunking(11), chunking(13), st.sampled_from(METHODS), st.sampled_from([1, 3, 9])
)
def test_results_do_not_depend_on_chunks(pol, azimuth, range_, method, window):
    s = with_holes(random_scattering(azimuth=11, range=13))
    with reference.no_computing():
        lazy = method(s.chunk(pol=pol, azimuth=azimuth, range=range_), window=window)
    assert all(isinstance(variable.data, da.Array) for variable in lazy.values())
    xr.testing.assert_identical(lazy.compute(), method(s, window=window))


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_the_order_of_dimensions_or_labels(method):
    s = random_scattering(time=2, azimuth=8, range=9)
    shuffled = s.sel(pol=["VV", "VH", "HH", "HV"]).transpose("range", "pol", "azimuth", "time")
    found = method(shuffled.chunk(range=4), window=5).transpose("time", "azimuth", "range")
    xr.testing.assert_allclose(found, method(s, window=5), rtol=2e-7, atol=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_results_do_not_depend_on_scale(method, scale):
    s = random_scattering(azimuth=20, range=20)
    found = method((s * scale).astype("c8"), window=3)
    found = found if method is px.h_a_alpha else found / scale**2
    xr.testing.assert_allclose(found, method(s, window=3), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("intruder", [np.nan, 1e4])
def test_a_point_outside_the_window_changes_nothing(method, intruder):
    s = random_scattering(azimuth=15, range=40)
    spoiled = s.copy()
    spoiled[:, 5, 5] = intruder
    outside = (abs(s.azimuth - 5) > 2) | (abs(s.range - 5) > 2)
    xr.testing.assert_equal(
        method(spoiled, window=5).where(outside), method(s, window=5).where(outside)
    )


def test_zero_is_a_value():
    s = px.scattering(hh=[0, 0, 3], hv=0, vv=0)
    assert_array_equal(px.span(s, window=3), [0, 3, 4.5])
    assert_array_equal(px.yamaguchi(s, model="s4r").isel(range=0).to_dataarray(), 0)
    assert_array_equal(px.freeman_durden(s).isel(range=0).to_dataarray(), 0)
    assert px.h_a_alpha(s).isel(range=0).to_dataarray().isnull().all()


@pytest.mark.parametrize("chunks", [None, {"azimuth": 3, "range": (1, 599, 601)}])
@pytest.mark.parametrize(
    "looks", [{"azimuth": 4, "range": 3}, {"time": 2, "range": 600}, {"azimuth": 2}]
)
def test_looks_are_block_means_of_valid_samples(looks, chunks):
    s = with_holes(random_scattering(time=3, azimuth=9, range=1201, dtype=np.complex128))
    with np.errstate(invalid="ignore"):
        planes = reference.labelled_coherency(reference.coherency(s), s.dims[1:])
    planes = planes.where(np.isfinite(s).all("pol"))
    found = px.coherency(s.chunk(chunks) if chunks else s, looks=looks)
    xr.testing.assert_allclose(found, planes.coarsen(looks, boundary="trim").mean(), atol=1e-13)


def test_looks_update_times_and_spacing_and_leave_empty_blocks_missing():
    s = px.scattering(hh=[np.nan, np.nan, 1, 3, 9], hv=0, vv=0, dims="azimuth")
    s.coords["when"] = ("azimuth", np.datetime64("2020-01-01", "s") + np.arange(5) * 2)
    t = px.coherency(s.assign_attrs(azimuth_spacing=3.0), looks=2)
    assert_array_equal(px.span(t), [np.nan, 5])
    assert_array_equal(t.when, np.datetime64("2020-01-01", "s") + np.array([1, 5]))
    assert t.azimuth_spacing == 6


def test_over_averages_whole_dimensions():
    s = random_scattering(time=5, range=3)
    s[0, 1, 0], s[0, :, 2] = np.nan, np.nan
    with reference.no_computing():
        t = px.coherency(s.chunk(time=2), over="time")
    single = elements(reference.coherency(s))
    assert (t.dims, t.dtype) == (("element", "range"), np.float32)
    assert_allclose(t[:, 0], single[:, [0, 2, 3, 4], 0].mean(1), atol=1e-6)
    assert t[:, 2].isnull().all()
    assert px.h_a_alpha(px.coherency(s, over=["time", "range"])).entropy.shape == ()


@pytest.mark.parametrize("chunked", [False, True])
def test_one_matrix_and_no_matrices(chunked):
    s = random_scattering(azimuth=3, range=4)
    s = s.chunk() if chunked else s
    assert_array_equal(px.span(s[:, 1, 2], window=3), px.span(s)[1, 2])
    assert px.span(s[:, :0], window=3).values.shape == (0, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 4}, "odd.*3 or 5"),
        ({"window": {"range": 2}}, "odd"),
        ({"window": 0}, "positive whole"),
        ({"window": 3.0}, "positive whole"),
        ({"window": (3, 3)}, "mapping"),
        ({"window": {"rnage": 3}}, "Did you mean 'range'"),
        ({"window": {"pol": 3}}, "not a dimension to average"),
        ({"looks": {"range": 9}}, "exceed its 4 pixels"),
        ({"over": "time"}, "over names 'time'"),
    ],
)
def test_bad_averaging_is_named(options, message):
    with pytest.raises(px.PolxrError, match=message):
        px.coherency(random_scattering(azimuth=3, range=4), **options)


def test_a_plain_number_needs_an_image_plane():
    with pytest.raises(px.PolxrError, match=r"window=\{'time': 3\}"):
        px.span(random_scattering(time=4), window=3)
