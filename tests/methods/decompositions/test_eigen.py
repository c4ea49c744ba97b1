import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import polxr as px


def with_eigenvalues(values, count=2000, seed=0):
    rng = np.random.default_rng(seed)
    basis, _ = np.linalg.qr(rng.standard_normal((count, 3, 6)).view(complex))
    return (basis * np.array(values)) @ basis.conj().swapaxes(-1, -2)


def solve(t):
    return px.h_a_alpha(reference.labelled_coherency(t), eigenvalues=True)


@pytest.mark.parametrize(
    "values",
    [
        (3, 2, 1),
        (1, 0.9, 0.1),
        (1, 0, 0),
        (1, 0.3, 0),
        (1, 2e-6, 1e-6),
        (1, 1 - 1e-6, 0.2),
        (1 + 2e-6, 1 + 1e-6, 1),
        (1, 0.2, -1e-4),
        (1, -1e-7, -1e-5),
        (3e-30, 2e-30, 1e-30),
        (3e30, 2e30, 1e30),
    ],
)
def test_agrees_with_eigh(values):
    t = with_eigenvalues(values)
    found, expected = solve(t), reference.h_a_alpha(t)
    lambdas = found[["lambda1", "lambda2", "lambda3"]].to_dataarray().T
    assert_allclose(lambdas, expected["values"], atol=1e-14 * values[0], rtol=0)
    assert_allclose(found.entropy, expected["entropy"], atol=1e-12, rtol=0)
    assert_allclose(found.anisotropy, expected["anisotropy"], atol=1e-8, rtol=0)
    assert_allclose(found.alpha, expected["alpha"], atol=1e-5, rtol=0)


@pytest.mark.parametrize("values", [(1, 1, 0.3), (1, 0.3, 0.3), (1, 1, 0), (1, 1, 1)])
def test_equal_eigenvalues(values):
    t = with_eigenvalues(values)
    found, expected = solve(t), reference.h_a_alpha(t)
    assert_allclose(found.entropy, expected["entropy"], atol=1e-12, rtol=0)
    assert_allclose(found.anisotropy, expected["anisotropy"], atol=1e-12, rtol=0)
    # Alpha depends on the basis chosen for the tie, by at most this much for each tied vector.
    assert_allclose(found.alpha, expected["alpha"], atol=8, rtol=0)


def test_diagonal_matrices_have_the_axes_as_eigenvectors():
    diagonals = np.array(list(np.ndindex(4, 4, 4))[1:], float)
    found = solve(diagonals[:, :, None] * np.eye(3))
    assert_allclose(found.alpha, 90 * diagonals[:, 1:].sum(1) / diagonals.sum(1), atol=1e-5)
    assert_allclose(found.lambda2, np.median(diagonals, 1), atol=1e-14)


def test_single_precision_rank_one_has_no_entropy_or_anisotropy():
    t = px.coherency(reference.random_scattering(range=20000))
    found = px.h_a_alpha(t)
    alpha = np.degrees(np.arccos(np.sqrt(t.sel(element="T11") / px.span(t)).astype(float)))
    assert found.entropy.max() < 1e-5
    assert (found.anisotropy == 0).all()
    assert_allclose(found.alpha, alpha, atol=1e-3)


def test_sparse_matrices_with_power_never_give_nan():
    vectors = np.random.default_rng(1).choice([0, 0, 1, -1, 1j, 1e-9], (20000, 3, 3))
    t = reference.outer(vectors).sum(1)
    found = solve(t[np.trace(t, axis1=1, axis2=2).real > 0])
    assert np.isfinite(found.to_dataarray()).all()
    assert found.alpha.min() >= 0 and found.alpha.max() <= 90 + 1e-12
