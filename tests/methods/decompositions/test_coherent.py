"""Nakamura's and Krogager's decompositions, and the descriptors that go with them."""

import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import labelled_coherency, outer

import polxr as px

ANGLES = np.arange(-89.5, 90.1, 0.5)
POWERS = ["surface", "double", "wire", "helix"]


def table_1(name, angle):
    """Nakamura's Pauli vectors at unit power. His angle is the negative of ours."""
    theta = -np.radians(angle)
    zero, cos, sin, phase = 0 * theta, np.cos(2 * theta), np.sin(2 * theta), np.exp(2j * theta)
    k = {
        "plate": [zero + 1, zero, zero],
        "diplane": [zero, cos, -sin],
        "wire": np.array([zero + 1, cos, -sin]) / np.sqrt(2),
        "left": np.array([zero, phase, 1j * phase]) / np.sqrt(2),
        "right": np.array([zero, 1 / phase, -1j / phase]) / np.sqrt(2),
    }[name]
    return np.moveaxis(np.array(k, complex), 0, -1)


def target(name, angle=ANGLES):
    if name in ("left", "right"):
        return px.simulate.helix(name, angle)
    return getattr(px.simulate, name)(angle)


def folded(angle, period):
    """Into (−period/2, period/2]."""
    return angle - period * np.ceil(angle / period - 0.5)


@pytest.mark.parametrize("name", ["plate", "diplane", "wire", "left", "right"])
def test_simulated_targets_are_those_of_table_1(name):
    s, k = target(name), table_1(name, ANGLES)
    assert_array_equal(s.angle, ANGLES)
    k = k * (np.sqrt(2) if name in ("plate", "diplane") else 1)
    assert_allclose(px.to_matrix(px.coherency(s)), outer(k), atol=1e-14)
    hh, hv, vh, vv = s.values
    assert_allclose(np.stack([hh + vv, hh - vv, hv + vh], -1) / np.sqrt(2), k, atol=1e-14)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize(
    ("name", "part", "sense"),
    [("plate", 0, 0), ("diplane", 1, 0), ("wire", 2, 0), ("left", 3, -1), ("right", 3, 1)],
)
def test_each_target_of_table_1_is_all_its_own_component(name, part, sense, dtype):
    t = labelled_coherency(outer(table_1(name, ANGLES)), dtype=dtype)
    found = px.coherent_four_component(t)
    assert_allclose(found[POWERS].to_dataarray().T, [np.eye(4)[part]] * len(ANGLES), atol=1e-6)
    assert_array_equal(found.helix_sense, sense)
    assert_allclose(found.wire_angle, ANGLES if name == "wire" else np.nan, atol=1e-4)
    expected = folded(ANGLES, 90) if name == "diplane" else np.nan
    assert_allclose(found.diplane_angle, expected, atol=1e-4)
    assert_array_equal(px.dominant(found), part + 1)


@pytest.mark.parametrize("constrain", [True, False])
def test_random_mixtures_are_recovered(constrain):
    rng, n = np.random.default_rng(0), 5000
    powers = rng.uniform(0.001, 1, (4, n))
    wire, diplane = rng.uniform(-90, 90, n), rng.uniform(-45, 45, n)
    sense = rng.choice([-1, 1], n)
    helix = np.where(sense[:, None] > 0, table_1("right", wire), table_1("left", wire))
    vectors = [table_1("plate", wire), table_1("diplane", diplane), table_1("wire", wire), helix]
    t = (powers[..., None, None] * outer(np.array(vectors))).sum(0)
    found = px.coherent_four_component(labelled_coherency(t), constrain=constrain)
    assert_allclose(found.to_dataarray(), [*powers, wire, diplane, sense], rtol=0, atol=1e-9)


def test_single_looks_need_the_constraint():
    s = reference.random_scattering(range=4000, dtype=complex)
    bare, held = (
        px.coherent_four_component(s, constrain=flag)[POWERS].to_dataarray()
        for flag in (False, True)
    )
    feasible = (bare >= 0).all("variable")
    assert 0.1 < feasible.mean() < 0.9
    assert (held >= 0).all()
    assert_allclose(held[:, feasible], bare[:, feasible], atol=1e-12)
    for powers in (bare, held):
        assert_allclose(powers.sum("variable"), px.span(s))


