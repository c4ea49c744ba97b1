import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose

import polxr as px


def by_eigh(c):
    values, vectors = np.linalg.eigh(c)
    p = values / values.sum(-1, keepdims=True)
    return {
        "entropy": -(p * np.log2(p)).sum(-1),
        "anisotropy": p[..., 1] - p[..., 0],
        "alpha": (p * np.degrees(np.arccos(abs(vectors[..., 0, :])))).sum(-1),
        "lambda1": values[..., 1],
        "lambda2": values[..., 0],
    }


@pytest.mark.parametrize("channels", [["HH", "HV"], ["VV", "VH"], ["HH", "VV"]])
def test_matches_eigh_with_the_co_polar_channel_first(channels):
    s = reference.random_scattering(azimuth=9, range=11, dtype=np.complex128)
    k = np.moveaxis(s.sel(pol=channels).values, 0, -1)
    expected = by_eigh(reference.window_mean(reference.outer(k), (3, 3)))
    for data in (s.sel(pol=channels), s.sel(pol=channels[::-1]).chunk(range=4)):
        for form in (data, px.covariance(data)):
            found = px.h_a_alpha(form, window=3, eigenvalues=True)
            assert list(found) == list(expected)
            for name, values in expected.items():
                assert_allclose(found[name], values, atol=1e-9)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[1, 0], [0, 0]], (0, 1, 0)),
        ([[0, 0], [0, 1e-30]], (0, 1, 90)),
        ([[1, 1j], [-1j, 1]], (0, 1, 45)),
        ([[1, 0], [0, 1]], (1, 0, 45)),
        ([[3, 0], [0, 1]], (0.811278, 0.5, 22.5)),
        ([[0, 0], [0, 0]], (np.nan,) * 3),
        ([[1, np.nan], [0, 1]], (np.nan,) * 3),
    ],
)
def test_canonical_matrices(matrix, expected):
    found = px.h_a_alpha(px.from_matrix(np.array(matrix), kind="C"))
    assert_allclose(found.to_dataarray(), expected, atol=1e-6)


def test_real_dual_pol_product(real_data):
    c = px.open(real_data / "manitoba" / "C2_VVVH")
    found, expected = px.h_a_alpha(c), by_eigh(px.to_matrix(c).values.astype(complex))
    for name in found:
        assert_allclose(found[name], expected[name], atol=1e-4)
    xr.testing.assert_equal(found.x, c.x)
