"""The warning where HV and VH are merged although they disagree."""

import re

import numpy as np
import pytest
import reference
from geocoded import counted

import polxr as px


def scene(gain=1.0, *, seed=0, noise=0.05, shape=(60, 80)):
    hh, hv, vh, vv = reference.natural_scene(shape, seed, noise=noise)
    return px.scattering(hh, gain * hv, vh, vv).astype("c8")


def loss_in(warning):
    return float(re.search(r"loses (\S+) dB", warning)[1])


FORMS = {
    "channels": lambda s: s,
    "C4": lambda s: px.covariance(s, symmetrize=False),
    "T4": lambda s: px.coherency(s, symmetrize=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("degrees", [-150, -40, 101])
def test_a_phase_is_named_with_its_loss(warned, form, degrees):
    data = FORMS[form](scene(np.exp(1j * np.radians(degrees)), noise=0))
    assert not warned()
    px.yamaguchi(data, window=3)
    (warning,) = warned()
    assert f"HV and VH differ by {degrees}°" in warning
    assert "from_scene" in warning
    expected = -20 * np.log10(np.cos(np.radians(degrees / 2)))
    assert loss_in(warning) == pytest.approx(expected, abs=0.051)


@pytest.mark.parametrize(
    ("gain", "words"), [(2, "6.0 dB in"), (-1, "180°"), (1.2, "loses 0.04 dB")]
)
def test_other_disagreements(warned, gain, words):
    px.pauli(scene(gain, noise=0))
    assert words in warned()[0]


def test_a_dead_channel(warned):
    px.pauli(scene(0, noise=0))
    (warning,) = warned()
    assert loss_in(warning) == 6.0 and "drop_sel(pol='HV')" in warning


@pytest.mark.parametrize("noise", [0, 0.3, 3])
@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (8, 8), (200, 200)])
def test_noise_alone_raises_no_warning(warned, noise, shape):
    for seed in range(20):
        px.span(scene(seed=seed, noise=noise, shape=shape))
    assert not warned()


def test_it_reads_nothing_of_its_own_and_warns_once(warned):
    data, reads = counted(scene(1j), chunks=20)
    with reference.no_computing():
        results = [px.span(data, window=3), px.refined_lee(data), px.coherency(data, looks=2)]
    assert not reads and not warned()
    for result in results:
        result.compute()
    assert len(reads) == 3 * 12
    assert len(warned()) == 1
    assert px.span(data, window=3).data.name == results[0].data.name


def test_methods_that_keep_both_say_nothing(warned):
    data = scene(1j)
    px.rotate(data, 10), px.correlation(data, "HV", "VH"), px.covariance(data, symmetrize=False)
    assert not warned()


def test_an_interferometric_pair(warned):
    px.polinsar.coherency(scene(), scene(1j))
    assert len(warned()) == 1


def test_the_command_line_shows_it_on_standard_error(tmp_path, cli):
    px.write(scene(1j), tmp_path / "s.zarr")
    done = cli(
        "decompose", "pauli", tmp_path / "s.zarr", tmp_path / "p.zarr", "--open", "chunks=20"
    )
    assert done.stderr.count("HV and VH differ") == 1
    assert not done.stdout


def test_a_real_product(real_data, warned):
    with reference.no_computing():
        data = px.open(real_data / "nisar-gcov/rebuilt-container.h5")
    assert data.sel(element="C22").mean().values / 2 == pytest.approx(0.0322, abs=5e-5)
    (warning,) = warned()
    assert "101°" in warning and loss_in(warning) == 3.7
