import shutil

import numpy as np
import products as make
import pytest
from flights import MIDDLE, Flight, level
from products._rcm import (
    GROUND_SPACING,
    angle,
    gain,
    magnitudes,
    noise,
    rcm,
    samples,
    slant_terms,
)
from web_server import serve

import polxr as px
from polxr.errors import InputError, MissingFileError
from polxr.io.access.location import Location
from polxr.io.missions import radarsat2
from polxr.io.missions import rcm as reader

QUAD = ("HH", "HV", "VH", "VV")
NAMES = {"sigma0": "Sigma", "beta0": "Beta", "gamma0": "Gamma"}
FROM_NEAR = np.arange(7)


def calibrated(name="Sigma", from_near=FROM_NEAR):
    return {pole: samples(pole) / gain(name, pole, from_near) for pole in QUAD}


@pytest.mark.parametrize("far_first", [False, True])
@pytest.mark.parametrize("calibration", NAMES)
def test_each_channel_has_its_own_gains(tmp_path, calibration, far_first):
    data = px.open(rcm(tmp_path, far_first=far_first), calibration=calibration, chunks=4)
    from_near = FROM_NEAR[::-1] if far_first else FROM_NEAR
    assert data.chunks and data.dtype == np.complex64 and data.calibration == calibration
    make.assert_holds(data, calibrated(NAMES[calibration], from_near))
    np.testing.assert_allclose(data.incidence, angle(from_near))
    np.testing.assert_allclose(data.range - data.range.min(), 4.5 * from_near)


def test_what_it_says_of_itself(tmp_path):
    data = px.open(rcm(tmp_path, last_first=True))
    assert (data.platform, data.calibration, data.azimuth_spacing) == ("RCM-2", "sigma0", 5)
    assert data.wavelength == pytest.approx(0.0554658, abs=1e-7)
    assert data.start_time < data.end_time
    assert make.control_points(data) == [(5.5, 6.5, -97, 49)]


def test_compact_pol_is_right_handed(tmp_path):
    data = px.open(rcm(tmp_path, ("CV", "CH")))
    expected = {f"R{p[1]}": samples(p) / gain("Sigma", p, FROM_NEAR) for p in ("CH", "CV")}
    make.assert_holds(data, expected)
    removed = px.covariance(data) - px.calibration.remove_noise(data)
    np.testing.assert_allclose(removed[3, 0], noise("Sigma", "CV", FROM_NEAR), rtol=1e-3)


def test_uncalibrated_needs_no_tables(tmp_path):
    shutil.rmtree(rcm(tmp_path, ("VV", "VH")) / "metadata/calibration")
    make.assert_channels(data := px.open(tmp_path, calibration="none"), "VH", "VV")
    with pytest.raises(InputError, match=r"noiseLevels_VH\.xml"):
        px.calibration.remove_noise(data)


def test_a_tiff_by_itself_stays_a_plain_image(tmp_path, warned):
    data = px.open(rcm(tmp_path) / "imagery/7_1_VV.tif")
    assert "orbit" not in data.coords and "as a plain TIFF" in warned()[0]


def test_a_grd_is_powers_on_the_ground(tmp_path):
    images = {pole: magnitudes(pole) for pole in ("HH", "HV")}
    images["HH"][0, :2] = images["HV"][0, 0] = 0
    rcm(tmp_path, images, kind="GRD", far_first=True, offset=-3, images=images)
    data, stored = px.open(tmp_path), px.open(tmp_path, calibration="none")
    for image in images.values():
        image[0, 0] = np.nan
    make.assert_holds(stored, {pole: image**2 for pole, image in images.items()})
    gains = {pole: gain("Sigma", pole, FROM_NEAR[::-1]) for pole in images}
    make.assert_holds(data, {pole: (images[pole] ** 2 - 3) / gains[pole] for pole in images})
    assert data.range.long_name == "ground range" and data.range[0] == 6 * GROUND_SPACING


@pytest.mark.parametrize("kind", ["SLC", "GRD"])
@pytest.mark.parametrize("calibration", [*NAMES, "none"])
def test_noise_is_in_the_units_of_the_power(tmp_path, calibration, kind):
    images = dict.fromkeys(("HH", "HV"), np.ones(make.SHAPE))
    rcm(tmp_path, images, kind=kind, far_first=True, spotlight=True, images=images)
    data = px.open(tmp_path, calibration=calibration)
    removed = px.calibration.remove_noise(data).values[[0, -1]]
    powers = abs(data.values) ** (2 if kind == "SLC" else 1)
    for pole, found in zip(images, powers - removed, strict=True):
        expected = noise(NAMES.get(calibration, "Beta"), pole, FROM_NEAR[::-1])
        if calibration == "none":
            expected = expected * gain("Beta", pole, FROM_NEAR[::-1]) ** (2 if kind == "SLC" else 1)
        np.testing.assert_allclose(found, np.linspace(1, 10, 6)[:, None] * expected, rtol=1e-4)


