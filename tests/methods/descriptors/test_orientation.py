"""Rotation, the circular basis, correlation, and every function that reports an angle."""

import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import polxr as px

L, R = np.array([1, 1j]) / np.sqrt(2), np.array([1j, 1]) / np.sqrt(2)
ANTENNAS = {"H": np.array([1, 0]), "V": np.array([0, 1]), "L": L, "R": R}


@pytest.fixture
def s():
    return reference.random_scattering(azimuth=6, range=7, dtype=complex)


def channel(s, name):
    m = px.to_matrix(s).values
    return ANTENNAS[name[1]] @ (m + m.swapaxes(-1, -2)) @ ANTENNAS[name[0]] / 2


@pytest.mark.parametrize("angle", [30, -30, 12.5])
def test_a_wire_is_at_its_angle_in_every_function(angle):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    wire = px.scattering(hh=cos * cos, hv=cos * sin, vh=cos * sin, vv=sin * sin)
    best = px.optimal_contrast(wire, reference.labelled_coherency(np.eye(3)))
    found = [
        px.coherent_four_component(wire).wire_angle,
        px.krogager(wire).orientation,
        px.orientation_angle(wire),
        px.orientation_angle(px.simulate.dipole_cloud(angle, spread=20)),
        np.angle(-px.circular_correlation(wire), deg=True) / 4,
        px.characteristic_states(wire).orientation.sel(state="maximum"),
        px.signature(wire, step=0.5).copolar.sel(ellipticity=0).idxmax(),
        px.azimuth_slope(wire, incidence=89.9999),
        px.Polarization.from_ratio(sin / cos).orientation,
        *best.orientation,
    ]
    assert_allclose(found, angle, atol=1e-5)
    assert_allclose(px.simulate.wire(angle), wire, atol=1e-15)
    assert_allclose(px.rotate(px.simulate.wire(10), angle - 10), wire, atol=1e-15)


def test_rotate_is_r_s_r_transposed_in_every_form(s):
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    r = np.array([[cos, -sin], [sin, cos]])
    turned = px.rotate(s.sel(pol=["VV", "VH", "HH", "HV"]), 25)
    assert_allclose(px.to_matrix(turned), r @ px.to_matrix(s).values @ r.T)
    for form in (px.coherency, px.covariance):
        xr.testing.assert_allclose(px.rotate(form(s), 25), form(turned))
    three = s.sel(pol=["VV", "VH", "HH"])
    assert list(px.rotate(three, 25).pol.values) == ["HH", "VH", "VV"]
    assert_allclose(px.to_matrix(px.rotate(three, 25)), r @ px.to_matrix(three).values @ r.T)


def test_roll_invariants_are_unchanged(s):
    def invariants(s):
        powers = [
            px.h_a_alpha(s, window=3),
            px.krogager(s, window=3).drop_vars("orientation"),
            px.coherent_four_component(s).drop_vars(["wire_angle", "diplane_angle"]),
            px.cloude(s, window=3).drop_dims("pol"),
            px.holm_barnes(s, window=3).drop_dims(["pol", "element"]),
            *(px.huynen(s, window=3, null=null).drop_dims("pol") for null in ("LR", "LL", "RR")),
            px.huynen_parameters(s)[["A0", "B0", "F"]],
        ]
        return [
            *powers,
            px.span(s),
            px.power_anisotropy(s),
            px.helix_sense(s),
            px.classify.target_type(s),
            abs(px.circular_correlation(s, window=3)),
            abs(px.to_circular(s)),
        ]

    for before, after in zip(invariants(s), invariants(px.rotate(s, 37)), strict=True):
        xr.testing.assert_allclose(before, after, rtol=1e-8)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_pixel_can_be_turned_back_by_its_own_angle(s, lazy):
    t = px.coherency(s.chunk(range=3) if lazy else s, window=3)
    with reference.no_computing():
        upright = px.rotate(t, -px.orientation_angle(t).transpose())
    assert_allclose(px.orientation_angle(upright), 0, atol=1e-9)
    assert (upright.sel(element="T33") <= t.sel(element="T33")).all()


def test_a_sweep_of_angles_becomes_a_dimension(s):
    turned = px.rotate(s, xr.DataArray([0, 25], {"roll": [0, 25]}))
    xr.testing.assert_allclose(turned.sel(roll=25, drop=True), px.rotate(s, 25))


