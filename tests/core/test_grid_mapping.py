import numpy as np
import pytest
import rioxarray  # noqa: F401
from affine import Affine
from numpy.testing import assert_allclose
from rasterio.control import GroundControlPoint
from reference import random_scattering

import polxr as px
from polxr.core.grid_mapping import georeference


@pytest.fixture
def utm():
    s = random_scattering(y=101, x=103)
    s = s.assign_coords(x=500_005 + 10 * s.x, y=4_000_000 - 10 - 20 * s.y)
    return s.rio.write_crs(32610, grid_mapping_name="crs").rio.write_transform()


@pytest.mark.parametrize(
    "step",
    [
        px.span,
        px.pauli,
        px.covariance,
        px.to_matrix,
        lambda s: px.coherency(s.expand_dims(time=2), over="time"),
    ],
)
def test_the_crs_survives(utm, step):
    result = step(utm.chunk(x=50))
    assert result.rio.crs == "EPSG:32610"
    assert result.rio.bounds() == (500_000, 3_997_980, 501_030, 4_000_000)


@pytest.mark.parametrize(
    ("crop", "expected"),
    [
        ({}, Affine(20, 0, 500_000, 0, -80, 4_000_000)),
        ({"x": slice(3, None), "y": slice(5, 9)}, Affine(20, 0, 500_030, 0, -80, 3_999_900)),
        ({"x": slice(None, None, 2)}, Affine(40, 0, 499_995, 0, -80, 4_000_000)),
    ],
)
def test_looks_update_the_geotransform(utm, crop, expected):
    t = px.coherency(utm.isel(crop), looks={"y": 4, "x": 2})
    assert_allclose(np.array(t.crs.GeoTransform.split(), float), expected.to_gdal(), rtol=1e-14)
    assert (t.x[0], t.y[0]) == (expected.c + expected.a / 2, expected.f + expected.e / 2)


def test_looks_move_ground_control_points():
    points = [GroundControlPoint(row=8, col=6, x=10, y=50, z=0)]
    s = random_scattering(azimuth=12, range=8).rio.write_gcps(points, "EPSG:4326")
    (point,) = px.coherency(s, looks={"azimuth": 4, "range": 2}).rio.get_gcps()
    assert (point.row, point.col, point.x) == (2, 3, 10)


def test_a_crop_of_a_rotated_grid_is_refused_rather_than_misplaced(tmp_path):
    s = random_scattering(y=8, x=8).drop_vars(["y", "x"])
    s = georeference(s, "EPSG:32610", Affine(8, 6, 500_000, 6, -8, 4_000_000))
    px.write(px.span(px.coherency(s, looks=2)), tmp_path / "whole.tif")
    assert px.open(tmp_path / "whole.tif").rio.transform() == Affine(
        16, 12, 500_000, 12, -16, 4_000_000
    )
    crop = px.span(s.isel(x=slice(3, None)))
    for use in (lambda: px.write(crop, tmp_path / "crop.tif"), lambda: px.mosaic([crop])):
        with pytest.raises(px.PolxrError, match="rotated grid"):
            use()