def test_noise_is_not_subtracted_twice(tmp_path):
    tag, flag = "<sarProcessingInformation>", make.xml("noiseSubtractionPerformed", "true")
    make.edit(rcm(tmp_path, kind="GRD") / "metadata/product.xml", tag, tag + flag)
    with pytest.raises(InputError, match="has removed the noise already"):
        px.calibration.remove_noise(px.open(tmp_path))


def located(data, flight, reach=200):
    """The rows and columns that polxr gives some points, and the points."""
    east, north, height = np.random.default_rng(0).uniform(-reach, reach, (3, 30))
    found = px.locate(data, *flight.local.transform(east, north), height + 900)
    return found.row.values, found.column.values, flight.xyz(east, north, height + 900)


@pytest.mark.parametrize("far_first", [False, True])
@pytest.mark.parametrize("last_first", [False, True])
def test_points_are_located_in_an_slc(tmp_path, far_first, last_first):
    flight = Flight(shape=(120, 100))
    rcm(tmp_path, ["HH"], flight=flight, far_first=far_first, last_first=last_first)
    rows, columns, points = located(px.open(tmp_path), flight)
    row, column = flight.pixel(points)
    np.testing.assert_allclose(rows, 119 - row if last_first else row, atol=5e-3)
    np.testing.assert_allclose(columns, 99 - column if far_first else column, atol=5e-3)


@pytest.mark.parametrize("flipped", [False, True])
def test_points_are_located_in_a_grd(tmp_path, flipped):
    flight = Flight(shape=(120, 130))
    rcm(tmp_path, ["HH"], kind="GRD", flight=flight, far_first=flipped, last_first=flipped)
    _, columns, points = located(px.open(tmp_path), flight, 100)
    time, distance = flight.passing(points)
    near, slope, curve = slant_terms(flight, time)
    column = (
        (np.sqrt(slope**2 + 4 * curve * (distance - near)) - slope) / 2 / curve / GROUND_SPACING
    )
    np.testing.assert_allclose(columns, 129 - column if flipped else column, atol=0.02)


class FreeFall(Flight):
    """On a circle that is fixed among the stars, as gravity has it if the Earth is a sphere."""

    def position(self, time):
        (start, forward), elapsed = self._circle, np.asarray(time)[..., None] - MIDDLE
        radius, turn = np.linalg.norm(start), -7.292115e-5 * elapsed[..., 0]
        swept = elapsed * np.sqrt(3.986004418e14 / radius**3)
        x, y, z = np.moveaxis(np.cos(swept) * start + np.sin(swept) * radius * forward, -1, 0)
        cos, sin = np.cos(turn), np.sin(turn)
        return np.stack([x * cos - y * sin, x * sin + y * cos, z], -1)


def test_rough_vectors_that_stop_short_are_smoothed_and_carried_on(tmp_path):
    """Each is 0.4 m/s out, which at this range is 50 m along the track. Half a row is 3 m."""
    flight = FreeFall(shape=(120, 100))
    times = flight.axes[0][-1] - 0.3 - np.arange(4.0)[::-1]
    errors = 0.4 * np.array([1, -1, -1, 1])[:, None] * [1, -1, 1]
    vectors = times, flight.position(times) + errors, flight.velocity(times) + errors
    data = px.open(rcm(tmp_path, ["HH"], flight=flight, vectors=vectors))
    rows, columns, points = located(data, flight)
    row, column = flight.pixel(points)
    np.testing.assert_allclose(rows, row, atol=0.5)
    np.testing.assert_allclose(columns, column, atol=0.02)


@pytest.mark.parametrize("kind", ["SLC", "GRD"])
def test_a_bright_pixel_is_geocoded_to_its_place(tmp_path, kind):
    flight = Flight(shape=(60, 50), height=300)
    image = np.ones(flight.shape)
    image[15, 10] = 1000
    rcm(tmp_path, ["HH"], kind=kind, flight=flight, far_first=True, images={"HH": image})
    found = px.geocode(px.open(tmp_path), 300, resolution=4).compute()
    weights = np.nan_to_num(found.values[0]) ** 2
    place = [np.average(part, weights=weights) for part in flight.of_map(found)]
    time, distance = flight.passing(flight.xyz(*place, level(*place)))
    times, ranges = flight.axes
    expected = np.polyval(slant_terms(flight, times[15])[::-1], 39 * GROUND_SPACING)
    assert distance == pytest.approx(expected if kind == "GRD" else ranges[39], abs=1.5)
    assert time == pytest.approx(times[15], abs=(times[1] - times[0]) / 4)


