import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polxr as px
from polxr.core.quantities.recognising import listed_quantity
from polxr.errors import InputError
from polxr.fmcw import azimuth_scan

DEPTH = np.arange(1.0, 400, 2)
AXIS = 35  # degrees from H toward V, of the slower wave
GRADIENT = 0.7  # degrees of two-way lag in a metre
LAG = np.radians(GRADIENT * DEPTH)[:, None]


def slab(ratio=1.0, layers=1.0):
    """Birefringent ice, whose layers reflect the faster wave `ratio` times as strongly."""
    slow, fast = layers * np.exp(-1j * LAG[:, 0]), layers * ratio
    cos, sin = np.cos(np.radians(AXIS)), np.sin(np.radians(AXIS))
    cross = (slow - fast) * cos * sin
    hh, vv = slow * cos**2 + fast * sin**2, slow * sin**2 + fast * cos**2
    return px.scattering(hh, cross, cross, vv, dims="depth").assign_coords(depth=DEPTH)


def coherence_of(scan):
    return scan.coherence_magnitude * np.exp(1j * np.radians(scan.coherence_phase))


@pytest.mark.parametrize("ratio", [1, 0.6])
def test_the_closed_form_of_a_birefringent_slab(ratio):
    scan = azimuth_scan(slab(ratio), step=2.5)
    assert scan.copolar.dims == ("depth", "antenna_azimuth")
    assert_allclose(scan.antenna_azimuth, np.arange(0, 180, 2.5))
    off_axis = np.radians(scan.antenna_azimuth.values - AXIS)
    c2, s2 = np.cos(off_axis) ** 2, np.sin(off_axis) ** 2
    power = c2**2 + ratio**2 * s2**2 + 2 * ratio * c2 * s2 * np.cos(LAG)
    mean = 3 / 8 * (1 + ratio**2) + ratio / 4 * np.cos(LAG)
    product = c2 * s2 * (1 + ratio**2) + ratio * (
        c2**2 * np.exp(-1j * LAG) + s2**2 * np.exp(1j * LAG)
    )
    assert_allclose(scan.copolar, power, atol=1e-12)
    assert_allclose(scan.power_anomaly, 10 * np.log10(power / mean), atol=1e-8)
    # In the very centre of a co-polar null there is no echo to have a phase.
    expected = np.where(power < 1e-6, np.nan, product / abs(product))
    assert np.isnan(expected).sum() == (2 if ratio == 1 else 0)
    assert_allclose(coherence_of(scan), expected, atol=1e-9)


def test_the_phase_falls_along_the_slow_axis_and_rises_across_it():
    layers = np.random.default_rng(0).normal(size=(DEPTH.size, 2)) @ [1, 1j]
    phase = azimuth_scan(slab(layers=layers)).coherence_phase
    for azimuth, sign in ((AXIS, -1), (AXIS + 90, 1)):
        unwrapped = np.unwrap(phase.sel(antenna_azimuth=azimuth), period=360)
        assert_allclose(unwrapped, sign * GRADIENT * DEPTH, atol=1e-8)


def test_the_slow_axis_of_simulated_echoes():
    """An echo that is late in H, as the simulation of sweeps has it, has a negative phase."""
    late = px.simulate.Scatterer([[1, 0], [0, 0]], depth=30.02)
    early = px.simulate.Scatterer([[0, 0], [0, 1]], depth=30)
    sweeps = px.simulate.sweeps([late, early], np.linspace(2e8, 4e8, 101))
    scan = azimuth_scan(px.fmcw.range_profile(sweeps)).sel(range=30, method="nearest")
    assert scan.coherence_phase[0] == pytest.approx(-720 * 0.02 * 3e8 / 299_792_458, abs=0.01)


def test_a_window_averages_in_depth_only():
    sites = xr.concat([slab(), 3 * slab()], "azimuth")
    on_axis = azimuth_scan(sites, window=21).sel(antenna_azimuth=AXIS).isel(depth=slice(10, -10))
    half_step = np.radians(GRADIENT * 2) / 2
    assert_allclose(on_axis.coherence_magnitude, np.sin(21 * half_step) / (21 * np.sin(half_step)))
    assert_allclose(on_axis.copolar.max("depth"), [1, 9])


def test_dask_input_stays_lazy_and_matrices_give_the_same():
    def refuse(*_, **__):
        pytest.fail("It was computed.")

    expected = azimuth_scan(slab(0.6), step=5, window=9)
    with dask.config.set(scheduler=refuse):
        scan = azimuth_scan(slab(0.6).chunk(depth=33), step=5, window=9)
    assert all(array.chunks for array in scan.values())
    for found in (scan, azimuth_scan(px.covariance(slab(0.6)), step=5, window=9)):
        assert_allclose(found.power_anomaly, expected.power_anomaly, atol=1e-9)
        assert_allclose(coherence_of(found), coherence_of(expected), atol=1e-9)


def test_chunks_shrink_as_the_azimuths_multiply_them():
    long = px.scattering(*np.ones((4, 8, 40_000), "c8"), dims=("burst", "range")).chunk()
    scan = azimuth_scan(long)
    assert np.prod(scan.copolar.data.chunksize) <= 2**20
    assert {array.dtype.name for array in scan.values()} == {"float32"}


def test_no_data_and_no_echo():
    profile = slab()
    profile[0, 3], profile[:, 5] = np.nan, 0
    scan = azimuth_scan(profile)
    assert np.flatnonzero(scan.copolar.isnull().any("antenna_azimuth")).tolist() == [3]
    for name in ("power_anomaly", "coherence_phase"):
        assert np.flatnonzero(scan[name].isnull().all("antenna_azimuth")).tolist() == [3, 5]


def test_the_results_are_in_the_table_of_quantities():
    scan = azimuth_scan(slab())
    assert [listed_quantity(a).units for a in scan.values()] == ["1", "dB", "1", "degree"]
    assert scan.antenna_azimuth.units == "degree"


@pytest.mark.parametrize(
    ("profile", "options", "message"),
    [
        (slab(), {"step": 7}, "divide 180"),
        (slab(), {"step": 0}, "step must be"),
        (slab(), {"window": 4}, "must be odd"),
        (slab().sel(pol=["HH", "VV"]), {}, "needs quad-pol"),
        (slab().rename(depth="frequency"), {}, "range_profile first"),
        (slab().assign_coords(antenna_azimuth=10), {}, "already has"),
    ],
)
def test_refusals(profile, options, message):
    with pytest.raises(InputError, match=message):
        azimuth_scan(profile, **options)


def test_the_picture():
    scan = azimuth_scan(slab(0.6).expand_dims("burst"), window=5)
    panels = px.plot.azimuth_scan(scan, anomaly_limit=6)
    power, phase, magnitude = (ax.images[0] for ax in panels)
    assert_allclose(power.get_array(), scan.power_anomaly[0].clip(-6, 6))
    assert_allclose(phase.get_array(), scan.coherence_phase[0])
    assert_allclose(magnitude.get_array(), scan.coherence_magnitude[0])
    assert_allclose(phase.to_rgba(-180.0), phase.to_rgba(180.0), atol=0.01)
    assert not np.allclose(phase.to_rgba(-90.0), phase.to_rgba(90.0), atol=0.1)
    assert all(ax.yaxis_inverted() for ax in panels)


def test_the_picture_needs_one_scan():
    with pytest.raises(InputError, match="one profile"):
        px.plot.azimuth_scan(azimuth_scan(slab().expand_dims(burst=2)))
    with pytest.raises(InputError, match="Expected the result"):
        px.plot.azimuth_scan(slab())
