"""Polarisation states, synthesis and filtering, against Jones vectors and brute force."""

import numpy as np
import pytest
import reference
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polxr as px
from polxr.core.regions import select

STATES = st.builds(px.Polarization, st.floats(-400, 400), st.floats(-45, 45))
TARGETS = {
    "horizontal wire": lambda: px.scattering(hh=1, hv=0, vv=0),
    "vertical wire": lambda: px.scattering(hh=0, hv=0, vv=1),
    "wire": lambda: px.simulate.wire(30),
    "sphere": lambda: px.scattering(hh=1, hv=0, vv=1),
    "diplane": lambda: px.simulate.diplane(20),
    "diplane at 45": lambda: px.scattering(hh=0, hv=1, vv=0),
    "quarter wave": lambda: px.scattering(hh=1, hv=0, vv=1j),
    "helix": lambda: px.simulate.helix("left"),
    "bragg": lambda: px.simulate.bragg(15 - 3j, 40),
    "any": lambda: reference.random_scattering(3),
}


def power(s, transmit, receive):
    m = px.to_matrix(s).values
    return abs(receive @ (m + m.swapaxes(-1, -2)) @ transmit / 2) ** 2


@given(STATES)
def test_a_state_survives_its_other_forms(state):
    assert -90 < state.orientation <= 90
    assert_allclose(px.Polarization.from_ratio(state.ratio).stokes, state.stokes, atol=1e-11)
    h, v = state.jones
    product = 2 * h.conjugate() * v
    stokes = [abs(h) ** 2 + abs(v) ** 2, abs(h) ** 2 - abs(v) ** 2, product.real, product.imag]
    assert_allclose(state.stokes, stokes, atol=1e-12)
    assert abs(np.vdot(state.jones, state.orthogonal.jones)) < 1e-12


def test_named_states():
    for name, ratio in {"H": 0, "vertical": np.inf, "L": 1j, "Right": -1j}.items():
        assert px.Polarization.from_name(name) == px.Polarization.from_ratio(ratio)
        assert px.Polarization.from_name(name).ratio == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("state", "cause"),
    [("X", "named 'X'"), ((0, 50), "-45 to 45"), (np.nan, "degrees"), ((1, 2, 3), "a name")],
)
def test_states_that_are_none(state, cause):
    with pytest.raises(px.PolxrError, match=cause):
        px.synthesize(px.simulate.plate(), state)


@given(STATES, STATES)
def test_synthesis_and_kennaugh_follow_the_jones_vectors(transmit, receive):
    s = reference.random_scattering(time=5, dtype=complex)
    expected = power(s, transmit.jones, receive.jones)
    assert_allclose(px.synthesize(s, transmit, receive), expected, atol=1e-12)
    c = px.covariance(s, over="time")
    assert_allclose(px.synthesize(c, transmit, receive), expected.mean(), atol=1e-12)
    k = px.kennaugh(c).transpose("row", "col").values
    assert_allclose(receive.stokes @ k @ transmit.stokes / 2, expected.mean(), atol=1e-12)


def test_signatures_of_trihedral_and_dihedral():
    trihedral, dihedral = px.signature(px.simulate.plate()), px.signature(px.simulate.diplane())
    assert dict(trihedral.sizes) == {"orientation": 181, "ellipticity": 91}
    psi, chi = xr.broadcast(np.radians(trihedral.orientation), np.radians(trihedral.ellipticity))
    assert_allclose(trihedral.copolar, np.cos(2 * chi) ** 2, atol=1e-14)
    assert_allclose(trihedral.crosspolar, np.sin(2 * chi) ** 2, atol=1e-14)
    leak = (np.sin(2 * psi) * np.cos(2 * chi)) ** 2
    assert_allclose(dihedral.copolar, 1 - leak, atol=1e-14)
    assert_allclose(dihedral.crosspolar, leak, atol=1e-14)


def test_signatures_of_a_scene_are_lazy_and_in_small_chunks():
    s = reference.random_scattering(azimuth=40, range=50)
    with reference.no_computing():
        found = px.signature(s.chunk())
    assert np.prod(found.copolar.data.chunksize) < 1e7
    state = px.Polarization(-20, 13)
    pixel = found.sel(orientation=-20, ellipticity=13, azimuth=33, range=41)
    here = s.sel(azimuth=33, range=41)
    assert_allclose(pixel.copolar, power(here, state.jones, state.jones), rtol=1e-5)
    assert_allclose(pixel.crosspolar, power(here, state.jones, state.orthogonal.jones), rtol=1e-5)


@pytest.mark.parametrize("dtype", ["c8", "c16"])
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_vanishes_at_its_nulls_and_peaks_at_its_maximum(name, dtype):
    s = (TARGETS[name]() * 1e-3 * np.exp(2j)).astype(dtype)
    span, m = px.span(s).item(), px.to_matrix(s).values
    peak = np.linalg.norm(m + m.T, 2) ** 2 / 4
    states = px.characteristic_states(s)
    maximum, *nulls = (px.synthesize(s, states.sel(state=state)) for state in states.state)
    assert max(nulls) < 1e-10 * span
    assert px.suppress(s, s) < 1e-8 * span
    assert px.suppress(px.coherency(s), px.covariance(s)) < 1e-6 * span
    assert_allclose([maximum, px.enhance(s, s)], peak, rtol=1e-5)


