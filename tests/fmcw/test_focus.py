import pickle

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polxr as px
from polxr.errors import InputError
from polxr.fmcw import focus
from polxr.kernels.fmcw import backprojection, convolution
from polxr.simulate import Scatterer

LIGHT = 299_792_458.0
HERTZ = np.linspace(1.1e9, 2.2e9, 24)
X = 0.02 * np.arange(32)


def noise(hertz=HERTZ, seed=0, **positions):
    rng = np.random.default_rng(seed)
    coords = {"frequency": hertz, **positions}
    shape = [len(values) for values in coords.values()]
    return xr.DataArray(rng.normal(size=shape) + 1j * rng.normal(size=shape), coords, list(coords))


def brute_force(sweeps, depths, permittivity=1.0):
    """Back-projection as it is defined: (depth, azimuth, range)."""
    x, y, f = (sweeps[dim].values for dim in ("azimuth", "range", "frequency"))
    samples = sweeps.transpose("frequency", "azimuth", "range").values
    image = np.empty((len(depths), len(x), len(y)), complex)
    for d, i, j in np.ndindex(image.shape):
        r = np.sqrt((x[:, None] - x[i]) ** 2 + (y - y[j]) ** 2 + depths[d] ** 2)
        turn = np.exp(4j * np.pi * f[:, None, None] * r * permittivity**0.5 / LIGHT)
        image[d, i, j] = np.nanmean(samples * turn)
    return image


def assert_matches(actual, expected, tolerance=1e-4):
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def peak(image):
    return {dim: float(image[dim][i]) for dim, i in abs(image).argmax(...).items()}


def width(cut):
    """Between the half-power points of the main lobe."""
    power, x = abs(cut.values) ** 2, cut[cut.dims[0]].values
    top, low = power.argmax(), np.flatnonzero(power < power.max() / 2)
    left, right = low[low < top][-1], low[low > top][0]
    ends = [
        np.interp(power.max() / 2, power[[i, i + step]], x[[i, i + step]])
        for i, step in ((left, 1), (right, -1))
    ]
    return ends[1] - ends[0]


@pytest.fixture(scope="module")
def line():
    point = Scatterer([[1, 0.3j], [-0.2, 0.7 - 0.4j]], azimuth=0.2, depth=0.5)
    return px.simulate.sweeps(point, HERTZ, azimuth=X)


@given(
    shape=st.tuples(st.integers(2, 7), st.integers(1, 6)),
    count=st.integers(1, 12),
    steps=st.tuples(st.floats(0.03, 0.1), st.floats(0.03, 0.1)),
    depths=st.lists(st.floats(0, 1), min_size=1, max_size=3),
    permittivity=st.floats(1, 4),
    dtype=st.sampled_from([np.complex64, np.complex128]),
    seed=st.integers(0, 99),
)
def test_exact_is_back_projection(shape, count, steps, depths, permittivity, dtype, seed):
    hertz = 1e9 + np.cumsum(np.random.default_rng(seed).uniform(2e7, 7e7, count))  # uneven
    x, y = (
        start + step * np.arange(n) for start, step, n in zip((3, -1), steps, shape, strict=True)
    )
    sweeps = noise(hertz, seed, azimuth=x, range=y).astype(dtype)
    image = focus(sweeps, depths, permittivity=permittivity)
    assert image.dtype == dtype
    assert_matches(image, brute_force(sweeps, depths, permittivity))


def test_fresnel_is_the_papers_inverse_transform():
    sweeps, depth = noise(azimuth=X[:7], range=X[:5]), 0.4
    k, centre = 4 * np.pi * 1.5**0.5 / LIGHT, 1.65e9
    beat_spectrum = (sweeps * np.exp(1j * k * (sweeps.frequency - centre) * depth)).mean(
        "frequency"
    )
    at_centre = beat_spectrum.expand_dims(frequency=[centre])
    image = focus(sweeps, depth, permittivity=1.5, method="fresnel")
    assert_matches(image, brute_force(at_centre, [depth], 1.5), 1e-10)


