import numpy as np
import pytest
import reference
import xarray as xr

import polxr as px
from polxr.errors import InputError

SCENE = px.simulate.scene(24).compute().astype(complex)


def rotated(scene, degrees):
    """M = R S R, with the matrices written out."""
    angle = np.radians(np.broadcast_to(degrees, scene.shape[1:]))
    r = np.moveaxis(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], (0, 1), (-2, -1)
    )
    s = np.moveaxis(scene.values, 0, -1).reshape(r.shape)
    return scene.copy(data=np.moveaxis((r @ s @ r).reshape(*r.shape[:-2], 4), -1, 0))


def forms(scene):
    return (
        scene,
        scene[::-1].chunk(range=7),
        px.covariance(scene, symmetrize=False),
        px.coherency(scene, symmetrize=False),
    )


@pytest.mark.parametrize("degrees", [-44, -12.5, 0, 3, 40])
def test_either_sign_is_found_and_removed(degrees):
    for data, truth in zip(forms(rotated(SCENE, degrees)), forms(SCENE), strict=True):
        np.testing.assert_allclose(
            px.calibration.faraday_rotation(data, window=3), degrees, atol=1e-9
        )
        for angle in (degrees, None):
            corrected = px.calibration.remove_faraday(data, angle)
            assert corrected.faraday_rotation == "corrected" and corrected.name == data.name
            xr.testing.assert_allclose(corrected.reindex_like(truth), truth, atol=1e-9)


def test_it_is_the_estimator_of_bickel_and_bates():
    """Z = A M A for A = [[1, j], [j, 1]], and Ω is a quarter of the phase of ⟨Z₂₁ Z₁₂*⟩."""
    data = reference.random_scattering(azimuth=9, range=8).astype(complex)
    data = data + np.random.default_rng(0).standard_normal((*data.shape, 2)) @ [0.3, 0.3j]
    a = np.array([[1, 1j], [1j, 1]])
    z = a @ np.moveaxis(data.values, 0, -1).reshape(-1, 2, 2) @ a
    expected = np.angle(np.mean(z[:, 1, 0] * z[:, 0, 1].conj()), deg=True) / 4
    assert px.calibration.faraday_rotation(data, over=["azimuth", "range"]) == pytest.approx(
        expected
    )


def test_noise_does_not_bias_it():
    scene = px.simulate.speckle(
        px.simulate.dipole_cloud(), {"azimuth": 300, "range": 300}
    ).compute()
    noise = np.random.default_rng(1).standard_normal((*scene.shape, 2)) @ [0.2, 0.2j]
    found = px.calibration.faraday_rotation(rotated(scene, -17) + noise, looks=300)
    assert found.item() == pytest.approx(-17, abs=0.1)


def test_an_angle_for_each_pixel_or_date():
    ramp = xr.DataArray(np.linspace(-30, 30, 24), dims="range")
    data = rotated(SCENE, ramp.values)
    xr.testing.assert_allclose(px.calibration.remove_faraday(data, ramp), SCENE)
    found = px.calibration.faraday_rotation(data, window={"azimuth": 5})
    xr.testing.assert_allclose(
        px.calibration.remove_faraday(data.chunk(5).chunk(pol=4), found), SCENE
    )
    dates = xr.concat([rotated(SCENE, 10), rotated(SCENE, -25)], xr.Variable("time", [1, 2]))
    for date in px.calibration.remove_faraday(dates).transpose("time", ...):
        xr.testing.assert_allclose(date.drop_vars("time"), SCENE)
    plate = rotated(px.simulate.plate().expand_dims(range=1, axis=1), 9)[:, 0]
    xr.testing.assert_allclose(px.calibration.remove_faraday(plate), px.simulate.plate())


def test_the_flag_is_honoured(warned):
    data = rotated(SCENE, 10).assign_attrs(faraday_rotation="corrected")
    assert px.calibration.remove_faraday(data, 10).equals(data)
    assert "corrected for Faraday rotation already" in warned()[0]
    xr.testing.assert_allclose(px.calibration.remove_faraday(data, 10, force=True), SCENE)


def test_data_that_cannot_tell():
    for data in (px.coherency(SCENE), SCENE.drop_sel(pol="VH")):
        for function in (px.calibration.faraday_rotation, px.calibration.remove_faraday):
            with pytest.raises(InputError, match="needs HV and VH apart"):
                function(data)
    assert px.calibration.faraday_rotation(px.simulate.diplane()).isnull()
    for nothing in (0 * SCENE, px.simulate.diplane()):
        with pytest.raises(InputError, match="no odd-bounce echo"):
            px.calibration.remove_faraday(nothing)


@pytest.mark.parametrize(("degrees", "warnings"), [(3, 0), (30, 1)])
def test_a_calibration_from_the_scene_warns_of_a_strong_rotation(warned, degrees, warnings):
    px.calibration.from_scene(rotated(px.simulate.scene(64).compute(), degrees))
    assert sum("Faraday" in message for message in warned()) == warnings
