import inspect
import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import reference
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

import polxr as px

NAMES = dir(px.ufuncs)
ORDER = "T11, T12_real, T12_imag, T13_real, T13_imag, T22, T23_real, T23_imag, T33"


def coherency(dtype="f4", **sizes):
    scene = reference.random_scattering(**sizes or {"azimuth": 7, "range": 90})
    t = px.coherency(scene, window=3).astype(dtype)
    t[3, 1, 2], t[0, 2, 3], t[:, 3, 4] = np.nan, np.inf, 0
    return t


def bare(t):
    return np.ascontiguousarray(t.transpose(..., "element").values)


def assert_like_labelled(found, labelled):
    if isinstance(labelled, xr.Dataset):
        assert found._fields == tuple(labelled.data_vars)
        pairs = zip(found, labelled.values(), strict=True)
    else:
        pairs = [(found, labelled)]
    for values, expected in pairs:
        assert_array_equal(values, expected.transpose("azimuth", "range", ...).values, strict=True)


def test_closed_forms():
    plate, diplane, dipoles = np.zeros((3, 9))
    plate[0], diplane[5], dipoles[[0, 5, 8]] = 2, 2, (2, 1, 1)
    found = px.ufuncs.h_a_alpha([plate, diplane, dipoles])
    assert_allclose(found.alpha, [0, 90, 45], atol=1e-9)
    assert_allclose(found.entropy, [0, 0, 1.5 * np.log(2) / np.log(3)], atol=1e-9)
    powers = px.ufuncs.yamaguchi([plate, diplane, dipoles])
    assert_allclose(powers, [[2, 0, 0], [0, 2, 0], [0, 0, 4], [0, 0, 0]], atol=1e-12)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("name", NAMES)
def test_the_values_are_the_labelled_methods_to_the_last_bit(name, dtype):
    t, ufunc = coherency(dtype), getattr(px.ufuncs, name)
    labelled = getattr(px, name)(t)
    assert_like_labelled(ufunc(bare(t)), labelled)
    assert_like_labelled(ufunc(t.transpose(..., "element")), labelled)
    with reference.no_computing():
        lazy = ufunc(da.from_array(bare(t), (4, 50, 5)))
    found = type(lazy)(*da.compute(*lazy)) if isinstance(lazy, tuple) else lazy.compute()
    assert_like_labelled(found, labelled)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("yamaguchi", {"model": "s4r", "constrain": False}),
        ("h_a_alpha", {"eigenvalues": True}),
        ("huynen", {"null": "LL"}),
        ("correlation", {"first": "LL", "second": "HV"}),
    ],
)
def test_options_are_the_methods(name, options):
    t, ufunc = coherency(), getattr(px.ufuncs, name)
    assert_like_labelled(ufunc(bare(t), **options), getattr(px, name)(t, **options))
    assert set(options) < set(inspect.signature(ufunc).parameters)


@given(arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=4), st.data())
def test_any_leading_shape_and_stride(shape, data):
    values = np.random.default_rng(0).random((*shape, 18))[..., ::2]
    order = data.draw(st.permutations(range(values.ndim)))
    shuffled = np.ascontiguousarray(values.transpose(order)).transpose(np.argsort(order))
    index = data.draw(arrays.basic_indices(shape, allow_newaxis=True, allow_ellipsis=False))
    for layout in (values, shuffled, values.astype(">f8")):
        view = layout[index]
        for given_ in (view, np.broadcast_to(view, (2, *view.shape))):
            found = px.ufuncs.pauli(given_)
            assert_array_equal(found.double, given_[..., 5].astype("f8"), strict=True)


def test_the_input_is_left_as_it_was():
    values = bare(coherency())
    px.ufuncs.span(values)
    assert values.flags.writeable
    assert_array_equal(values, bare(coherency()))


def test_masked_elements_are_no_data_and_whole_numbers_are_numbers():
    values = np.ma.masked_equal(np.arange(18).reshape(2, 9), 3)
    assert_array_equal(px.ufuncs.span(values), [np.nan, 9 + 14 + 17])


