"""RADARSAT-2."""

import numpy as np
import products as make
import pytest
from products import assert_channels, assert_holds, channel, control_points

import polxr as px
from polxr.errors import MissingFileError


@pytest.mark.parametrize(
    ("calibration", "table"), [("sigma0", "Sigma"), ("beta0", "Beta"), ("gamma0", "Gamma")]
)
def test_radarsat2_calibration_agrees_with_gdal(tmp_path, calibration, table):
    data = px.open(make.radarsat2(tmp_path), calibration=calibration, chunks=4)
    assert_channels(data, gain=1 / make.GAINS[table])
    assert data.attrs["calibration"] == calibration
    name = (
        f"RADARSAT_2_CALIB:{calibration.upper().replace('GAMMA0', 'GAMMA')}:{tmp_path}/product.xml"
    )
    with make.gdal_open(name) as gdal:
        np.testing.assert_allclose(data.sel(pol=["HH", "VV", "HV", "VH"]), gdal.read(), rtol=1e-6)


def test_radarsat2_with_i_and_q_in_one_sample(tmp_path):
    make.radarsat2(tmp_path, ("HV", "VH"))
    for label in ("HV", "VH"):
        i, q = make.iq(channel(label)).view("u2").astype("u4")
        make.tiff(tmp_path / f"imagery_{label}.tif", i << 16 | q)
    data = px.open(tmp_path, calibration="none", chunks=4)
    assert_channels(data, "HV", "VH")
    with make.gdal_open(tmp_path / "product.xml") as gdal:
        np.testing.assert_array_equal(data, gdal.read())


@pytest.mark.parametrize(
    "layout", ["packed", "tiled", "big-endian", "compressed", "float32", "complex_int16"]
)
def test_radarsat2_calibration_of_any_layout(tmp_path, layout):
    """GDAL's own is wrong for the first two, and its driver misreads the last two."""
    shape, gains = (20, 40), 100.0 + np.arange(40)
    make.radarsat2(tmp_path, ("HH", "HV"))
    make.edit(tmp_path / "product.xml", "Lines>6<", "Lines>20<")
    make.edit(tmp_path / "product.xml", "PerLine>7<", "PerLine>40<")
    (tmp_path / "lutSigma.xml").write_text(make.xml("lut", {"gains": " ".join(map(str, gains))}))
    images = {label: channel(label, shape) for label in ("HH", "HV")}
    for label, image in images.items():
        if layout == "float32":
            image /= 8
        i, q = make.iq(image).view("u2").astype("u4")
        bands, profile = {
            "packed": (i << 16 | q, {}),
            "tiled": (make.iq(image), {"tiled": True, "blockxsize": 16, "blockysize": 16}),
            "big-endian": (make.iq(image), {"endianness": "big", "bigtiff": "yes"}),
            "compressed": (make.iq(image), {"compress": "packbits", "blockysize": 3}),
            "float32": (make.iq(image, "f4"), {}),
            "complex_int16": (image, {"dtype": layout}),
        }[layout]
        make.tiff(tmp_path / f"imagery_{label}.tif", bands, **profile)
    assert_holds(px.open(tmp_path, chunks=13), {p: image / gains for p, image in images.items()})


def test_radarsat2_driver_sees_only_the_listed_images(tmp_path):
    """It matches tags in any letter case, and would take this one for the first channel."""
    folder = make.radarsat2(tmp_path / "R&D <1>", ("HH", "HV"))
    make.tiff(folder / "other.tif", make.iq(channel("VV")))
    unlisted = make.xml("FULLRESOLUTIONIMAGEDATA", "other.tif", pole="HH")
    make.edit(folder / "product.xml", "<rasterAttributes>", f"{unlisted}<rasterAttributes>")
    assert_channels(px.open(folder, calibration="none"), "HH", "HV")