def test_the_nulls_are_those_of_equation_11():
    s = reference.random_scattering(range=30, dtype=complex).sel(pol=["HH", "HV", "VV"])
    states = px.characteristic_states(s).sel(state=["null1", "null2"])
    for i, (hh, hv, vv) in enumerate(s.values.T):
        angles = states.isel(range=i).to_dataarray().values.T
        found = [px.Polarization(*pair).ratio for pair in angles]
        assert_allclose(np.sort_complex(found), np.sort_complex(np.roots([vv, 2 * hv, hh])))
        first = px.synthesize(s, px.Polarization(*angles[0]))
        assert_allclose(px.suppress(s, {"range": i}), first, atol=1e-6)


@pytest.mark.parametrize("angle", [-44, 0, 30, 45])
def test_a_diplanes_maximum_is_along_its_fold(angle):
    states = px.characteristic_states(px.simulate.diplane(angle).astype("c8"))
    assert_allclose(states.sel(state="maximum").to_dataarray(), [angle, 0], atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_regions_are_filtered_at_the_extremes_of_their_signature(seed):
    s = reference.random_scattering(seed, azimuth=8, range=9, dtype=complex)
    region = {"azimuth": slice(1, 2), "range": slice(3, 5)}
    copolar = px.signature(s.sel(region), over=["azimuth", "range"], step=0.5).copolar
    least, most = (f(s, region).sel(region).mean() for f in (px.suppress, px.enhance))
    assert least <= copolar.min() < least + 1e-3 * most
    assert most >= copolar.max() > most * (1 - 1e-3)
    xr.testing.assert_equal(px.suppress(s, region), px.suppress(s, s.sel(region)))


@pytest.mark.parametrize("seed", range(5))
def test_optimal_contrast_is_the_largest_generalised_eigenvalue(seed):
    s = reference.random_scattering(seed, azimuth=2, range=6, dtype=complex)
    t = reference.coherency(s).mean(1)
    expected = np.linalg.eigvals(np.linalg.solve(t[1], t[0])).real.max()
    found = px.optimal_contrast(s.sel(azimuth=0), s.sel(azimuth=1))
    assert_allclose(found.contrast, expected)
    image = px.synthesize(s, found.sel(antenna="transmit"), found.sel(antenna="receive"))
    assert_allclose(image[0].mean() / image[1].mean(), expected)
    assert_allclose(px.enhance(s, {"azimuth": 0}, clutter={"azimuth": 1}), image)


def test_stationary_clutter_is_removed_at_least_cost_to_the_target():
    s = xr.concat([px.simulate.wire(30), px.simulate.plate()], "range")
    assert px.optimal_contrast(s[0], s[1]).contrast > 1e10
    wire, plate = px.enhance(s, s[0], clutter=s[1])
    assert plate < 1e-10
    assert_allclose(wire, 0.25, rtol=1e-5)


def test_a_region_is_chosen_by_coordinates():
    times = np.array(["2020-01-01", "2020-02-01"], "M8[ns]")
    data = xr.DataArray(np.zeros((2, 4, 3)), {"time": times, "y": [40, 30, 20, 10], "x": [0, 1, 2]})
    assert select(data, {"y": 27.0}).y == 30
    assert select(data, {"time": "2020-01-30"}).time == times[1]
    for wanted in ([15, 35], (35, 15), slice(30, 20)):
        assert list(select(data, {"y": wanted}).y) == [30, 20]
    assert list(select(data, {"y": slice(20, None)}).y) == [20, 10]
    for selection, cause in [
        ({"y": 46}, "runs from 40 to 10"),
        ({"y": [31, 39]}, "No pixel"),
        ({"x": slice(7, None)}, "No pixel"),
        ({"y": [10, 20, 30]}, r"\[first, last\]"),
        ({"tim": 0}, "Did you mean 'time'"),
    ]:
        with pytest.raises(px.PolxrError, match=cause):
            select(data, selection)


def test_targets_that_cannot_be_used():
    s = reference.random_scattering(range=4)
    for target, cause in [
        (s * np.nan, "no valid pixel"),
        (s * 0, "no valid pixel"),
        (s.sel(range=slice(3, 1)), "no pixels"),
        (s.sel(pol=["HH", "HV"]), "quad-pol"),
        (px.pauli(s), "not a Dataset of surface"),
    ]:
        with pytest.raises(px.PolxrError, match=cause):
            px.suppress(s, target)


def test_filtering_from_the_command_line(cli, tmp_path):
    s = reference.random_scattering(azimuth=8, range=9)
    px.write(s, tmp_path / "s.zarr")
    px.write(s.sel(azimuth=[2], range=[3]), tmp_path / "pixel.zarr")
    for i, target in enumerate(["{azimuth: 2, range: 3}", tmp_path / "pixel.zarr"]):
        out = tmp_path / f"{i}.zarr"
        result = cli("decompose", "suppress", tmp_path / "s.zarr", out, "--target", target)
        assert result.exit_code == 0, result.output
        image = px.open(out)
        assert image.sel(azimuth=2, range=3) < 1e-8 < image.mean()


def test_filtering_in_a_pipeline(cli, tmp_path):
    s = reference.random_scattering(azimuth=8, range=9)
    px.write(s, tmp_path / "s.zarr")
    (tmp_path / "filter.yaml").write_text("""
        version: 1
        inputs: s.zarr
        products:
          - target: out.zarr
            steps:
              - enhance: {target: {range: [1, 4]}, clutter: s.zarr, window: 3}
          - target: cross.zarr
            steps:
              - synthesize: {transmit: [20, 5], receive: L}
    """)
    result = cli("run", tmp_path / "filter.yaml")
    assert result.exit_code == 0, result.output
    expected = px.enhance(s, s.sel(range=slice(1, 4)), clutter=s, window=3)
    assert_allclose(px.open(tmp_path / "out.zarr"), expected, rtol=1e-5)
    assert_allclose(px.open(tmp_path / "cross.zarr"), px.synthesize(s, (20, 5), "L"))
