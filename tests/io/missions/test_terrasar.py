"""TerraSAR-X, and its COSAR images."""

import numpy as np
import products as make
import pytest
from products import assert_channels, assert_holds, channel, control_points

import polxr as px
from polxr.errors import InputError


@pytest.mark.parametrize("version", [1, 2])
def test_terrasar(tmp_path, version):
    make.terrasar(tmp_path, version=version)
    raw = px.open(tmp_path, calibration="none")
    assert_channels(raw, "HH", "VV")
    with make.gdal_open(tmp_path / "IMAGEDATA/IMAGE_HH_SRA_strip.cos") as gdal:
        np.testing.assert_array_equal(raw[0], gdal.read(1))
    beta = {"HH": 3e-3 * channel("HH"), "VV": 2e-3 * channel("VV")}
    assert_holds(px.open(tmp_path, calibration="beta0"), beta)
    sine = np.sin(np.radians(30 + np.arange(7)))
    data = px.open(tmp_path, chunks=4)
    assert_holds(data, {label: image * np.sqrt(sine) for label, image in beta.items()})
    assert (data.attrs["calibration"], data.incidence_angle) == ("sigma0", 33)
    assert data.wavelength == pytest.approx(0.0310666, abs=1e-7)
    assert data.range[0] == pytest.approx(599_584.916)
    assert (5.5, 6.5, 18, 54) in control_points(data)
    with pytest.raises(InputError, match="'sigma0', 'beta0', 'none'"):
        px.open(tmp_path, calibration="gamma0")


def test_terrasar_valid_samples(tmp_path):
    """The second and fifth rows have none, and nor has the third column."""
    spans = [(2, 6), (0, 0), (1, 7), (3, 3), (7, 1), (1, 5)]
    make.terrasar(tmp_path, columns=spans, rows=([1, 1, 0, 4, 1, 1, 1], [6, 3, 0, 6, 6, 6, 6]))
    picture = [".x..xx.", ".......", "xx..xxx", ".......", ".......", "x..xx.."]
    valid = np.array([list(row) for row in picture]) == "x"
    expected = {label: np.where(valid, channel(label), np.nan) for label in ("HH", "VV")}
    for chunks in (1, 4, -1):
        assert_holds(px.open(tmp_path, chunks=chunks, calibration="none"), expected)
    make.terrasar(tmp_path, rows=(0, 0))
    assert_channels(px.open(tmp_path, calibration="none"), "HH", "VV")


def test_terrasar_half_precision_is_not_rounded(tmp_path):
    image = channel("HH") / 1024**2  # some of these are subnormal
    make.terrasar(tmp_path, version=2)
    make.cosar(tmp_path / "IMAGEDATA/IMAGE_HH_SRA_strip.cos", image, version=2)
    np.testing.assert_array_equal(px.open(tmp_path, calibration="none")[0], image)


def test_terrasar_points_are_placed_by_their_times(tmp_path):
    """The rows and columns beside the times are cut to whole numbers, as in real products."""
    make.edit(make.terrasar(tmp_path) / "TSX1_SAR__SSC.xml", "GEOREF.xml", "grid.xml")
    make.geolocation_grid(tmp_path / "ANNOTATION/grid.xml", [2.75], [1, 3.97])
    assert control_points(px.open(tmp_path)) == [(2.25, 0.5, 1, 2.75), (2.25, 3.47, 3.97, 2.75)]


def test_terrasar_keeps_few_points_of_a_dense_grid(tmp_path):
    path = make.terrasar(tmp_path) / "ANNOTATION/GEOREF.xml"
    make.geolocation_grid(path, range(1, 32), range(1, 22))
    expected = [(i - 0.5, j - 0.5, j, i) for i in range(1, 32, 3) for j in range(1, 22, 2)]
    assert control_points(px.open(tmp_path)) == expected


@pytest.mark.parametrize(
    ("word", "value", "message"),
    [(2, 8, r"size \(6, 8\)"), (5, 40, "40 bytes"), (8, 3, "version 1 or 2"), (37, 8, "damaged")],
)
def test_cosar_faults(tmp_path, word, value, message):
    path = make.terrasar(tmp_path) / "IMAGEDATA/IMAGE_HH_SRA_strip.cos"
    words = np.fromfile(path, ">i4")
    words[word] = value
    words.tofile(path)
    with pytest.raises(InputError, match=message):
        px.open(tmp_path).load()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">SSC<", ">MGD<", "detected"),
        (">VV<", ">HH<", "one image for each channel"),
        (">IMAGEDATA<", ">../IMAGEDATA<", "outside its folder"),
        (">ANNOTATION<", ">/ANNOTATION<", "outside its folder"),
        (">0.25<", ">0<", "positive rowSpacing"),
        ("2010-05-01T05:00:00.25", "noon", "not a time"),
    ],
)
def test_terrasar_faults(tmp_path, old, new, message):
    make.edit(make.terrasar(tmp_path) / "TSX1_SAR__SSC.xml", old, new)
    with pytest.raises(InputError, match=message):
        px.open(tmp_path)


def test_terrasar_that_is_marked_as_not_calibrated(tmp_path):
    mark = make.xml("radiometricCorrection", "NOTCALIBRATED")
    annotation = make.terrasar(tmp_path) / "TSX1_SAR__SSC.xml"
    make.edit(annotation, "<productVariant>", f"{mark}<productVariant>")
    with pytest.raises(InputError, match="not calibrated"):
        px.open(tmp_path)
    assert_channels(px.open(tmp_path, calibration="none"), "HH", "VV")
