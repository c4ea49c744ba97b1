"""The three decompositions of Unal and Ligthart, against their tables and against PolSARpro."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from reference import labelled_coherency, outer

import polxr as px


def doubled(*upper):
    """One of their matrices in our convention, from its upper triangle."""
    m = np.zeros((3, 3), complex)
    m[np.triu_indices(3)] = upper
    return labelled_coherency(2 * m)


NOISE = doubled(0.1029, 0.0007 + 0.0017j, -0.0031 - 0.0035j, 0.1051, 0.0117 - 0.0083j, 0.2254)
CHIMNEY = doubled(169.83, 24.51 + 1.53j, 5.42 - 1.32j, 3.56, 0.77 - 0.24j, 0.19)


def decibels(power):
    return 10 * np.log10(power)


def assert_as_printed(s, power, span, levels, phases):
    assert_allclose(decibels([power, px.span(s)]), span, rtol=0, atol=0.15)
    assert_allclose(decibels(abs(s) ** 2), levels, rtol=0, atol=0.15)
    assert_allclose(np.angle(s / np.exp(1j * np.radians(phases)), deg=True), 0, atol=1.5)


def test_table_3():
    found = px.huynen(NOISE)
    target, n_target = found.scattering.sel(component=["stationary", "n_target"])
    assert_as_printed(target, found.stationary, -6.8, [-9.8, -36.7, -9.9], [0, 133, 2])
    assert_as_printed(n_target, found.n_target, -6.0, [-27.7, -9.1, -27.7], [0, 35, -180])
    assert_allclose(decibels([found.unpolarized, found.unpolarized / 4]), [-3.8, -9.9], atol=0.15)


def test_table_5():
    found = px.cloude(NOISE)
    columns = [
        (-3.4, [-25.0, -6.5, -24.5], [0, 53, -146]),
        (-6.8, [-8.6, -33.4, -11.5], [0, -172, 99]),
        (-7.0, [-11.7, -29.8, -8.8], [0, -87, -80]),
    ]
    for s, power, column in zip(found.scattering, found.power, columns, strict=True):
        assert_as_printed(s, power, *column)
    assert_allclose(found.power / 2, [0.2273, 0.1055, 0.1006], atol=1e-4)
    assert_allclose(found.entropy, 0.93, atol=0.005)


def test_table_7():
    found = px.holm_barnes(NOISE)
    assert_as_printed(found.scattering, found.stationary, -6.1, [-27.7, -9.2, -27.2], [0, 53, -146])
    assert_allclose(decibels([found.mixed, found.unpolarized]), [-17.1, -2.2], atol=0.15)
    printed = doubled(0.0021, 0.0008 + 0.0022j, -0.0003 - 0.0002j, 0.0028, 0.0003 - 0.0002j, 0.0048)
    assert_allclose(found.mixed_matrix / 2, printed / 2, atol=1e-4)


def test_the_theoretical_tables_2_4_and_6():
    a0 = 0.3
    t, root = doubled(2 * a0, 0, 0, 2 * a0, 0, 4 * a0), np.sqrt(2 * a0)

    huynen = px.huynen(t)
    assert_allclose(huynen.scattering, [[root, 0, root], [0, root, 0]], atol=1e-12)
    powers = huynen[["stationary", "n_target", "unpolarized"]].to_dataarray()
    assert_allclose(powers / a0, [4, 4, 8])

    cloude = px.cloude(t)
    assert_allclose(cloude.power / a0, [8, 4, 4])
    expected = [[0, np.sqrt(4 * a0), 0], [root, 0, root], [root, 0, -root]]  # a = d = 1, b = c = 0
    assert_allclose(cloude.scattering, expected, atol=1e-12)

    holm = px.holm_barnes(t)
    assert_allclose(holm.scattering, [0, root, 0], atol=1e-12)
    powers = holm[["stationary", "mixed", "unpolarized"]].to_dataarray()
    assert_allclose(powers / a0, [4, 0, 12], atol=1e-12)


def test_all_three_find_the_chimney():
    cloude, holm, huynen = px.cloude(CHIMNEY), px.holm_barnes(CHIMNEY), px.huynen(CHIMNEY)
    for s, power in [
        (cloude.scattering.sel(component=1), cloude.power.sel(component=1)),
        (holm.scattering, holm.stationary),
        (huynen.scattering.sel(component="stationary"), huynen.stationary),
    ]:
        assert_as_printed(s, power, 25.4, [23.5, -7.4, 20.9], [0, 14, 1])


@pytest.fixture(params=[1, 2, 5], ids="{} looks".format)
def matrices(request):
    """Random ones, and ones with exact zeros and equal eigenvalues."""
    rng, shape = np.random.default_rng(request.param), (1000, request.param)
    sparse = rng.choice([0, 0, 1, -1, 1j, -1j], (*shape, 3))
    return outer(np.concatenate([sparse, rng.standard_normal((*shape, 6)).view(complex)])).sum(1)


def matrix_of(data):
    return px.to_matrix(px.coherency(data)).values


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_the_parts_add_up_to_t(matrices, scale):
    t = labelled_coherency(matrices * scale)
    cloude, holm = px.cloude(t), px.holm_barnes(t)
    assert_allclose(matrix_of(cloude.scattering).sum(0) / scale, matrices, atol=1e-9)
    assert_allclose(cloude.power.T / scale, np.linalg.eigvalsh(matrices)[:, ::-1], atol=1e-9)
    assert (cloude.scattering.sel(pol="HH").imag == 0).all()
    assert (cloude.scattering.sel(pol="HH").real >= 0).all()

    white = holm.unpolarized.values[:, None, None] * np.eye(3) / 3
    parts = matrix_of(holm.scattering) + matrix_of(holm.mixed_matrix) + white
    assert_allclose(parts / scale, matrices, atol=1e-9)
    assert_allclose(px.span(holm.mixed_matrix) / scale, holm.mixed / scale, atol=1e-9)


@pytest.mark.parametrize(
    ("null", "q"), [("LR", [1, 0, 0]), ("LL", [0, 1, -1j]), ("RR", [0, 1, 1j])]
)
def test_huynens_parts_add_up_and_the_n_target_has_its_null(matrices, null, q):
    found = px.huynen(labelled_coherency(matrices), null=null)
    plane = np.eye(3) - outer(np.array(q) / np.linalg.norm(q))
    unpolarized = found.unpolarized.values[:, None, None] * plane / 2
    assert_allclose(matrix_of(found.scattering).sum(0) + unpolarized, matrices, atol=1e-9)
    powers = found[["stationary", "n_target"]].to_dataarray()
    assert_allclose(px.span(found.scattering), powers, atol=1e-9)
    assert (found.unpolarized >= 0).all()
    residue = found.scattering.sel(component="n_target")
    assert_allclose(px.to_circular(residue).sel(pol=null), 0, atol=1e-6)


def test_a_diplane_is_all_n_target_even_in_single_precision():
    s = (px.simulate.diplane(np.arange(-44, 45)) * np.exp(0.7j)).astype("c8")
    found = px.fractions(px.huynen(px.covariance(s)))
    assert_allclose(found.n_target, 1, atol=1e-6)


def test_huynen_parameters_are_twice_equation_2():
    s = reference.random_scattering(time=20, dtype=complex).sel(pol=["HH", "HV", "VV"])
    hh, hv, vv = s.values
    p = px.huynen_parameters(s) / 2
    assert_allclose(2 * p.A0, abs(hh + vv) ** 2 / 4)
    assert_allclose(p.B0 + p.B, abs(hh - vv) ** 2 / 4)
    assert_allclose(p.B0 - p.B, abs(hv) ** 2)
    assert_allclose(p.C + 1j * p.D, (abs(hh) ** 2 - abs(vv) ** 2 + 2j * (hh.conj() * vv).imag) / 4)
    assert_allclose(p.H - 1j * p.G, (hh + vv) * hv.conj() / 2)
    assert_allclose(p.E - 1j * p.F, (hh - vv) * hv.conj() / 2)


def test_krogager_huynen_and_holm_agree_with_polsarpro(real_data):
    theirs = np.load(real_data / "airsar-san-francisco-polsarpro.npz")
    t = px.open(real_data / "airsar-san-francisco")[:, 299:461, 249:451].compute()
    krogager = px.krogager(t, window=3)
    ours = {
        "krogager_Ks": krogager.sphere,
        "krogager_Kd": krogager.diplane,
        "krogager_Kh": krogager.helix,
    }
    targets = {
        "huynen": px.huynen(t, window=3).scattering.sel(component="stationary"),
        "holm1": px.holm_barnes(t, window=3).scattering,
    }
    for name, s in targets.items():
        ours |= {f"{name}_{e}": px.coherency(s).sel(element=e) for e in ("T11", "T22", "T33")}
    ours = {name: image.values[1:-1, 1:-1] for name, image in ours.items()}
    # Kh is a difference, which PolSARpro takes in single precision. Where it is under a thousandth
    # of Kd, that has too few digits left to compare with, and double precision is the judge.
    helix, cancelled = ours.pop("krogager_Kh"), theirs["krogager_Kh"] < 1e-3 * theirs["krogager_Kd"]
    assert cancelled.mean() < 0.005
    assert_allclose(helix[~cancelled], theirs["krogager_Kh"][~cancelled], rtol=1e-3)
    m = px.to_matrix(t.astype(float).rolling(azimuth=3, range=3).mean()).values[2:, 2:]
    mean, excess = (m[..., 1, 1] + m[..., 2, 2]).real / 2, m[..., 1, 2].imag
    assert_allclose(helix, abs(np.sqrt(mean + excess) - np.sqrt(mean - excess)), rtol=1e-6)
    for name, image in ours.items():
        assert_allclose(image, theirs[name], rtol=1e-3, err_msg=name)