@pytest.mark.parametrize("place", [(0.3, 0.32, 0.6), (0.047, 0.571, 0.833), (0.62, 0.0, 0.713)])
def test_a_point_lands_within_half_a_voxel(place):
    truth = dict(zip(("azimuth", "range", "depth"), place, strict=True))
    point = Scatterer("sphere", **truth)
    sweeps = px.simulate.sweeps(point, HERTZ, azimuth=X, range=X, permittivity=1.5).sel(pol="HH")
    image = focus(sweeps, np.arange(0.4, 1.1, 0.02), permittivity=1.5)
    assert peak(image) == pytest.approx(truth, abs=0.01)


def test_fresnel_places_a_point_unless_it_warns_of_range_migration(caplog):
    def found(hertz):
        point = Scatterer("sphere", azimuth=0.1, range=0.5, depth=0.6)
        sweeps = px.simulate.sweeps(point, hertz, azimuth=X, range=X).sel(pol="HH")
        return peak(focus(sweeps, np.arange(0.4, 1.1, 0.02), method="fresnel"))

    narrow = found(np.linspace(4.9e9, 5.1e9, 8))
    assert narrow == pytest.approx({"azimuth": 0.1, "range": 0.5, "depth": 0.6}, abs=0.01)
    assert not caplog.text
    assert found(HERTZ)["depth"] > 0.65
    assert "blurred and too deep" in caplog.text


def test_widths_are_those_of_theory():
    hertz, x = px.fmcw.Sweep(1.65e9, 1.1e9, 5.1e-3).frequencies(32), 0.02 * np.arange(-32, 32)
    sweeps = px.simulate.sweeps(
        Scatterer("sphere", depth=0.6), hertz, azimuth=x, range=x, permittivity=1.5
    )
    image = focus(sweeps.sel(pol="HH"), np.arange(0.45, 0.75, 0.01), permittivity=1.5)
    speed, sine = LIGHT / 1.5**0.5, 0.64 / np.hypot(0.64, 0.6)
    assert width(image.sel(azimuth=0, range=0)) == pytest.approx(0.886 * speed / 2.2e9, rel=0.2)
    across = width(image.sel(range=0, depth=0.6, method="nearest"))
    assert across == pytest.approx(0.886 * speed / 1.65e9 / (4 * sine), rel=0.2)


def test_a_point_keeps_its_matrix_and_labels(line):
    image = focus(line.assign_attrs(site="roof").assign_coords(run=4), [0.4, 0.5], dim="range")
    assert image.dims == ("pol", "azimuth", "range")
    assert (image.attrs["site"], image["run"], image["range"].attrs["units"]) == ("roof", 4, "m")
    assert_matches(image.sel(azimuth=0.2, range=0.5), [1, -0.2, 0.3j, 0.7 - 0.4j])


def test_a_target_outside_the_scan_does_not_wrap_into_it():
    def image_of(azimuth):
        point = Scatterer("sphere", azimuth=azimuth, depth=0.4)
        return abs(focus(px.simulate.sweeps(point, HERTZ, azimuth=X).sel(pol="HH"), 0.4))

    assert image_of(0.3).max() > 0.99
    assert image_of(0.3 + 0.64).sel(azimuth=slice(0.1, 0.5)).max() < 0.03


@pytest.mark.parametrize("method", ["exact", "fresnel"])
def test_an_air_gap_refracts(method):
    point = Scatterer("sphere", azimuth=0.24, depth=0.3)
    medium = {"permittivity": 6, "air_gap": 0.4, "delay": 7e-9}
    sweeps = px.simulate.sweeps(point, HERTZ, azimuth=X, **medium).sel(pol="HH")
    image = focus(sweeps, {"start": -0.2, "stop": 0.5, "step": 0.02}, method=method, **medium)
    assert peak(image) == pytest.approx({"azimuth": 0.24, "depth": 0.3}, abs=0.021)
    if method == "exact":
        assert_matches(image.sel(azimuth=0.24, depth=0.3), 1)


def test_negative_distances_are_in_the_air(line):
    above = focus(line, [-0.25, 0], permittivity=4, air_gap=0.75)
    assert_matches(above.values, focus(line, [0.5, 0.75]).values)


@pytest.mark.parametrize("method", ["exact", "fresnel"])
def test_an_aperture_keeps_only_the_positions_around_each_voxel(method):
    sweeps = noise(azimuth=X[:9], range=X[:6])
    sweeps[:, 1, 1] = np.nan
    image = focus(sweeps, [0.1, 0.3], aperture=0.12, method=method)
    for i, j in [(0, 0), (4, 3), (8, 2)]:
        near = sweeps.where(np.hypot(sweeps.azimuth - X[i], sweeps.range - X[j]) < 0.0601)
        assert_matches(image[:, i, j], focus(near, [0.1, 0.3], method=method)[:, i, j])


