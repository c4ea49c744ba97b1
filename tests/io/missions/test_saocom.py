import shutil

import numpy as np
import products as make
import pytest
from flights import Flight, dot, unit
from products._saocom import NAME, image_in, saocom, zipped
from web_server import serve

import polxr as px
from polxr.errors import InputError, MissingFileError


def annotation(folder, letters="hh"):
    return image_in(folder, letters).with_suffix(".xml")


@pytest.mark.parametrize("order", "<>")
def test_samples_are_sigma0_as_stored(tmp_path, order):
    data = px.open(saocom(tmp_path, order=order), chunks=4)
    make.assert_channels(data)
    assert data.chunks and (data.calibration, data.platform) == ("sigma0", "SAOCOM-1A")
    assert (data.azimuth_spacing, data.range_spacing) == pytest.approx((3.2, 5))
    assert data.wavelength == pytest.approx(0.235131, abs=1e-6)
    assert data.start_time.startswith("2025-03-04T11:06:") and data.start_time < data.end_time
    make.assert_channels(px.open(tmp_path, calibration="none"))


@pytest.mark.parametrize(
    ("poles", "expected"),
    [
        (["V/V"], {"VV": "VV"}),
        (["V/V", "V/H"], {"VH": "VH", "VV": "VV"}),
        (["CL/V", "CL/H"], {"LH": "HH", "LV": "VV"}),
        (["CR/H", "CR/V"], {"RH": "HH", "RV": "VV"}),
    ],
)
def test_channels_are_labelled_as_annotated(tmp_path, poles, expected):
    data = px.open(saocom(tmp_path, poles))
    make.assert_holds(data, {label: make.channel(held) for label, held in expected.items()})


