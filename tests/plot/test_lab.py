import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polxr as px
from polxr.errors import InputError


@pytest.fixture
def cube():
    """A sphere at (0.1, 2, 30) and a weaker diplane at (0.3, 1, 10)."""
    coords = {"azimuth": [0.1, 0.2, 0.3], "range": [1, 2], "depth": [10, 20, 30]}
    hh = xr.DataArray(np.zeros((3, 2, 3), complex), coords, list(coords))
    vv = hh.copy()
    hh[0, 1, 2], vv[0, 1, 2], hh[2, 0, 0], vv[2, 0, 0], hh[1, 1, 1] = 1, 1, 0.5, -0.5, np.nan
    return px.scattering(hh=hh, hv=0 * hh, vv=vv)


def test_a_profile_draws_each_power_in_decibels(cube):
    _, given = plt.subplots()
    ax = px.plot.range_profile(px.krogager(cube.isel(azimuth=[2], range=0)), ax=given)
    lines = {line.get_label(): line for line in ax.lines}
    assert ax is given and list(lines) == ["sphere", "diplane", "helix"]
    assert_allclose(lines["diplane"].get_xydata()[0], [10, -6.0206], atol=1e-3)
    channels = px.plot.range_profile(cube.isel(azimuth=0, range=1))
    assert [line.get_label() for line in channels.lines] == ["HH", "HV", "VV"]


def test_intensities_are_not_squared_again(cube):
    channels = 2 * cube.isel(azimuth=0, range=1)
    for data in (channels, abs(channels) ** 2):
        assert_allclose(px.plot.range_profile(data).lines[0].get_ydata()[2], 6.0206, atol=1e-3)


def test_slices_put_each_target_in_its_place_and_colour(cube):
    axes = px.plot.depth_slices(cube.transpose().chunk(), [29, 10], dynamic_range=12.0412)
    assert [ax.get_title() for ax in axes] == ["depth 30", "depth 10"]
    deep, shallow = (ax.collections[0].get_array() for ax in axes)
    assert_allclose(deep[1, 0], [0, 0, 1])
    assert_allclose(shallow[0, 2], [0.5, 0, 0], atol=1e-4)
    assert len(px.plot.depth_slices(cube.sel(pol="HH"))) == 3


@pytest.mark.parametrize(("dynamic_range", "count"), [(3, 1), (10, 2)])
def test_a_cube_shows_the_voxels_within_range(cube, dynamic_range, count):
    ax = px.plot.cube(px.span(cube), dynamic_range=dynamic_range)
    assert_allclose(ax.collections[0].get_offsets(), [[0.1, 2], [0.3, 1]][:count])
    assert ax.get_zlim() == (30, 10)
    ax.figure.canvas.draw()


def test_what_cannot_be_drawn_is_named(cube):
    for draw, message in [
        (lambda: px.plot.range_profile(cube), "one dimension"),
        (lambda: px.plot.cube(cube.isel(depth=0)), "azimuth, range and depth"),
        (lambda: px.plot.cube(cube, ax=plt.gca()), "3-D axes"),
        (lambda: px.plot.depth_slices(cube, 0.6 * 100), "No pixel lies at depth 60"),
        (lambda: px.plot.depth_slices(cube, axes=[plt.gca()]), "3 panels"),
        (lambda: px.plot.depth_slices(cube, dynamic_range=-20), "above 0"),
    ]:
        with pytest.raises(InputError, match=message):
            draw()
