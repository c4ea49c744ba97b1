"""The papers' experiments: the examples, then the pipelines on the files that those wrote."""

import contextlib
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose

import polxr as px

ROOT = Path(__file__).parents[2]


def run_example(name, folders):
    folder = folders.mktemp(name)
    with contextlib.chdir(folder):
        names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert imread(folder / f"{name}.png").std() > 0.1
    recipe = shutil.copy(ROOT / "pipelines" / f"{name}.yaml", folder)
    return SimpleNamespace(**names, recipe=recipe, results=folder / "results" / name)


@pytest.fixture(scope="module")
def snowpack(tmp_path_factory):
    return run_example("snowpack", tmp_path_factory)


@pytest.fixture(scope="module")
def chamber(tmp_path_factory):
    return run_example("chamber", tmp_path_factory)


def assert_same(stored, expected):
    scale = float(abs(expected).max())
    xr.testing.assert_allclose(
        px.open(stored).transpose(*expected.dims), expected, atol=1e-4 * scale
    )


@pytest.mark.parametrize(("depth", "bearing"), [(0.6, 45), (1.1, -45)])
def test_snowpack_targets_have_their_depth_and_bearing(snowpack, depth, bearing):
    power = px.span(snowpack.cube).sel(depth=slice(depth - 0.25, depth + 0.25))
    assert power.sum(["azimuth", "range"]).idxmax() == pytest.approx(depth, abs=0.01)
    image = power.sel(depth=depth)
    points = image.where(image > image.max() / 4).stack(point=["azimuth", "range"]).dropna("point")
    x, y = np.linalg.eigh(np.cov(points["azimuth"], points["range"]))[1][:, -1]
    assert np.degrees(np.arctan(y / x)) == pytest.approx(bearing, abs=1)


def test_the_cylinder_is_half_sphere_and_the_plate_all_sphere(snowpack):
    shares = px.fractions(snowpack.parts)
    cylinder, plate = (
        shares.sel(at, method="nearest") for at in (snowpack.cylinder, snowpack.plate)
    )
    assert_allclose([cylinder.sphere, cylinder.diplane], 0.5, atol=0.03)
    assert plate.sphere > 0.97


def test_the_cylinders_null_lowers_it_against_the_plate(snowpack):
    def contrast(power):
        """Of the means along each target, not only at the pixel that gave the null."""
        along = xr.DataArray(np.arange(-0.4, 0.41, 0.02), dims="along")
        cylinder = power.sel(azimuth=along, range=along, depth=0.6, method="nearest").mean()
        plate = power.sel(azimuth=along, range=-along, depth=1.1, method="nearest").mean()
        return 10 * np.log10(cylinder / plate)

    before = contrast(abs(snowpack.cube.sel(pol="VV")) ** 2)
    assert before - contrast(snowpack.without_cylinder) > 25


def test_the_snowpack_pipeline_repeats_the_example(snowpack, cli):
    result = cli("run", snowpack.recipe)
    assert result.exit_code == 0, result.output
    assert_same(snowpack.results / "cube.zarr", snowpack.cube)
    assert_same(snowpack.results / "without_cylinder.zarr", snowpack.without_cylinder)


@pytest.mark.parametrize(("azimuth", "part"), [(-0.3, "surface"), (0, "double"), (0.3, "wire")])
def test_each_chamber_target_is_its_own_mechanism(chamber, azimuth, part):
    shares = px.fractions(chamber.powers).sel(azimuth=azimuth, range=2, method="nearest")
    assert shares[part] > 0.9


def test_wire_angles_come_back(chamber):
    assert_allclose((chamber.found - np.arange(-80, 91, 10) + 90) % 180, 90, atol=1)


def test_the_chamber_pipeline_repeats_the_example_once(chamber, cli):
    result = cli("run", chamber.recipe)
    assert result.exit_code == 0, result.output
    powers = px.open(chamber.results / "powers.zarr")
    for name in ("surface", "double", "wire"):
        assert_allclose(powers[name], chamber.powers[name], atol=1e-3)
    assert cli("run", chamber.recipe).exit_code == 0  # without --overwrite: it is up to date


def test_a_pipeline_takes_a_rotating_polarizer_and_fits_an_imbalance(tmp_path, cli):
    theta = np.radians([0, 60, 120])
    px.write(xr.DataArray(np.cos(theta - 0.5) ** 2 + 0j, dims="turn"), tmp_path / "delft.zarr")
    s = px.scattering(hh=np.ones(99), hv=np.arange(99) * 2j, vh=np.arange(99), vv=2j)
    px.write(s, tmp_path / "scene.zarr")
    for name, step in {
        "delft": "fmcw.from_rotating_polarizer: {dim: turn, angles: [0, 60, 120]}",
        "scene": "calibration.imbalance: {trihedral: {range: 0}, sign: -1}",
    }.items():
        recipe = tmp_path / f"{name}.yaml"
        recipe.write_text(
            f"version: 1\ninputs: {name}.zarr\nsteps:\n  - {step}\nproducts:\n"
            f"  - target: out/{name}.zarr\n"
        )
        result = cli("run", recipe)
        assert result.exit_code == 0, result.output
    wire = px.coherent_four_component(px.open(tmp_path / "out" / "delft.zarr"))
    assert wire.wire_angle.values == pytest.approx(np.degrees(0.5))
    transmit = px.open(tmp_path / "out" / "scene.zarr")["transmit"].sel(row="V", col="V")
    assert transmit.values == pytest.approx(-1)