def test_only_zero_in_every_channel_is_no_data(tmp_path):
    images = {"H/H": make.channel("HH"), "H/V": make.channel("HV")}
    images["H/H"][0, :2] = images["H/V"][0, 0] = 0
    data = px.open(saocom(tmp_path, images, images=images))
    assert np.argwhere(data.isnull().values).tolist() == [[0, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("side", ["left", "right"])
def test_geometry_is_that_of_the_flight(tmp_path, side):
    flight = Flight(shape=(41, 51), spacing=(50, 200), height=0, side=side)
    data = px.open(saocom(tmp_path, ["H/H"], flight=flight))
    east, north, height = np.random.default_rng(0).uniform(-900, 900, (3, 30))
    found = px.locate(data, *flight.local.transform(east, north), height)
    expected = flight.pixel(flight.xyz(east, north, height))
    np.testing.assert_allclose([found.row, found.column], expected, atol=1e-3)

    rows, columns, *place = np.transpose(make.control_points(data))
    east, north = flight.local.transform(*place, direction="INVERSE")
    points = flight.xyz(east, north, 0)
    np.testing.assert_allclose([rows - 0.5, columns - 0.5], flight.pixel(points), atol=1e-3)

    beam = unit(flight.position(flight.passing(points)[0]) - points)
    angles = np.degrees(np.arccos(dot(beam, flight.xyz(east, north, 1) - points)))
    middle = rows == 20.5
    assert middle.sum() == 11
    np.testing.assert_allclose(
        data.incidence[columns[middle].astype(int)], angles[middle], atol=1e-4
    )


@pytest.mark.parametrize(("calibration", "share"), [("beta0", np.sin), ("gamma0", np.cos)])
def test_other_calibrations_follow_from_the_incidence(tmp_path, calibration, share):
    data = px.open(saocom(tmp_path), calibration=calibration)
    assert data.calibration == calibration and data.incidence_angle == pytest.approx(36, abs=0.01)
    make.assert_channels(data, gain=share(np.radians(data.incidence.values)) ** -0.5)


def test_level_ground_is_geocoded_to_gamma0(tmp_path):
    flight = Flight(shape=(60, 50), height=0)
    saocom(tmp_path, ["H/H"], flight=flight, images={"H/H": np.full(flight.shape, 2)})
    found = px.geocode(px.open(tmp_path), 0).compute()
    assert float(found.median()) == pytest.approx(4 / np.cos(np.radians(36)), rel=2e-3)
    middle = [part[found.notnull().values[0]].mean() for part in flight.of_map(found)]
    assert middle == pytest.approx([0, 0], abs=3)


def test_a_damaged_orbit_leaves_sigma0(tmp_path, warned):
    make.edit(annotation(saocom(tmp_path)), "<nSV_n>17", "<nSV_n>18")
    make.assert_channels(px.open(tmp_path))
    assert "18 state vectors" in warned()[0]
    with pytest.raises(InputError, match="beta0 needs the incidence"):
        px.open(tmp_path, calibration="beta0")


@pytest.mark.parametrize(
    ("enabled", "applied", "angle", "expected"),
    [
        (1, 1, -0.28, "corrected"),
        (1, 1, 0, None),
        (0, 1, -0.28, "uncorrected"),
        (1, 0, -0.28, "uncorrected"),
    ],
)
def test_faraday_rotation_is_as_the_processor_states(tmp_path, enabled, applied, angle, expected):
    make.edit(annotation(saocom(tmp_path)), "<FaradayRotation>0", f"<FaradayRotation>{angle}")
    assert "faraday_rotation" not in px.open(tmp_path).attrs
    (config := tmp_path / NAME / "Config").mkdir()
    for name, setting in {
        "ConfFile_GEC_HR_QS5_LA.xml": {"EnableFaradayRotationCompensation": enabled},
        "L1PROCConf.xml": {"ApplyPolarimetricCorrections": applied},
    }.items():
        (config / name).write_text(make.xml("AresysXmlDoc", {"Channel": setting}))
    assert px.open(zipped(tmp_path)).attrs.get("faraday_rotation") == expected


def test_any_part_opens_the_whole(tmp_path):
    image = image_in(saocom(tmp_path), "vh")
    for path in (f"{NAME}.xemt", NAME, image.parent, annotation(tmp_path, "hv")):
        make.assert_channels(px.open(tmp_path / path))
    shutil.move(image.parent, tmp_path)
    make.assert_channels(px.open(tmp_path / f"{NAME}.xemt"))


def test_as_delivered(tmp_path):
    folder = zipped(saocom(tmp_path / "order"))
    outer = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "order")
    for path in (folder, folder / f"{NAME}.xemt", folder / f"{NAME}.zip", outer):
        make.assert_channels(px.open(path))


def test_an_image_by_itself_stays_a_plain_tiff(tmp_path, warned):
    image = image_in(saocom(tmp_path), "vh")
    image.unlink()  # the built one has only the first bytes of a TIFF
    make.tiff(image, np.ones((1, 4, 5), "c8"))
    assert px.open(image).shape[-2:] == (4, 5) and "as a plain TIFF" in warned()[0]


@pytest.mark.parametrize("lists", [False, True])
def test_a_url(tmp_path, lists):
    zipped(saocom(tmp_path / "a"))
    image = image_in(saocom(tmp_path / "b"), "hv").relative_to(tmp_path)
    with serve(tmp_path, lists=lists) as server:
        for name in (f"a/{NAME}.xemt", f"a/{NAME}.zip", f"b/{NAME}.xemt", f"{image}.xml"):
            make.assert_channels(px.open(f"{server.url}/{name}"))


@pytest.mark.parametrize("part", [f"{NAME}.xemt", NAME])
@pytest.mark.parametrize("suffixes", [[""], [".xml"], ["", ".xml"]])
def test_a_missing_channel_is_named(tmp_path, part, suffixes):
    image = image_in(saocom(tmp_path), "vh")
    for suffix in suffixes:
        image.with_suffix(suffix).unlink()
    with pytest.raises(MissingFileError, match=r"lacks.*(-vh|VH)"):
        px.open(tmp_path / part)


def test_a_missing_or_truncated_zip_is_named(tmp_path):
    make.truncate(archive := zipped(saocom(tmp_path)) / f"{NAME}.zip", 100)
    with pytest.raises(InputError, match=f"{NAME}.zip is a damaged"):
        px.open(tmp_path)
    archive.unlink()
    with pytest.raises(MissingFileError, match=f"needs {NAME}.zip"):
        px.open(tmp_path)


def test_a_truncated_image_is_named(tmp_path):
    make.truncate(image_in(saocom(tmp_path), "hv"))
    with pytest.raises(InputError, match=r"-hv holds.*truncated"):
        px.open(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(">SM<", ">TN<", r"TOPSAR product \(TN\)"), (">L1A<", ">L1D<", "L1D")],
)
def test_the_xemt_names_what_is_not_read(tmp_path, old, new, message):
    make.edit(saocom(tmp_path) / f"{NAME}.xemt", old, new)
    with pytest.raises(InputError, match=message):
        px.open(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("STRIPMAP", "TOPSAR", "TOPSAR"),
        ("SLANT RANGE", "GROUND RANGE", "L1B"),
        ("FLOAT_COMPLEX", "FLOAT32", "samples of FLOAT32"),
        ("LITTLEENDIAN", "OTHER", "ByteOrder"),
        ("<RowPrefixBytes>0", "<RowPrefixBytes>8", "prefix"),
        ("<Samples>7", "<Samples>6", "larger than the 6 × 6 pixels"),
        ("<LinesStep>", "<LinesStep>-", "must be positive"),
        ("H/H", "X/X", "unknown polarisation"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, old, new, message):
    make.edit(annotation(saocom(tmp_path, ["H/H"])), old, new)
    with pytest.raises(InputError, match=message):
        px.open(tmp_path / NAME)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("<LinesStart>04", "<LinesStart>05", "size or timing"), ("H/V", "H/H", "are of HH")],
)
def test_channels_must_be_of_one_scene(tmp_path, old, new, message):
    make.edit(annotation(saocom(tmp_path), "hv"), old, new)
    with pytest.raises(InputError, match=message):
        px.open(tmp_path)