def test_angles_that_cannot_be_used(s):
    along = xr.DataArray(np.zeros(7), {"range": np.arange(7)})
    for angle, cause in [
        (along.assign_attrs(units="radian"), "radians"),
        (along.assign_coords(range=np.arange(1, 8)), "different grid"),
        (along[:3], "different grid"),
        (along.rename(range="x"), "different grid"),
        (xr.DataArray(np.zeros((6, 7))), "different grid"),
        (s, "one real number"),
        ("30", "not the text"),
        (np.nan, "finite real number"),
    ]:
        with pytest.raises(px.PolxrError, match=cause):
            px.rotate(s, angle)


def test_to_circular_is_a_change_of_antennas(s):
    found = px.to_circular(s)
    for name in ("LL", "LR", "RR"):
        assert_allclose(found.sel(pol=name), channel(s, name))
    assert_allclose(abs(px.to_circular(px.simulate.helix("right"))), [1, 0, 0], atol=1e-15)


def coefficient(a, b):
    return (a * b.conj()).mean() / np.sqrt((abs(a) ** 2).mean() * (abs(b) ** 2).mean())


def test_correlation_of_any_two_channels(s):
    t, names = px.coherency(s, over=["azimuth", "range"]), ["HH", "HV", "VV", "LL", "RL", "RR"]
    for first in names:
        for second in names:
            expected = coefficient(channel(s, first), channel(s, second))
            assert_allclose(px.correlation(t, first, second), expected, atol=1e-12)
    assert px.correlation(t) == px.correlation(t, "HH", "VV")


def test_correlation_of_measured_channels(s):
    hh, hv, vh, _ = s.values
    dual = s.sel(pol=["HV", "HH"])
    for data, names, expected in [
        (s, ("HV", "VH"), coefficient(hv, vh)),
        (s, ("VH", "HV"), coefficient(vh, hv)),
        (dual, (), coefficient(hh, hv)),
        (dual, ("HV", "HH"), coefficient(hv, hh)),
        (px.covariance(dual), (), coefficient(hh, hv)),
    ]:
        assert_allclose(px.correlation(data, *names, window=15), expected)
    for data, names, cause in [
        (px.coherency(s), ("HV", "VH"), "separate complex channels"),
        (dual, ("HH", "VV"), "has HH, HV"),
        (px.covariance(dual), ("HH", "HV"), "does not name"),
        (s, ("HH", "HL"), "no channel 'HL'"),
        (s, ("HH",), "both channels"),
    ]:
        with pytest.raises(px.PolxrError, match=cause):
            px.correlation(data, *names)


def test_circular_correlation_is_equation_4(s):
    hh, hv, vh, vv = s.values
    a, c = hh - vv, (hv + vh) / 2
    above = (4 * abs(c) ** 2 - abs(a) ** 2).mean() - 4j * (c.conj() * a).mean().real
    below = np.sqrt((abs(a + 2j * c) ** 2).mean() * (abs(a - 2j * c) ** 2).mean())
    assert_allclose(px.circular_correlation(s, window=15), above / below)


def test_round_targets_have_no_orientation_and_only_helices_a_sense():
    targets = [px.simulate.plate(), px.simulate.helix("left", 20), px.simulate.helix("right")]
    t = px.covariance(xr.concat(targets, "range").astype("c8"))
    assert px.orientation_angle(t).isnull().all()
    assert px.circular_correlation(t).isnull().all()
    assert_array_equal(px.helix_sense(t), [0, -1, 1])
    assert px.helix_sense(t).flag_meanings == "left none right"


def test_azimuth_slope_of_tilted_facets():
    """The facet's own horizontal is across its normal and the line of sight."""
    rng = np.random.default_rng(0)
    slope, facing, incidence = np.radians(rng.uniform([-12, -8, 30], [12, 8, 60], (50, 3)).T)
    normal = np.stack([-np.tan(slope), -np.tan(facing), np.ones(50)], -1)  # track, ground range, up
    sight = np.stack([np.zeros(50), np.sin(incidence), -np.cos(incidence)], -1)
    h = np.array([1, 0, 0])
    own, v = np.cross(sight, normal), np.cross(h, sight)
    angle = xr.DataArray(np.degrees(np.arctan((own * v).sum(-1) / (own @ h))), dims="range")
    look, facing = (xr.DataArray(np.degrees(a), dims="range") for a in (incidence, facing))
    ground = px.simulate.bragg(9 - 2j, look, angle)
    found = px.azimuth_slope(ground, incidence=look, range_slope=facing)
    assert_allclose(found, np.degrees(slope))
    assert px.azimuth_slope(ground, incidence=look * 0).isnull().all()
    with pytest.raises(px.PolxrError, match="above 0 and below 90"):
        px.azimuth_slope(ground, incidence=120)
