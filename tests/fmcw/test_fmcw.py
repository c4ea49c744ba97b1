import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polxr as px
from polxr.errors import InputError
from polxr.fmcw import Sweep, from_beat, from_rotating_polarizer, range_profile, remove_background
from polxr.simulate import Scatterer

LIGHT = 299_792_458.0
SWEEP = Sweep(10e9, 2e9, 5e-3)
HERTZ = SWEEP.frequencies(64)


def mixed(distance, *, sweep=SWEEP, count=256, down=False, amplitude=1.0):
    """Transmitted × conj(received), from the phase of the chirp itself."""
    slope = sweep.bandwidth / sweep.duration * (-1 if down else 1)
    start, t = sweep.centre - slope * sweep.duration / 2, np.arange(count) * sweep.duration / count

    def chirp(t):
        return np.exp(2j * np.pi * (start * t + slope * t**2 / 2))

    received = amplitude * chirp(t - 2 * distance / LIGHT)
    return xr.DataArray(chirp(t) * received.conj(), dims="sample")


def at(profile, distance):
    return profile.sel(range=distance, method="nearest").values


def test_a_sweep_knows_the_papers_figures():
    assert SWEEP.resolution() == pytest.approx(0.075, rel=1e-3)
    assert Sweep(1.65e9, 1.1e9, 5.1e-3).resolution(permittivity=1.5) == pytest.approx(0.1113, 1e-3)
    assert SWEEP.unambiguous_range(100) == pytest.approx(LIGHT / (2 * 20e6))
    assert SWEEP.unambiguous_range(100, real=True, permittivity=4) == pytest.approx(LIGHT / 160e6)


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ((10, 2, 5e-3), "in Hz"),
        ((10e9, 2, 5e-3), "in Hz"),
        ((1e9, 3e9, 1), "below zero"),
        ((1e9, 1e8, 0), "duration"),
    ],
)
def test_impossible_sweeps_are_refused(numbers, message):
    with pytest.raises(InputError, match=message):
        Sweep(*numbers)


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("mixer", ["real", "iq", "conjugate"])
@pytest.mark.parametrize("count", [256, 255])
def test_a_beat_record_gives_the_targets_distance_amplitude_and_phase(mixer, direction, count):
    fast = Sweep(10e9, 2e9, 2e-6)  # with half a radian of residual video phase
    amplitude, distance = 0.5 * np.exp(1j), 2.0
    beat = mixed(distance, sweep=fast, count=count, down=direction == "down", amplitude=amplitude)
    beat = {"real": beat.real + 3, "iq": beat, "conjugate": beat.conj()}[mixer]
    sweeps = from_beat(beat, fast, direction=direction, conjugate=mixer == "conjugate")
    expected = amplitude * np.exp(-4j * np.pi * sweeps["frequency"] * distance / LIGHT)
    middle = slice(sweeps.size // 8, -sweeps.size // 8)
    assert_allclose(sweeps[middle], expected[middle], atol=0.01)
    profile = abs(range_profile(sweeps, padding=16))
    assert profile.idxmax() == pytest.approx(distance, abs=0.003)
    reach = fast.unambiguous_range(count, real=mixer == "real")
    assert profile["range"][-1] == pytest.approx(reach, rel=0.01)


def test_a_real_record_leaves_no_false_echo_at_either_end():
    profile = abs(range_profile(from_beat(mixed(1.53).real + 1, SWEEP), taper="blackman"))
    assert profile.where(abs(profile["range"] - 1.53) > 0.5).max() < 10 ** (-55 / 20)


def test_sample_times_come_from_a_rate_or_a_coordinate():
    beat = mixed(2.0)
    whole, part, times = from_beat(beat, SWEEP), beat[50:200], np.arange(256) * 5e-3 / 256
    for stamps in [
        times[50:200].round(7),
        xr.Variable("sample", 1e3 * times[50:200], {"units": "ms"}),
        (1e9 * times[50:200]).astype("m8[ns]"),
    ]:
        sweeps = from_beat(part.assign_coords(sample=stamps), SWEEP)
        assert_allclose(sweeps["frequency"], whole["frequency"][50:200], rtol=1e-6)
    by_rate = from_beat(beat[:100], vars(SWEEP), sample_rate=256 / 5e-3)
    assert_allclose(by_rate["frequency"], whole["frequency"][:100])
    numbered = from_beat(beat.assign_coords(sample=np.arange(1, 257)), SWEEP)
    xr.testing.assert_allclose(numbered, whole)


def test_integer_records_are_single_precision_and_dask_stays_lazy():
    counts = (1000 * xr.concat([mixed(2.0), mixed(3.0)], "time").real).astype(np.int16).T
    profile = range_profile(from_beat(counts.chunk(time=1, sample=50), SWEEP))
    assert (profile.dtype, profile.chunksizes["time"]) == (np.complex64, (1, 1))
    xr.testing.assert_allclose(profile, range_profile(from_beat(counts, SWEEP)), atol=1e-3)
    assert_allclose(abs(profile).idxmax("range"), [2, 3], atol=0.02)


@pytest.mark.parametrize(
    ("beat", "options", "message"),
    [
        (mixed(1), {"sample_rate": 1e3}, "select the samples of one sweep"),
        (mixed(1), {"sweep": Sweep(10e9, 2e9, 5), "sample_rate": 51200}, "in seconds"),
        (mixed(1), {"sweep": {"center": 1e9, "bandwidth": 1e8, "duration": 1}}, "centre"),
        (mixed(1), {"dim": "t"}, "along a dimension 't'"),
        (mixed(1).real, {"conjugate": True}, "these are real"),
        (mixed(1)[:3], {}, "at least 4"),
        (mixed(1).assign_coords(sample=np.delete(np.arange(257), 99)), {}, "98 is followed by 100"),
        (mixed(1).assign_coords(sample=np.linspace(-2e-3, 3e-3, 256)), {}, "from -0.002"),
    ],
)
def test_records_that_do_not_fit_the_sweep_are_named(beat, options, message):
    with pytest.raises(InputError, match=message):
        from_beat(beat, **{"sweep": SWEEP} | options)


def test_the_apres_profile_matches_the_published_one(real_data):
    apres = np.load(real_data / "apres" / "greenland.npz")
    beat = xr.DataArray(apres["beat"], dims=("time", "sample"))
    sweeps = from_beat(beat, Sweep(300e6, 200e6, 1.0), sample_rate=40e3)
    profile = abs(range_profile(sweeps, taper="blackman", padding=2, permittivity=3.18))
    published_range = apres["profile_range"] * LIGHT / 3e8
    for ours, published in zip(profile, abs(apres["profile"]), strict=True):
        resampled = np.interp(published_range, ours["range"], ours)
        assert np.corrcoef(resampled, published)[0, 1] > 0.999
        assert ours.idxmax() == pytest.approx(23.3, abs=0.11)


@given(cell=st.integers(0, 127), permittivity=st.floats(1, 80), delay=st.floats(0, 1e-7))
def test_a_point_has_its_own_matrix_in_a_profile(cell, permittivity, delay):
    medium = {"permittivity": permittivity, "delay": delay}
    distance = cell * SWEEP.resolution(permittivity=permittivity) / 2
    sweeps = px.simulate.sweeps(Scatterer([[1, 2j], [3, -1j]], depth=distance), HERTZ, **medium)
    profile = range_profile(sweeps[:, ::-1], **medium)
    assert profile["range"][cell] == pytest.approx(distance)
    assert_allclose(profile[:, cell], [1, 3, 2j, -1j], atol=1e-5)


@pytest.mark.parametrize(
    ("taper", "cells", "sidelobe"),
    [("none", 1, -13.3), ("hann", 2, -31.5), ("hamming", 2, -42.6), ("blackman", 3, -58.1)],
)
def test_tapers_have_their_textbook_sidelobes(taper, cells, sidelobe):
    sweeps = px.simulate.sweeps(Scatterer("sphere", depth=2), HERTZ).sel(pol="HH")
    profile = abs(range_profile(sweeps, taper=taper, padding=32))
    outside = profile.where(abs(profile["range"] - 2) > cells * SWEEP.resolution())
    assert 20 * np.log10(outside.max()) == pytest.approx(sidelobe, abs=0.3)


def test_a_planar_scans_profiles_go_down_to_the_distance_asked():
    sweeps = px.simulate.sweeps(Scatterer("sphere", depth=1), HERTZ, azimuth=[0, 1], range=[0, 1])
    profiles = range_profile(sweeps, max_distance=1.5)
    assert profiles.dims == ("pol", "azimuth", "range", "depth")
    assert 1.46 < profiles["depth"][-1] <= 1.5


@pytest.mark.parametrize(
    ("frequencies", "options", "message"),
    [
        (np.delete(HERTZ, 9), {}, "evenly spaced"),
        (HERTZ[:1], {}, "two frequencies"),
        (HERTZ / 1e9, {}, "in GHz"),
        (HERTZ, {"max_distance": 5}, "after 4.797 m"),
        (HERTZ, {"padding": 1.5}, "whole number"),
        (HERTZ, {"taper": "hanning"}, "'hann'"),
    ],
)
def test_profiles_that_would_mislead_are_refused(frequencies, options, message):
    with pytest.raises(InputError, match=message):
        range_profile(px.simulate.sweeps([], frequencies), **options)


class TestBackground:
    target = px.simulate.sweeps(Scatterer("wire 20", depth=1), HERTZ, azimuth=[0, 0.4, 0.8])
    coupling = px.simulate.sweeps(Scatterer("diplane", depth=0.1, amplitude=9), HERTZ)

    def test_an_empty_scene_is_subtracted_by_label(self):
        empty = self.coupling[::-1, ::-1]
        empty = empty.assign_coords(frequency=(empty.frequency / 1e9).assign_attrs(units="GHz"))
        cleaned = remove_background(
            (self.target + self.coupling).chunk(azimuth=1), background=empty
        )
        assert cleaned.chunks and cleaned.dtype == np.complex64
        xr.testing.assert_allclose(cleaned, self.target, atol=1e-5)

    def test_a_background_can_be_averaged_first(self):
        empty = xr.concat([0 * self.coupling, 2 * self.coupling], "time")
        cleaned = remove_background(self.target + self.coupling, background=empty, over="time")
        xr.testing.assert_allclose(cleaned, self.target, atol=1e-5)

    def test_the_mean_skips_missing_positions(self):
        target = self.target.where(self.target.azimuth > 0)
        difference = (self.target[..., 1] - self.target[..., 2]) / 2
        cleaned = remove_background(target + self.coupling)
        assert cleaned[..., 0].isnull().all()
        assert_allclose(cleaned[..., 1], difference, atol=1e-5)

    @pytest.mark.parametrize(
        ("background", "message"),
        [
            (coupling[:, 1:], "every 'frequency'"),
            (coupling.assign_coords(frequency=HERTZ + 1e6), "every 'frequency'"),
            (coupling[:3], "every 'pol'"),
            (coupling[0], "one channel"),
            (coupling.expand_dims(time=2), "over="),
        ],
    )
    def test_a_background_that_does_not_match_is_refused(self, background, message):
        with pytest.raises(InputError, match=message):
            remove_background(self.target, background=background)

    def test_one_sweep_is_not_its_own_background(self):
        with pytest.raises(InputError, match="nothing would remain"):
            remove_background(self.coupling)


class TestRotatingPolarizer:
    matrix = np.array([[1 + 1j, 0.3 - 0.2j], [0.3 - 0.2j, -0.5j]])
    truth = matrix.flat[[0, 1, 3]]
    delft = 90 * np.sin(2 * np.pi * np.arange(32) / 32)

    def measured(self, angles):
        jones = np.array([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
        return xr.DataArray(np.einsum("ia,ij,ja->a", jones, self.matrix, jones), {"angle": angles})

    @pytest.mark.parametrize("angles", [delft, [0, 45, 90], [-60, 0, 60]])
    def test_the_matrix_is_recovered(self, angles):
        found = from_rotating_polarizer(self.measured(angles))
        assert list(found["pol"].values) == ["HH", "HV", "VV"]
        assert_allclose(found, self.truth, atol=1e-12)

    def test_noise_is_fitted_by_least_squares(self):
        noisy = self.measured(self.delft) + np.random.default_rng(0).normal(size=32)
        c, s = np.cos(np.radians(self.delft)), np.sin(np.radians(self.delft))
        expected = np.linalg.lstsq(np.column_stack([c * c, 2 * c * s, s * s]), noisy.values)[0]
        assert_allclose(from_rotating_polarizer(noisy), expected)

    @pytest.mark.parametrize("labelled", [False, True])
    def test_each_period_gives_a_matrix(self, labelled):
        one = self.measured(self.delft).values
        values = np.outer(np.concatenate([one, 2 * one, 3 * one]), [1, 1j]).astype(np.complex64)
        series = xr.DataArray(values, {"time": np.arange(96) * 1.25, "range": [5, 6]}).chunk(
            time=40
        )
        options = {"period": 32} if labelled else {"angles": self.delft}
        if labelled:
            series.coords["angle"] = ("time", np.tile(self.delft, 3))
        found = from_rotating_polarizer(series, dim="time", **options)
        assert found.chunks and found.dtype == np.complex64
        assert list(found["time"]) == [0, 40, 80]
        assert_allclose(found.sel(time=80, range=6), 3j * self.truth, atol=1e-5)

    @pytest.mark.parametrize(
        ("angles", "options", "message"),
        [
            ([-90, 0, 90], {}, "cannot separate"),
            (np.radians(delft), {}, "in degrees"),
            ([0, 90], {}, "at least 3"),
            (delft, {"period": 5}, "divide the 32"),
            (delft, {"angles": [0, 45, 90]}, "divide the 32"),
        ],
    )
    def test_angles_that_cannot_give_a_matrix_are_refused(self, angles, options, message):
        with pytest.raises(InputError, match=message):
            from_rotating_polarizer(self.measured(angles), **options)


class TestSimulation:
    def test_an_echo_has_the_phase_and_loss_of_its_path(self):
        point = Scatterer("wire", azimuth=0.3, depth=0.4, angle=30)
        sweeps = px.simulate.sweeps(point, HERTZ, permittivity=4, spreading=True)
        echo = np.exp(-4j * np.pi * HERTZ * 0.5 * 2 / LIGHT) / 0.25
        assert_allclose(sweeps, np.outer([0.75, 0.75**0.5 / 2, 0.75**0.5 / 2, 0.25], echo), 1e-5)

    def test_a_refracted_path_obeys_snell(self):
        # In air the sine is 0.8, and at an index of 4/3 it is 0.6.
        point = Scatterer("sphere", azimuth=0.4 + 0.3, depth=0.4)
        sweeps = px.simulate.sweeps(point, HERTZ, permittivity=16 / 9, air_gap=0.3)
        assert_allclose(sweeps[0], np.exp(-4j * np.pi * HERTZ * (0.5 + 0.5 * 4 / 3) / LIGHT), 1e-5)

    def test_channels_are_labelled_transmit_then_receive(self):
        h_leaks_into_v = [[1, 0], [0.1, 1]]
        sweeps = px.simulate.sweeps(Scatterer("sphere", depth=0), [1e9], receive=h_leaks_into_v)
        assert_allclose(sweeps.sel(pol=["HV", "VH"])[:, 0], [0.1, 0])

    def test_noise_has_its_power_and_follows_its_seed(self):
        first, again, other = (
            px.simulate.sweeps([], SWEEP.frequencies(4096), noise=3, seed=seed)
            for seed in (1, 1, 2)
        )
        assert (abs(first) ** 2).mean() == pytest.approx(3, rel=0.03)
        assert first.equals(again) and not first.equals(other)

    def test_an_unknown_target_is_named(self):
        with pytest.raises(InputError, match="Did you mean 'sphere'"):
            Scatterer("spere", depth=1)