@pytest.mark.parametrize(
    ("name", "shares", "anisotropy", "meaning"),
    [
        ("plate", [1, 0, 0], 0, "plate"),
        ("diplane", [0, 1, 0], 0, "diplane"),
        ("wire", [0.5, 0.5, 0], 1, "wire"),
        ("left", [0, 0, 1], 1, "left_helix"),
        ("right", [0, 0, 1], 1, "right_helix"),
    ],
)
def test_moriyamas_table_1(name, shares, anisotropy, meaning):
    s = target(name) * (3 - 4j)
    found = px.fractions(px.krogager(s))
    assert list(found) == ["sphere", "diplane", "helix"]
    assert_allclose(found.to_dataarray().T, [shares] * len(ANGLES), atol=1e-7)
    assert_allclose(px.power_anisotropy(s), anisotropy, atol=1e-12)
    classes = px.classify.target_type(s)
    assert classes.dtype == np.uint8
    names = dict(zip(classes.flag_values, classes.flag_meanings.split(), strict=True))
    assert {names[number] for number in classes.values} == {meaning}


def test_krogager_recovers_equation_15():
    rng, n = np.random.default_rng(1), 500
    ks, kd, kh = rng.uniform(0.1, 1, (3, n))
    theta, sense = np.radians(rng.uniform(-45, 45, n)), rng.choice([-1, 1], n)
    helix = kh / 2 * np.exp(2j * sense * theta)  # turned with the diplane
    sphere = ks * np.exp(1j * rng.uniform(0, 7, n))
    even, cross = kd * np.cos(2 * theta) + helix, kd * np.sin(2 * theta) - 1j * sense * helix
    found = px.krogager(px.scattering(hh=sphere + even, hv=cross, vv=sphere - even))
    assert_allclose(found.to_dataarray(), [ks, kd, kh, np.degrees(theta), sense], atol=1e-9)


def test_target_type_is_the_nearest_row():
    s = reference.random_scattering(range=3000, dtype=complex)
    hh, hv, vh, vv = s.values
    ll, rr = abs(hh - vv + 1j * (hv + vh)) / 2, abs(vv - hh + 1j * (hv + vh)) / 2
    k = np.stack([abs(hh + vv) / 2, np.minimum(ll, rr), abs(ll - rr)], -1)
    rows = np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0], [0, 0, 1]])
    row = np.linalg.norm((k / k.sum(-1, keepdims=True))[:, None] - rows, axis=-1).argmin(-1)
    expected = row + 1 + ((row == 3) & (ll > rr))
    assert set(expected) == {1, 2, 3, 4, 5}
    assert_array_equal(px.classify.target_type(s), expected)


def test_power_anisotropy_is_equation_14():
    s = reference.random_scattering(range=200, dtype=complex).sel(pol=["HH", "HV", "VV"])
    strong, weak = np.linalg.svd(px.to_matrix(s).values, compute_uv=False).T ** 2
    assert_allclose(px.power_anisotropy(s), (strong - weak) / (strong + weak))


def test_fractions_and_dominant():
    powers = xr.Dataset(
        {
            "volume": ("range", [1.0, 6, 0, np.nan, 1]),
            "wire_angle": ("range", [80.0] * 5),
            "surface": ("range", [3.0, 2, 0, 1, 1]),
        }
    )
    assert_allclose(px.fractions(powers).surface, [0.75, 0.25, np.nan, np.nan, 0.5])
    assert_array_equal(px.dominant(powers), [1, 2, 0, 0, 1])
    assert px.dominant(powers).flag_meanings == "surface volume"
    shares = px.fractions(px.cloude(labelled_coherency(np.diag([1, 5, 2]))))
    assert_allclose(shares.to_dataarray(), [5 / 8, 2 / 8, 1 / 8])
    with pytest.raises(px.PolxrError, match="result of a decomposition"):
        px.fractions(px.simulate.plate())
    with pytest.raises(px.PolxrError, match="has entropy, anisotropy, alpha"):
        px.dominant(px.h_a_alpha(px.simulate.plate()))