def test_radarsat2_incidence_across_a_wide_swath(tmp_path):
    """Against the triangle of the Earth's centre, the satellite and the target."""
    earth, orbit, ranges = 6371e3, 7169e3, 890e3 + 15e3 * np.arange(7)
    angles = 180 - np.degrees(np.arccos((earth**2 + ranges**2 - orbit**2) / (2 * earth * ranges)))
    product = make.radarsat2(tmp_path) / "product.xml"
    for old, new in [(">4.5<", 15e3), (">28<", angles[0]), (">31<", angles[-1])]:
        make.edit(product, old, f">{new}<")
    data = px.open(tmp_path)
    np.testing.assert_allclose(data.incidence, angles[::-1], atol=1e-8)
    assert data.incidence_angle == pytest.approx(angles[3])


def test_radarsat2_geometry(tmp_path):
    data = px.open(make.radarsat2(tmp_path, ("VV", "VH")), calibration="none")
    assert_channels(data, "VH", "VV")
    assert data.range.values[[0, -1]].tolist() == [890_027, 890_000]
    assert data.incidence.values[[0, -1]].tolist() == [31, 28]
    assert control_points(data) == [(5.5, 6.5, -97, 49)]
    assert data.start_time == "2008-04-05T12:49:01.500000Z"
    make.tiff(tmp_path / "result.tif", np.ones((2, 2), "f4"))
    assert px.open(tmp_path / "result.tif").shape == (2, 2)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("product.xml", ">Complex<", ">Magnitude Detected<", "without phase"),
        ("product.xml", "<dataType>", "<burstAttributes/><dataType>", "ScanSAR bursts"),
        ("product.xml", "<rasterA", "<productFormat>NITF 2.1</productFormat><rasterA", "NITF"),
        ("product.xml", 'pole="HV"', 'pole="HH"', "one image each"),
        ("product.xml", ">49<", ">north<", "<latitude> must be a number"),
        ("product.xml", ">4.5<", ">0<", "pixel spacing must be positive"),
        ("product.xml", "slantRangeNearEdge", "other", "near edge must be a number"),
        ("product.xml", "Lines>6<", "Lines>6000000<", "its images have 6 × 7"),
        ("product.xml", "imagery_HH.tif", "../imagery_HH.tif", "outside its folder"),
        ("product.xml", "imagery_HH.tif", "/vsimem/imagery_HH.tif", "outside its folder"),
        ("product.xml", "imagery_HH.tif", "memory://imagery_HH.tif", "outside its folder"),
        ("product.xml", "imagery_HH.tif", "lutBeta.xml", "not a TIFF"),
        ("product.xml", "lutSigma.xml", "lost.xml", "lacks lost.xml.*calibration='none'"),
        ("product.xml", '<product xmlns="http://www.rsi.ca/rs2/', "<", "not valid XML"),
        ("lutSigma.xml", " 106.0", "", "gain for each of 7 columns"),
    ],
)
def test_radarsat2_faults(tmp_path, file, old, new, message):
    make.edit(make.radarsat2(tmp_path) / file, old, new)
    with pytest.raises(px.PolxrError, match=message):
        px.open(tmp_path)


def test_radarsat2_around_real_metadata(tmp_path, real_data):
    with pytest.raises(MissingFileError, match=r"12953 × 2822.*lacks imagery_HH\.tif"):
        px.open(real_data / "radarsat2")
    make.radarsat2_files(tmp_path)
    text = (real_data / "radarsat2/product.xml").read_text()
    (tmp_path / "product.xml").write_text(text.replace(">12953<", ">6<").replace(">2822<", ">7<"))
    data = px.open(tmp_path)
    assert_channels(data, gain=1 / make.GAINS["Sigma"])
    assert data.wavelength == pytest.approx(0.0554658, abs=1e-7)
    assert (data.range_spacing, data.azimuth_spacing) == (4.73307896, 4.82540178)
    assert data.incidence.values[[0, -1]].tolist() == [29.8192348, 28.0289745]
    with make.gdal_open(tmp_path / "product.xml") as gdal:
        expected = [(point.row, point.col, point.x, point.y) for point in gdal.gcps[0]]
    assert control_points(data) == expected