def test_a_damaged_orbit_leaves_the_image(tmp_path, warned):
    make.edit(rcm(tmp_path) / "metadata/product.xml", ">Right<", ">Up<")
    make.assert_holds(px.open(tmp_path), calibrated())
    assert "cannot be geocoded" in warned()[0]


@pytest.mark.parametrize(
    "part",
    [
        "..",
        "manifest.safe",
        "metadata",
        "metadata/product.xml",
        "metadata/calibration/lutBeta_HV.xml",
        "imagery",
    ],
)
def test_any_part_opens_the_whole(tmp_path, part):
    make.assert_holds(px.open(rcm(tmp_path / "RCM2") / part), calibrated())


@pytest.mark.parametrize("lists", [False, True])
def test_a_zip_and_a_url(tmp_path, lists):
    rcm(tmp_path / "RCM2")
    archive = shutil.make_archive(tmp_path / "product", "zip", tmp_path, "RCM2")
    make.assert_holds(px.open(archive), calibrated())
    with serve(tmp_path, lists=lists) as server:
        for name in ("product.zip", "RCM2", "RCM2/metadata/product.xml"):
            make.assert_holds(px.open(f"{server.url}/{name}"), calibrated())


def test_the_two_radarsats_are_told_apart(tmp_path):
    for folder, other in (
        (rcm(tmp_path / "a"), radarsat2),
        (make.radarsat2(tmp_path / "b"), reader),
    ):
        assert not any(other.recognise(Location.of(path)) for path in [folder, *folder.rglob("*")])


@pytest.mark.parametrize(
    "name",
    [
        "imagery/7_1_VH.tif",
        "metadata/product.xml",
        "metadata/calibration/lutSigma_HV.xml",
        "metadata/calibration/incidenceAngles.xml",
    ],
)
def test_a_missing_file_is_named(tmp_path, name):
    (rcm(tmp_path) / name).unlink()
    with pytest.raises(MissingFileError, match=name.rpartition("/")[2]):
        px.open(tmp_path)


@pytest.mark.parametrize("name", ["imagery/7_1_VH.tif", "metadata/product.xml"])
def test_a_truncated_file_is_named(tmp_path, name):
    make.truncate(rcm(tmp_path) / name)
    with pytest.raises(InputError, match=name):
        px.open(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("product", ">SLC<", ">MLC<", r"multi-look complex product \(MLC\)"),
        ("product", ">SLC<", ">GCD<", r"geocoded detected product \(GCD\)"),
        ("product", ">SLC<", ">GRD<", "7_1_HH.tif.*one band of magnitudes"),
        ("product", "GeoTIFF", "NITF 2.1", "NITF"),
        ("product", "<imageAttributes>", '<imageAttributes burst="0">', "ScanSAR bursts.*30m"),
        ("product", "<numLines>6", "<numLines>5", "5 × 7 pixels, but its images have 6 × 7"),
        ("product", '<ipdf pole="VH"', '<ipdf pole="HV"', "one image each"),
        ("product", "../imagery", "../../imagery", "outside its folder"),
        ("product", "<pixelTimeOrdering>Inc", "<pixelTimeOrdering>Un", "pixelTimeOrdering"),
        ("product", "<sampledLineSpacing>", "<sampledLineSpacing>-", "must be positive"),
        ("product", 'Sigma Nought" pole="VV', 'Other" pole="VV', "sigma0 gains for VV"),
        ("calibration/lutSigma_HV", "<stepSize>4", "<stepSize>-4", "HV.xml covers columns -8 to 0"),
        ("calibration/lutSigma_HV", "Values>3", "Values>4", "states 4 values, but lists 3"),
        ("calibration/lutSigma_HV", "<gains>", "<gains>-", "positive gains"),
        ("calibration/incidenceAngles", "<angles>", "<angles>1", "between 0° and 90°"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, name, old, new, message):
    make.edit(rcm(tmp_path) / f"metadata/{name}.xml", old, new)
    with pytest.raises((InputError, MissingFileError), match=message):
        px.open(tmp_path)