@pytest.mark.parametrize(
    ("name", "signature", "dtypes"),
    [
        ("h_a_alpha", "(9)->(),(),()", ["f4"] * 3),
        ("cloude", "(9)->(3,3),(3),()", ["c8", "f4", "f4"]),
        ("holm_barnes", "(9)->(3),(),(),(),(9)", ["c8", *["f4"] * 4]),
    ],
)
def test_under_dask(name, signature, dtypes):
    values, ufunc = bare(coherency()), getattr(px.ufuncs, name)
    assert ufunc.signature == signature
    lazy = da.from_array(values, (3, 40, 9))
    found = da.apply_gufunc(ufunc, signature, lazy, output_dtypes=dtypes, output_sizes={"3": 3})
    for array, expected in zip(found, ufunc(values), strict=True):
        assert_array_equal(array.compute(), expected, strict=True)


def test_under_xarray_in_other_processes():
    t = coherency()
    found = xr.apply_ufunc(
        px.ufuncs.yamaguchi,
        t.chunk(range=50),
        input_core_dims=[["element"]],
        output_core_dims=[[]] * 4,
        output_dtypes=[t.dtype] * 4,
        kwargs={"model": "y4r"},
        dask="parallelized",
    )
    computed = da.compute(*found, scheduler="processes", num_workers=1)
    assert_array_equal(computed, px.yamaguchi(t, model="y4r").to_dataarray())


def test_ufuncs_and_their_results_pickle():
    assert pickle.loads(pickle.dumps(px.ufuncs.krogager)) is px.ufuncs.krogager
    result = px.ufuncs.pauli(np.arange(9.0))
    assert pickle.loads(pickle.dumps(result)).volume == 8


@pytest.mark.parametrize(
    "wrong",
    [np.ones((9, 4)), np.ones((2, 1)), 1.0, np.ones((5, 3, 3), "c8"), np.ones(9, "c8"), ["1"] * 9],
)
def test_anything_but_nine_real_elements_is_told_their_order(wrong):
    with pytest.raises(px.PolxrError, match=ORDER):
        px.ufuncs.yamaguchi(wrong)


def test_a_labelled_array_is_never_taken_for_what_it_is_not():
    t = coherency(azimuth=9, range=9)
    for wrong in (t, px.covariance(t).transpose(..., "element")):
        with pytest.raises(px.PolxrError, match=r"use px\.span"):
            px.ufuncs.span(wrong)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"window": 3}, TypeError, r"px.coherency\(window=\)"),
        ({"modle": "y4r"}, TypeError, "Did you mean 'model'"),
        ({"model": ["y4r"]}, px.PolxrError, "model must be one of"),
        ({"constrain": 1}, px.PolxrError, "constrain must be True or False"),
    ],
)
def test_wrong_options_name_the_cure(options, error, message):
    px.ufuncs.yamaguchi(np.ones(9), constrain=True)  # which is equal to 1, as a key of a cache
    with pytest.raises(error, match=message):
        px.ufuncs.yamaguchi(np.ones(9), **options)


def test_a_method_that_needs_more_than_one_matrix_is_no_ufunc():
    for name in ("refined_lee", "fractions", "power_anisotropy", "azimuth_slope", "open"):
        assert not hasattr(px.ufuncs, name)


NEW = """
import polxr as px
from polxr.core.declaration import method
from polxr.core.mapping import map_kernel
from polxr.kernels.decompositions import pauli

def diagonal(data, *, window: int = 1):
    return map_kernel(data, pauli.pauli, window=window)

diagonal.__module__ = "polxr.methods.decompositions.diagonal"
px.diagonal = method()(diagonal)
px.__all__.append("diagonal")
px.__dir__ = lambda: px.__all__
print(px.ufuncs.diagonal.signature, px.ufuncs.diagonal(range(9)).double)
"""


def test_a_new_decomposition_appears_by_itself():
    done = subprocess.run([sys.executable, "-c", NEW], capture_output=True, text=True)
    assert done.stdout == "(9)->(),(),() 5.0\n", done.stderr
