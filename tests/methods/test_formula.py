import cmath
import importlib.util
import json
import math
import pickle
import subprocess
import sys
from types import ModuleType, SimpleNamespace
from typing import NamedTuple

import dask
import numpy as np
import pytest
import reference
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from stores import chunk_times

import polxr as px
from polxr.core.grid_mapping import georeference

both_ways = pytest.mark.parametrize("compile", [True, False])


def scene():
    s = reference.random_scattering(y=6, x=40).astype("c16")
    s[1, 2, 3] = np.nan
    return georeference(s, "EPSG:32610", Affine(10, 0, 500, 0, -10, 900))


def slow_mean(s, reach=1):
    """The (y, x, 3, 3) mean T of the valid pixels in each window, and NaN at a missing pixel."""
    single = reference.coherency(s)
    mean = np.full_like(single, np.nan)
    for y, x in np.argwhere(np.isfinite(single).all((2, 3))):
        near = single[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]
        mean[y, x] = near[np.isfinite(near).all((2, 3))].mean(0)
    return mean


class Parts(NamedTuple):
    level: float
    ratio: complex


def total(t):
    return t.t11 + t.t22 + t.t33


def parts(t, gain=1.0, *, turn=1j) -> Parts:
    return Parts(gain * np.log10(total(t)), turn * t.t12 / t.t11)


@both_ways
def test_a_formula_is_applied_to_the_mean_of_the_valid_pixels(compile):
    method, t = px.formula(compile=compile)(parts), slow_mean(scene())
    found = method(scene(), window=3, gain=10)
    assert_allclose(found.level, 10 * np.log10(np.trace(t, axis1=2, axis2=3).real), atol=1e-11)
    with np.errstate(invalid="ignore"):
        assert_allclose(found.ratio, 1j * t[..., 0, 1] / t[..., 0, 0], atol=1e-12)
    assert found.level.isnull().sum() == found.ratio.isnull().sum() == 1
    assert found.rio.crs == "EPSG:32610"
    with reference.no_computing():
        lazy = method(scene().chunk(y=2, x=7), window=3, gain=10)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy)).compute(), found)
    (step,) = json.loads(found.polxr_history)
    assert (step["method"], step["options"]) == ("parts", {"window": 3, "gain": 10, "turn": "1j"})


@both_ways
@pytest.mark.parametrize(
    ("matrix", "channels", "function", "expected"),
    [
        ("T3", "HH HV VV", lambda t: t.t11, (3**2 + 1**2) / 2),
        ("C3", "HH HV VV", lambda c: c.c22, 2 * 4),
        ("C2", "HV HH", lambda c: c.c12.imag, -6),
    ],
)
def test_each_kind_of_matrix(matrix, channels, function, expected, compile):
    s = px.scattering(hh=3, hv=2j, vv=1j).sel(pol=channels.split()).astype("c8")
    found = px.formula(function, matrix=matrix, compile=compile)(s)
    assert (found.name, found.dtype, found.item()) == ("lambda", "f4", expected)


def test_data_of_the_wrong_kind_is_refused():
    with pytest.raises(px.PolxrError, match="total needs quad-pol data"):
        px.formula(total)(scene().sel(pol=["HH", "HV"]))


def test_numpy_gets_whole_matrices_and_never_no_data():
    @px.formula(compile=False)
    def eigenvalue(t, which="least"):
        return np.linalg.eigvalsh(t)[:, {"least": 0, "most": 2}[which]]

    expected = px.h_a_alpha(scene(), window=3, eigenvalues=True).lambda1
    assert_allclose(eigenvalue(scene(), window=3, which="most"), expected, rtol=1e-12)
    assert eigenvalue(scene() * np.nan).isnull().all()


def test_a_compiled_formula_may_branch_loop_and_call_libm():
    @px.formula
    def root(t):
        guess, close = 1.0, False
        while not close:  # this would never end on NaN
            guess = (guess + t.t11 / guess) / 2
            close = abs(guess * guess - t.t11) < 1e-13 * t.t11
        return math.cos(guess) if t.t22 > t.t33 else cmath.phase(t.t12)

    t = slow_mean(scene())
    surface = np.cos(np.sqrt(t[..., 0, 0].real))
    expected = np.where(t[..., 1, 1].real > t[..., 2, 2].real, surface, np.angle(t[..., 0, 1]))
    assert_allclose(root(scene(), window=3), expected, atol=1e-11)


