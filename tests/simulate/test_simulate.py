import pickle

import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import labelled_coherency, outer

import polxr as px

T = np.array([[2, 0.5 + 0.3j, -0.2j], [0.5 - 0.3j, 1, 0.1 + 0.4j], [0.2j, 0.1 - 0.4j, 0.5]])


def test_bragg_surface_at_its_known_limits():
    assert_allclose(px.simulate.bragg(9, 0), [-0.5, 0, 0, -0.5])  # Fresnel's (1 − 3)/(1 + 3)
    sin2 = np.sin(np.radians(40)) ** 2
    metal = px.simulate.bragg(1e14, 40)
    assert_allclose(metal, [-1, 0, 0, -(1 + sin2) / (1 - sin2)], rtol=1e-6)
    alpha = px.h_a_alpha(px.simulate.bragg([3, 20], [20, 40, 60])).alpha
    assert (alpha.diff("incidence") > 0).all()
    assert (alpha.diff("permittivity") > 0).all()


@pytest.mark.parametrize("spread", [0, 25, 90])
def test_a_dipole_cloud_is_the_mean_of_its_wires(spread):
    wires = px.simulate.wire(20 + spread * (np.arange(-1000, 1000) + 0.5) / 1000)
    cloud = px.simulate.dipole_cloud(20, spread=spread)
    assert_allclose(px.to_matrix(cloud), reference.coherency(wires).mean(0), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("helix", ["up"], "'left' or 'right'"),
        ("wire", ["steep"], "angle must be"),
        ("bragg", [0.5, 30], "at least 1"),
        ("bragg", [5, 95], "incidence"),
    ],
)
def test_impossible_targets(name, arguments, cause):
    with pytest.raises(px.PolxrError, match=cause):
        getattr(px.simulate, name)(*arguments)


def test_speckle_has_the_given_matrix_and_gaussian_statistics():
    s = px.simulate.speckle(labelled_coherency(T), {"azimuth": 400, "range": 400}).compute()
    assert s.dtype == np.complex64
    assert_allclose(reference.coherency(s).mean((0, 1)), T, atol=0.015)  # 3σ of T11
    hh = s.sel(pol="HH").values
    hh = hh / hh.std()
    assert_allclose((abs(hh) ** 4).mean(), 2, atol=0.04)
    for other in (hh.conj(), np.roll(hh, 1, 0), np.roll(hh, 1, 1)):  # circular, and white
        assert abs((hh * other.conj()).mean()) < 0.012


def test_speckle_depends_on_the_seed_and_not_on_the_chunks():
    def draw(**options):
        return px.simulate.speckle(labelled_coherency(T), {"time": 3, "range": 50}, **options)

    assert_array_equal(draw(seed=1), draw(seed=1, chunks=2))
    assert_array_equal(draw(seed=1), pickle.loads(pickle.dumps(draw(seed=1))))
    assert not np.isin(draw(seed=1), draw(seed=2)).any()
    assert draw(seed=1).data.name != draw(seed=2).data.name


@pytest.mark.parametrize("lazy", [False, True])
def test_speckle_of_an_image_of_matrices(lazy):
    k = np.array([1, 2j, -1])
    t = labelled_coherency([T, outer(k), T * np.nan, T * 0]).assign_coords(range=[5, 6, 7, 8])
    s = px.simulate.speckle((t.chunk(range=3) if lazy else t).transpose(), {"time": 20000})
    assert s.dims == ("pol", "time", "range")
    assert_array_equal(s.range, t.range)
    xr.testing.assert_allclose(px.coherency(s, over="time"), t, atol=0.1)
    assert px.h_a_alpha(px.coherency(s.sel(range=6), over="time")).entropy < 1e-5


def test_speckle_of_any_size_is_lazy():
    with reference.no_computing():
        s = px.simulate.speckle(px.simulate.dipole_cloud(), {"azimuth": 10**5, "range": 10**4})
    assert np.isfinite(s[:, -2:, -2:]).all()
    assert px.simulate.speckle(px.simulate.plate()).compute().shape == (4,)
    for options, cause in [({"sizes": {"range": 0}}, "positive size"), ({"seed": -1}, "seed")]:
        with pytest.raises(px.PolxrError, match=cause):
            px.simulate.speckle(px.simulate.plate(), **options)


@pytest.mark.parametrize("ascending", [True, False])
def test_the_forest_on_the_mountains_has_one_gamma0(ascending):
    scene, dem = px.simulate.mountains((60, 700), ascending=ascending)
    assert scene.equals(px.simulate.mountains((60, 700), ascending=ascending, chunks=(41))[0])
    spans = [
        px.span(px.geocode(scene, dem, geoid="none", resolution=150, flatten=flatten))
        for flatten in (True, False)
    ]
    flat, plain = (span.where(span.x > span.x.max() - 1600).compute() for span in spans)
    assert float(flat.mean()) == pytest.approx(0.505, rel=0.02)
    assert flat.std() / flat.mean() < 0.07 < 0.2 < plain.std() / plain.mean()