def test_a_long_scan_without_an_aperture_is_reported(caplog):
    sweeps = noise(azimuth=0.05 * np.arange(1100)).chunk()
    focus(sweeps, 0.5, aperture=1)
    assert not caplog.text
    focus(sweeps, 0.5)
    assert "quicker with aperture" in caplog.text


def test_a_taper_lowers_the_sidelobes_in_depth(line):
    def sidelobe(taper):
        return abs(focus(line[0], np.arange(0.8, 1.2, 0.01), taper=taper).sel(azimuth=0.2)).max()

    assert sidelobe("hann") < sidelobe("none") / 4


def test_dask_is_lazy_over_channels_times_and_depths(line):
    series = xr.concat([line, 2j * line], xr.DataArray([10, 20], dims="time", name="time"))
    depths = np.linspace(0.1, 1, 150)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        image = focus(series.transpose(..., "time").chunk(pol=2, time=1, azimuth=9), depths)
    assert image.chunksizes == {
        "pol": (2, 2),
        "time": (1, 1),
        "azimuth": (32,),
        "depth": (64, 64, 22),
    }
    assert_matches(pickle.loads(pickle.dumps(image)).sel(time=20), 2j * focus(line, depths), 1e-5)


def test_long_scans_and_small_batches_give_the_same(monkeypatch):
    sweeps = noise(time=[0, 1, 2], azimuth=X[:9], range=X[:4])
    expected = focus(sweeps, [0.9, 0.1])
    monkeypatch.setattr(convolution, "_LONGEST_MATRIX", 1)
    monkeypatch.setattr(backprojection, "_SPECTRA_BYTES", 1)
    assert_matches(focus(sweeps, [0.9, 0.1]), expected, 1e-12)


def test_order_and_units_are_followed(line):
    shuffled = line.isel(frequency=slice(None, None, -1), azimuth=np.roll(np.arange(32), 5))
    relabelled = shuffled.assign_coords(
        frequency=(shuffled.frequency / 1e9).assign_attrs(units="GHz"),
        azimuth=(shuffled.azimuth * 1e3).assign_attrs(units="mm"),
    )
    xr.testing.assert_allclose(focus(relabelled.transpose(), 0.5), focus(line, 0.5), atol=1e-5)


def test_missing_positions_are_skipped_and_reported(caplog):
    sweeps = noise(azimuth=X[:9], range=X[:3])
    gappy = sweeps.drop_isel(azimuth=[2, 5, 6])
    image = focus(gappy, [0.3])
    assert_allclose(image["azimuth"], X[:9], atol=1e-12)
    assert_matches(image, brute_force(gappy.reindex_like(sweeps), [0.3]))
    assert "lacks 3 of its 9 azimuth positions, the first at 0.04 m" in caplog.text


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("lazy", [False, True])
def test_one_bad_sample_drops_its_position_from_every_channel(line, bad, lazy):
    spoilt, expected = line.copy(), line.where(line.azimuth != X[4])
    spoilt[1, 7, 4] = bad
    image = focus(spoilt.chunk(pol=1) if lazy else spoilt, [0.5, 0.6])
    assert_matches(image, focus(expected, [0.5, 0.6]), 1e-6)
    assert_matches(image.sel(azimuth=0.2, depth=0.5), [1, -0.2, 0.3j, 0.7 - 0.4j])


def test_a_scan_without_data_is_nan(line):
    assert focus(line * np.nan, 0.5).isnull().all()


