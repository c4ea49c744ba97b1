"""Angles, layover, shadow and looks, against plane geometry and against isce3."""

import numpy as np
import pytest
from flights import Flight, dot, hills, unit
from geocoded import isce3_scene

import polxr as px

OPTIONS = {"geoid": "none", "resolution": 20}


def frames(flight, result, ground):
    """At each map pixel: the beam, the vertical, and the ground's slopes east and north."""
    east, north = flight.of_map(result)
    points, *slopes = flight.on(ground, east, north)
    beam = unit(points - flight.position(flight.passing(points)[0]))
    return beam, unit(flight.xyz(east, north, 1) - flight.xyz(east, north, 0)), slopes


@pytest.mark.parametrize(
    "flight", [Flight(), Flight(side="left", altitude=6000, speed=200, incidence=50)]
)
def test_angles_and_looks_on_hills(tmp_path, flight):
    scene = px.open(flight.rslc(tmp_path / "s.h5", {"HH": 1}))
    found = px.terrain(scene, flight.dem(tmp_path / "d.tif", hills), **OPTIONS).compute()
    assert list(found) == ["incidence", "local_incidence", "layover_shadow", "looks"]
    beam, up, slopes = frames(flight, found, hills)
    assert abs(found.incidence - np.degrees(np.arccos(-dot(beam, up)))).max() < 0.01
    local = np.degrees(np.arccos(-dot(beam, unit(np.cross(*slopes)))))
    assert abs(found.local_incidence - local).max() < 0.1
    assert found.layover_shadow.max() == 0
    east, north = flight.of_map(found)
    (rows, columns) = flight.pixel(flight.xyz(east, north, hills(east, north)))
    (a, b), (c, d) = np.gradient(rows), np.gradient(columns)
    assert abs(found.looks / abs(a * d - b * c) - 1).quantile(0.9) < 0.01
    assert float(found.looks.sum()) == pytest.approx(scene.size, rel=0.02)


@pytest.mark.parametrize(
    "flight", [Flight(height=100), Flight(height=100, side="left", heading=170)]
)
def test_a_ridge_along_the_track(tmp_path, flight):
    """200 m high with sides of 70°, seen at 36°."""

    def outward(east, north):
        return east * flight.outward[0] + north * flight.outward[1]

    def ridge(east, north):
        return np.maximum(200 - abs(outward(east, north)) * np.tan(np.radians(70)), 0)

    scene = px.open(flight.rslc(tmp_path / "s.h5", {"HH": 1}))
    dem = flight.dem(tmp_path / "d.tif", ridge, post=4, reach=1600)
    found = px.terrain(scene, dem, geoid="none", resolution=5).compute()
    distance, flags = outward(*flight.of_map(found)), found.layover_shadow.values
    tan, foot = np.tan(np.radians(36)), 200 / np.tan(np.radians(70))
    # Layover starts where level ground is as near as the summit, and ends on the back of the
    # ridge where that is as far as its front foot.
    back = (200 - foot * tan) / (tan + 200 / foot)
    edges = [-2000, -200 / tan, 0, back, 200 * tan, 2000]
    for start, stop, expected in zip(edges, edges[1:], [0, 2, 3, 1, 0], strict=False):
        zone = (start + 12 < distance) & (distance < stop - 12) & ~np.isnan(flags)
        assert set(flags[zone]) == {expected}

    flat = px.geocode(scene, dem, like=found, geoid="none").values[0]
    assert np.isnan(flat[np.isin(flags, [1, 3])]).all()
    assert np.isfinite(
        px.geocode(scene, dem, like=found, geoid="none", flatten=False).values[0][flags == 1]
    ).all()
    # In front of the ridge, level ground and the front face are lit. The back is not.
    both = 1 / tan + 1 / np.tan(np.radians(70 - 36))
    assert np.nanmedian(flat[(distance > -250) & (distance < -100)]) == pytest.approx(
        1 / both, rel=0.01
    )


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_orientation_of_slopes_is_undone(tmp_path, side):
    """A surface that scatters 1 along its own horizontal, and 2 square to that."""
    flight = Flight(side=side)
    east, north, _ = flight.seen(hills)
    points, *slopes = flight.on(hills, east, north)
    beam = unit(points - flight.position(flight.axes[0][:, None]))
    h = unit(np.cross(flight.xyz(east, north, 1) - flight.xyz(east, north, 0), beam))
    own_h = unit(np.cross(np.cross(*slopes), beam))
    basis, own = (h, np.cross(h, beam)), (own_h, np.cross(own_h, beam))
    images = {
        "HV"[i] + "HV"[j]: sum(
            gain * dot(basis[i], axis) * dot(basis[j], axis)
            for gain, axis in zip((1, 2), own, strict=True)
        )
        for i in (0, 1)
        for j in (0, 1)
    }
    scene, dem = (
        px.open(flight.rslc(tmp_path / "s.h5", images)),
        flight.dem(tmp_path / "d.tif", hills),
    )
    turned = px.orientation_angle(px.geocode(scene, dem, **OPTIONS))
    predicted = px.terrain(scene, dem, orientation=True, **OPTIONS).orientation
    assert predicted.max() > 15 and abs(turned - predicted).compute().quantile(0.95) < 0.3
    corrected = px.geocode(scene, dem, correct_orientation=True, **OPTIONS)
    assert abs(px.orientation_angle(corrected)).compute().quantile(0.95) < 0.3
    assert corrected.calibration == "gamma0" and "rotate" not in corrected.polxr_history


@pytest.mark.parametrize(
    "name", ["envisat-mojave-near", "uavsar-san-andreas", "synthetic-mountain"]
)
def test_isce3(real_data, name):
    scene, options, known = isce3_scene(real_data, name)
    found = px.terrain(scene, **options).compute()
    assert abs(found.incidence - known["incidence"]).max() < 0.01
    assert abs(found.local_incidence - known["local_incidence"]).median() < 0.3
    assert abs(found.looks / known["looks"].clip(1e-3) - 1).median() < 0.01
    # isce3 flags whole radar pixels, each of which covers much ground where layover begins.
    seen = found.looks.notnull().values
    pixel = [
        known[key][seen].round().astype(int).clip(0, size - 1)
        for key, size in zip(("row", "col"), scene.shape[1:], strict=True)
    ]
    ours, theirs = found.layover_shadow.values[seen], known["radar_layover_shadow"][*pixel]
    assert (ours == theirs).mean() > 0.97
    assert (ours == theirs)[ours > 0].sum() >= 0.95 * (ours > 0).sum()
