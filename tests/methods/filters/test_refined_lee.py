import numpy as np
import pytest
import reference
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import polxr as px
from polxr.errors import InputError

PLANE = ("azimuth", "range")
DIRECTIONS = [(0, 1), (-1, 1), (-1, 0), (-1, -1)]


def slow_refined_lee(m, window, enl):
    """Pixel by pixel, on (row, column, n, n) matrices."""
    reach, (side, step) = window // 2, {5: (3, 1), 7: (3, 2), 9: (5, 2), 11: (5, 3)}[window]
    m = np.pad(m, [(reach, reach)] * 2 + [(0, 0)] * 2, constant_values=np.nan)
    span = np.where(np.isfinite(m).all((-1, -2)), np.trace(m, axis1=-1, axis2=-2).real, np.nan)
    down, right = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    result = np.full(m.shape, complex(np.nan, np.nan))

    def square(row, column, size, otherwise=None):
        part = span[row - size // 2 :, column - size // 2 :][:size, :size]
        return np.nanmean(part) if np.isfinite(part).any() else otherwise

    for row, column in np.argwhere(np.isfinite(span)):
        own = square(row, column, min(side, 2 * step - 1))
        around = {
            (i, j): square(row + i * step, column + j * step, side, own)
            for i in (-1, 0, 1)
            for j in (-1, 0, 1)
        }
        level = {
            (s * a, s * b): np.mean([v for (i, j), v in around.items() if s * (a * i + b * j) > 0])
            for a, b in DIRECTIONS
            for s in (1, -1)
        }
        a, b = max(DIRECTIONS, key=lambda d: abs(level[d] - level[-d[0], -d[1]]))
        a, b = min([(a, b), (-a, -b)], key=lambda d: abs(level[d] - own))
        box = np.s_[row - reach : row + reach + 1, column - reach : column + reach + 1]
        half = (a * down + b * right >= 0) & np.isfinite(span[box])
        powers, mean = span[box][half], m[box][half].mean(0)
        signal = (powers.var() - powers.mean() ** 2 / enl) / (1 + 1 / enl)
        weight = signal / powers.var() if signal > 0 else 0
        result[row, column] = mean + weight * (m[row, column] - mean)
    return result[reach:-reach, reach:-reach]


@pytest.mark.parametrize("window", [5, 7, 9, 11])
def test_matches_a_slow_filter_with_gaps_and_at_the_edges(window):
    s = reference.random_scattering(azimuth=36, range=13)
    s[0, 5, 5], s[3, 20:24, 3:8] = np.inf, np.nan
    with np.errstate(invalid="ignore"):
        expected = reference.elements(slow_refined_lee(reference.coherency(s), window, 3))
    found = px.refined_lee(s, window=window, enl=3)
    assert found.dtype == np.float32
    assert_array_equal(np.isnan(found), np.isnan(expected))
    # Beside a gap or an edge, two directions can tie exactly, and rounding picks one.
    wrong = (abs(found - expected) > 1e-5).any("element")
    assert not wrong[3:17, 3:-3].any()
    assert wrong.mean() < 0.01


def test_dual_pol_and_covariance_keep_their_form():
    s = reference.random_scattering(azimuth=12, range=14, dtype=np.complex128)
    k = np.moveaxis(s.sel(pol=["VV", "VH"]).values, 0, -1)
    found = px.refined_lee(s.sel(pol=["VH", "VV"]))
    assert list(found.element) == ["C11", "C12_real", "C12_imag", "C22"]
    expected = reference.elements(slow_refined_lee(reference.outer(k), 7, 1))
    assert_allclose(found, expected, atol=1e-12)
    c = px.refined_lee(px.covariance(s))
    assert c.element[0] == "C11"
    assert_allclose(px.coherency(c), px.refined_lee(s), atol=1e-12)


def test_agrees_with_polsarpro_when_it_takes_the_darker_side(real_data):
    t = px.open(real_data / "airsar-san-francisco")[:, 290:470, 240:460]
    found = px.refined_lee(t, window=7, enl=4, side="darker")[:, 10:-10, 10:-10].compute()
    theirs = np.load(real_data / "airsar-san-francisco-polsarpro.npz")
    for name in ["T11", "T22", "T33", "T12_real"]:
        error = abs(found.sel(element=name) - theirs[f"refined_lee_{name}"]) / px.span(found)
        assert error.max() < 1e-5


@pytest.mark.parametrize("window", [5, 7, 9, 11])
@pytest.mark.parametrize("normal", [(0, 1), (1, 0), (1, 1), (1, -1)])
def test_keeps_a_step_edge_exactly(window, normal):
    row, column = np.mgrid[-16:16, -16:16]
    bright = (normal[0] * row + normal[1] * column >= 0)[..., None, None]
    t = np.where(bright, np.diag([4, 5, 1]), np.diag([0.7, 0.2, 0.1]))
    t = reference.labelled_coherency(t, PLANE, np.float32)
    inside = np.s_[:, 6:-6, 6:-6]
    assert_allclose(px.refined_lee(t, window=window)[inside], t[inside], rtol=1e-6)


def test_keeps_a_speckled_edge_and_a_point_target():
    s = reference.random_scattering(azimuth=600, range=40)
    s[..., 20:] *= 10**0.5
    s[:, 300, 8] = [100, 0, 0, 100]
    truth = px.span(s)[:290, :20].mean()
    span = px.span(px.refined_lee(s))
    profile, blurred = span.mean("azimuth") / truth, px.span(s, window=7).mean("azimuth") / truth
    assert profile[19] < 1.7 and profile[20] > 8.5
    assert blurred[19] > 4 and blurred[20] < 7
    assert span[300, 8] > 0.45 * 20_000


@pytest.mark.parametrize(("window", "bias"), [(5, 0.045), (7, 0.015), (9, 0.01), (11, 0.01)])
def test_keeps_the_mean_of_a_uniform_area(window, bias):
    t = px.coherency(reference.random_scattering(azimuth=256, range=256))
    found = px.refined_lee(t, window=window)
    error = abs(found.mean(PLANE) - t.mean(PLANE)) / t[0].mean()
    assert error.max() < bias
    assert found[0].std() < 0.3 * t[0].std()
    assert px.refined_lee(t, window=window, side="darker")[0].mean() < 0.93 * t[0].mean()


@given(st.integers(1, 70), st.integers(1, 300), st.integers(4, 40), st.integers(20, 290))
def test_chunks_and_order_change_no_bit(rows, columns, down, across):
    s = reference.random_scattering(time=2, azimuth=rows, range=columns)
    shuffled = s.isel(pol=[3, 1, 0, 2]).transpose("range", "pol", "time", "azimuth")
    with reference.no_computing():
        lazy = px.refined_lee(shuffled.chunk(azimuth=down * 2, range=across * 2, time=1))
    assert_array_equal(lazy.transpose("element", "time", *PLANE), px.refined_lee(s))


def test_scale_zeros_and_a_far_bright_target_change_nothing():
    t = px.coherency(reference.random_scattering(azimuth=20, range=40))
    expected = px.refined_lee(t)
    for scale in (2.0**-90, 2.0**90):
        assert_array_equal(px.refined_lee(t * np.float32(scale)) / np.float32(scale), expected)
    assert (px.refined_lee(xr.zeros_like(t)) == 0).all()
    t[0, 10, 2] = 1e30
    assert_array_equal(px.refined_lee(t)[..., 6:], expected[..., 6:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 3}, "5, 7, 9 or 11"),
        ({"window": {"range": 7}}, "5, 7, 9 or 11"),
        ({"enl": 0}, "above 0"),
        ({"enl": np.nan}, "above 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        px.refined_lee(reference.random_scattering(azimuth=8, range=8), **options)


def test_needs_an_image():
    with pytest.raises(InputError, match="needs an image"):
        px.refined_lee(reference.random_scattering(range=8))