def test_a_pixel_at_which_a_compiled_formula_fails_is_no_data_and_spoils_no_other():
    table = np.array([10.0, 20.0, 30.0])

    @px.formula(matrix="C2")
    def looked_up(c):
        return table[int(c.c11)] + (c.c12 / c.c22).real

    s = px.scattering(hh=[1, 1, 5, 0], hv=[1, 0, 1, 1])
    assert_array_equal(looked_up(s), [21, np.nan, np.nan, 10])


@both_ways
def test_a_lazy_result_keeps_the_constants_and_helpers_of_its_call(compile):
    helpers = ModuleType("my_helpers")
    exec("GAIN = 2.0\ndef scaled(x):\n    return GAIN * x", vars(helpers))
    weights = np.ones(1)
    method = px.formula(lambda t: helpers.scaled(t.t11) * weights[0], compile=compile)
    plate = px.simulate.plate().expand_dims(range=1).chunk()
    first = method(plate)
    helpers.GAIN = 3.0
    second = method(plate)
    weights[0] = 5
    found = dask.compute(first, second, method(plate))
    assert_allclose(np.ravel(found) / px.span(plate).values, [2, 3, 15])


def module_from(path, source):
    path.write_text(source)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


FAULTY = """import math, numpy as np
def helper(x):
    y = x + 1
    {helper}
def mine(t):
    x = helper(t.t11)
    {formula}
import polxr as px
other = px.formula(helper)
"""


@pytest.mark.parametrize(
    ("where", "line", "cause"),
    [
        ("formula", "return np.linalg.eigvalsh(t)[0]", "eigvalsh"),
        ("formula", "return t.T11", "Unknown attribute 'T11'"),
        ("formula", "return np.array([x, x]).max()", "makes an array"),
        ("formula", "import os; return x", "IMPORT_NAME"),
        ("formula", "assert x > 0; return x", "cannot raise or assert"),
        ("formula", "return t.t12", "-> complex"),
        ("formula", "return x, x", "NamedTuple"),
        ("formula", "print(x); return x", "cannot print"),
        ("formula", "return x * 10 ** -int(x)", "whole numbers"),
        ("formula", "return x * pow(10, -int(x))", "whole numbers"),
        ("formula", "return other(t)", "other takes a whole scene"),
        ("helper", "return y * int(y) ** -1", "whole numbers"),
        ("helper", "return np.zeros(3)[0]", "makes an array"),
        ("helper", "return missing(y)", "'missing' is not defined"),
        ("helper", "return y.shape[0]", "Unknown attribute 'shape'"),
        ("helper", "return math.sqr(y)", "math has no 'sqr'"),
    ],
)
def test_a_formula_that_cannot_compile_is_told_its_line(where, line, cause, tmp_path):
    source = FAULTY.format(**{"helper": "return y", "formula": "return x", where: line})
    method = px.formula(module_from(tmp_path / "faulty.py", source).mine)
    with pytest.raises(px.PolxrError) as caught, reference.no_computing():
        method(scene().chunk())
    first, quoted, *_ = str(caught.value).splitlines()
    assert f"line {4 if where == 'helper' else 7} of {tmp_path / 'faulty.py'}" in first
    assert cause in first
    assert quoted.strip() == line


def test_a_variable_that_may_have_no_value_is_not_taken_for_zero():
    def sometimes(t):
        if t.t11 > 1e9:
            level = 1.0
        return level

    with pytest.raises(px.PolxrError, match="level may have no value"):
        px.formula(sometimes)(scene())


def test_powers_that_python_and_numba_agree_on_compile():
    method = px.formula(lambda t, n=2: n**2 * 10.0**-n + t.t11**n)
    assert_allclose(method(px.scattering(hh=2, hv=0, vv=2)), 0.04 + 64, rtol=1e-15)