def test_a_coarse_scan_is_reported(line, caplog):
    focus(line, 0.1)
    assert not caplog.text
    focus(line.isel(azimuth=slice(None, None, 6)), 0.1)
    assert "ghosts" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.assign_coords(azimuth=X + 0.1 * X**2), "unevenly spaced"),
        (lambda s: s.assign_coords(azimuth=X + 0.004 * (X[5] == X)), "unevenly spaced"),
        (lambda s: s.isel(azimuth=[0, 1, 30, 31]), "at least half"),
        (lambda s: s.isel(azimuth=[0, 1, 1, 2]), "more than once"),
        (lambda s: s.assign_coords(azimuth=np.arange(32)), "not in metres"),
        (lambda s: s.assign_coords(azimuth=X * 1000), "not in metres"),
        (lambda s: s.assign_coords(azimuth=s.azimuth.assign_attrs(units="ft")), "in 'ft'"),
        (lambda s: s.drop_vars("azimuth"), "needs a coordinate"),
        (lambda s: s.isel(azimuth=0), "use fmcw.range_profile"),
        (lambda s: s.assign_coords(frequency=HERTZ / 1e9), "in GHz"),
        (lambda s: s.assign_coords(frequency=HERTZ / 1e6), "in GHz"),
        (lambda s: s.assign_coords(frequency=HERTZ / 1e3), "frequencies in Hz"),
        (lambda s: s.isel(frequency=slice(None, None, 8)), "past the unambiguous range"),
        (lambda s: s.real, "real-valued"),
        (lambda s: s.rename(frequency="sample"), "from_beat first"),
        (lambda s: s.isel(frequency=[]), "no numbers"),
        (lambda s: s.expand_dims("depth"), "Name another with dim="),
        (lambda s: s.values, "Expected a DataArray"),
    ],
)
def test_sweeps_that_would_defocus_are_named(line, change, message):
    with pytest.raises(InputError, match=message):
        focus(change(line), 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distances": 60}, "repeat the scene after 3.134 m"),
        ({"distances": 2, "permittivity": 4}, "after 1.567 m"),
        ({"distances": -0.1}, "behind the antennas"),
        ({"distances": []}, "one or more numbers"),
        ({"distances": [np.nan]}, "one or more numbers"),
        ({"distances": {"start": 1, "stop": 2}}, "start, stop and step"),
        ({"distances": {"start": 2, "stop": 1, "step": 0.1}}, "must rise"),
        ({"permittivity": 0.5}, "at least 1"),
        ({"permittivity": 3 - 0.1j}, "real number"),
        ({"air_gap": -1}, "at least 0"),
        ({"delay": 12}, "in seconds"),
        ({"method": "stolt"}, "'exact', 'fresnel'"),
    ],
)
def test_bad_options_are_named(line, options, message):
    with pytest.raises(InputError, match=message):
        focus(line, **{"distances": 0.5} | options)


@pytest.mark.parametrize("method", ["exact", "fresnel"])
def test_the_real_letter_r_is_sharpest_at_its_distance(real_data, method):
    scan = np.load(real_data / "letter-r" / "scan.npz")
    y, x = (step * np.arange(75) for step in scan["step"])
    coords = {"frequency": scan["frequency"], "range": y, "azimuth": x}
    sweeps = px.fmcw.remove_background(xr.DataArray(scan["samples"], coords, list(coords)))
    power = abs(focus(sweeps, {"start": 0.1, "stop": 0.3, "step": 0.005}, method=method)) ** 2
    power /= power.sum(["azimuth", "range"])
    sharpest = (power**2).sum(["azimuth", "range"]).idxmax().item()
    assert sharpest == pytest.approx(0.20, abs=0.02)
    image = power.sel(depth=sharpest).transpose("range", "azimuth").values
    rows, columns = np.nonzero(image > image.max() / 4)
    assert_allclose(
        [rows.min(), rows.max(), columns.min(), columns.max()], [18, 52, 26, 54], atol=2
    )


def test_distances_and_angles_follow_their_units():
    sweeps = px.simulate.sweeps(
        px.simulate.Scatterer("wire", depth=0.5), [1e9, 1.1e9], azimuth=0.02 * np.arange(8)
    )
    found = px.fmcw.focus(sweeps, xr.DataArray([1.0, 50.0], attrs={"units": "cm"}))
    xr.testing.assert_allclose(found, px.fmcw.focus(sweeps, [0.01, 0.5]))
    theta = xr.DataArray([0.0, 1.0, 2.0], dims="angle", attrs={"units": "radian"})
    wire = px.fmcw.from_rotating_polarizer(np.cos(theta) ** 2 + 0j, angles=theta)
    np.testing.assert_allclose(wire, [1, 0, 0], atol=1e-12)
    with pytest.raises(px.PolxrError, match="channel HH, but the background of VV"):
        px.fmcw.remove_background(sweeps.sel(pol="HH"), background=sweeps.sel(pol="VV"))
