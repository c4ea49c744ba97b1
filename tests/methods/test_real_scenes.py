import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import polxr as px

CROP = {"azimuth": slice(300, 460), "range": slice(250, 450)}


@pytest.fixture(scope="module")
def airsar(real_data):
    return px.open(real_data / "airsar-san-francisco")


@pytest.fixture(scope="module")
def polsarpro(real_data):
    with np.load(real_data / "airsar-san-francisco-polsarpro.npz") as results:
        return dict(results)


def on_crop(method, scene, **options):
    return method(scene, window=3, **options).isel(CROP).compute()


def test_h_a_alpha_agrees_with_polsarpro(airsar, polsarpro):
    found = on_crop(px.h_a_alpha, airsar)
    assert_allclose(found.entropy, polsarpro["entropy"], atol=1e-4, rtol=0)
    assert_allclose(found.anisotropy, polsarpro["anisotropy"], atol=1e-4, rtol=0)
    assert_allclose(found.alpha, polsarpro["alpha"], atol=0.01, rtol=0)


@pytest.mark.parametrize("model", ["y4o", "y4r", "s4r"])
def test_yamaguchi_agrees_with_polsarpro_where_the_helix_is_kept(airsar, polsarpro, model):
    found, span = on_crop(px.yamaguchi, airsar, model=model), on_crop(px.span, airsar).values
    kept = found.helix.values > 0
    assert kept.mean() > 0.8
    for name, power in found.items():
        assert (abs(power.values - polsarpro[f"{model}_{name}"]) / span)[kept].max() < 1e-3


def test_freeman_durden_agrees_with_polsarpro(airsar, polsarpro):
    found, span = on_crop(px.freeman_durden, airsar), on_crop(px.span, airsar).values
    for name, power in found.items():
        assert (abs(power.values - polsarpro[f"freeman_{name}"]) / span).max() < 1e-3


@pytest.mark.parametrize("model", ["y2006", "y4o", "y4r", "s4r", None])
def test_powers_are_non_negative_and_sum_to_span_on_every_pixel(airsar, model):
    scene = airsar.compute()
    powers = px.yamaguchi(scene, model=model) if model else px.freeman_durden(scene)
    assert (powers.to_dataarray() >= 0).all()
    assert_allclose(powers.to_dataarray().sum("variable"), px.span(scene), rtol=1e-6)


def test_the_rio_branco_reflector(real_data):
    (file,) = (real_data / "alos-rio-branco").glob("*.h5")
    reflector = px.open(file).isel(azimuth=50, range=25)
    assert_array_equal(reflector.sel(pol=["HH", "VV"]), [7356 + 20448j, -1886 + 16432j])
    assert_allclose(px.h_a_alpha(reflector).alpha, 15.6, atol=0.05)


@pytest.mark.parametrize("method", [px.h_a_alpha, px.yamaguchi, px.freeman_durden, px.coherency])
def test_covariance_and_coherency_of_manitoba_agree(real_data, method):
    from_c, from_t = (
        method(px.open(real_data / "manitoba" / kind), window=3) for kind in ("C3", "T3")
    )
    xr.testing.assert_allclose(from_c, from_t, rtol=1e-5, atol=1e-6)
    assert from_c.rio.crs == from_t.rio.crs == "EPSG:4326"


@pytest.mark.parametrize(
    "opener", [px.open, lambda store: xr.open_zarr(store, decode_coords="all")]
)
def test_alos_keeps_its_place_and_its_missing_pixels(real_data, tmp_path, opener):
    scene = px.open(real_data / "alos-san-francisco" / "T3", chunks=170)
    px.write(px.h_a_alpha(scene, window=7), tmp_path / "result.zarr")
    result = opener(tmp_path / "result.zarr")
    left, top, pixel = -122.528196649974, 37.9127773836428, 0.000445809464688987
    assert result.rio.crs == result.alpha.rio.crs == "EPSG:4326"
    assert_allclose(
        result.rio.bounds(), (left, top - 600 * pixel, left + 500 * pixel, top), atol=1e-10, rtol=0
    )
    assert [int(variable.isnull().sum()) for variable in result.values()] == [12091] * 3