def test_a_lazy_result_keeps_the_objects_of_its_call():
    model, results = SimpleNamespace(), []
    method = px.formula(lambda t, given: model.gain * given.gain + 0 * t.t11, compile=False)
    for model.gain in (1, 2, 3):
        results.append(method(px.simulate.plate().expand_dims(range=1).chunk(), given=model))
    assert_array_equal(np.ravel(dask.compute(*results)), [1, 4, 9])


def test_a_numba_helper_is_compiled_with_todays_constants():
    exec(
        "import numba\nG = 2.0\nh = numba.njit(lambda x: G * x)\nf = lambda t: h(1.0)", names := {}
    )
    assert names["h"](1.0) == 2
    names["G"] = 3.0
    assert px.formula(names["f"])(px.simulate.plate()) == 3


class Place(NamedTuple):
    x: float
    power: float


def place(t) -> Place:
    return Place(t.t11, t.t22)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: t.t11.mean(), "one number for each of the 239 matrices"),
        (lambda t: np.linalg.eigvalsh(t), r"shape \(239, 3\)"),
        (lambda t: t.t12, "complex numbers"),
        (lambda t: (t.t11, t.t22), "NamedTuple"),
    ],
)
def test_a_numpy_result_of_the_wrong_form_is_refused(function, message):
    with pytest.raises(px.PolxrError, match=message):
        px.formula(function, compile=False)(scene())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: px.formula("C3"), "given by name"),
        (lambda: px.formula(total, matrix="S2"), "T3, C3, C2"),
        (lambda: px.formula(lambda: 1), "first parameter"),
        (lambda: px.formula(lambda t, window=3: 1), "'window'"),
        (lambda: px.formula(lambda t, **more: 1), "name each parameter"),
        (lambda: px.formula(place)(scene()), "result named 'x'"),
        (lambda: px.formula(parts)(scene(), gain="high"), "compile=False"),
        (lambda: px.formula(parts)(scene(), gian=2), "Did you mean 'gain'"),
    ],
)
def test_mistakes_name_their_cure(call, message):
    with pytest.raises((px.PolxrError, TypeError), match=message):
        call()


SCRIPT = """{comment}
import sys, dask, numpy as np, polxr as px
import polxr.io.store.tiles as tiles

def level(power):
    return {factor} * np.log10(power)

@px.formula(compile={compile})
def decibels(t):
    return level(t.t11)

def stop_early(*given, attempt=tiles._attempt, calls=[]):
    calls.append(attempt(*given))
    if len(calls) == {limit}:
        sys.exit(3)

tiles._attempt = stop_early
dask.config.set(scheduler="synchronous")
px.write(decibels(px.open("plate.zarr"), window=3), "db.zarr", overwrite={overwrite})
print("numba" in sys.modules)
"""


@both_ways
def test_a_formula_resumes_in_another_process_unless_it_was_corrected(compile, tmp_path):
    plate = px.scattering(hh=np.full((8, 8), 50**0.5), hv=0, vv=50**0.5)
    px.write(plate.chunk(azimuth=2, range=2), tmp_path / "plate.zarr")

    def run(factor, limit=0, comment="", overwrite=False):
        script = SCRIPT.format(**locals() | {"compile": compile})
        return subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)

    assert run(20, limit=5).returncode == 3
    begun = chunk_times(tmp_path / "db.zarr")
    assert b"cannot be resumed" in run(10).stderr
    assert run(20, comment="# It moves down a line.\n").stdout.strip() == b"False"
    assert len(begun) == 5
    assert begun.items() < chunk_times(tmp_path / "db.zarr").items()
    assert_allclose(px.open(tmp_path / "db.zarr"), 40)


@both_ways
def test_a_formula_travels_to_another_process(compile):
    gain = 3.0
    method = px.formula(lambda t: gain * total(t), compile=compile)
    found = method(scene().chunk(x=20), window=3).compute(scheduler="processes", num_workers=1)
    assert_allclose(found, 3 * px.span(scene(), window=3), rtol=1e-14)
