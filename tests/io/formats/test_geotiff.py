import struct

import numpy as np
import products as make
import pytest
from affine import Affine
from products import CONSTANTS, UTM, assert_channels, assert_holds, channel, iq, tiff

import polxr as px
from polxr.errors import InputError, MissingFileError

STORED = {
    "complex float": lambda path, image: tiff(path, image, **UTM),
    "complex int16": lambda path, image: tiff(path, image, dtype="complex_int16", **UTM),
    "I and Q": lambda path, image: tiff(path, iq(image), **UTM),
    "Q and I": lambda path, image: tiff(path, iq(image)[::-1], names="QI", **UTM),
    "big-endian": lambda path, image: tiff(path, iq(image, "f4"), endianness="BIG", **UTM),
    "zero for fill": lambda path, image: tiff(path, image, nodata=0, **UTM),
    "zero for fill of I and Q": lambda path, image: tiff(path, iq(image), nodata=0, **UTM),
}


@pytest.mark.parametrize("stored", STORED)
def test_a_file_for_each_channel(tmp_path, stored):
    """VV is 0 + 5j, which is data even where 0 is the fill."""
    for label in CONSTANTS:
        STORED[stored](tmp_path / f"scene_{label}.tif", channel(label))
    data = px.open(tmp_path, chunks=4)
    assert_channels(data)
    assert (data.rio.crs, data.rio.transform()) == (UTM["crs"], UTM["transform"])


@pytest.mark.parametrize(
    "pattern", ["{l}.tif", "{L}.TIFF", "Río #1 {l}-slc?.tif", "image{L}.tif", "A_HH_HV_L090{L}.tif"]
)
def test_channels_are_found_from_names(tmp_path, pattern):
    for label in CONSTANTS:
        last = tiff(tmp_path / pattern.format(L=label, l=label.lower()), channel(label))
    tiff(tmp_path / "dem.tif", np.ones((2, 2), "f4"))
    assert px.open(last).dims == ("pol", "azimuth", "range")
    assert_channels(px.open(last))
    assert_channels(px.open(tmp_path))


def test_vh_before_vv_does_not_swap_c11_and_c22(tmp_path):
    images = make.channels("VH", "VV")
    mapping = {"vh": tiff(tmp_path / "a.tif", images[0]), "VV": tiff(tmp_path / "b.tif", images[1])}
    for source in (mapping, tiff(tmp_path / "both.tif", images, names=["VH", "VV"])):
        assert_holds(px.covariance(px.open(source)), make.elements(channel("VV"), channel("VH")))


@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_named_bands_in_any_order(tmp_path, interleave):
    planes = dict(reversed(make.covariance().items())) | {"elevation": np.ones(make.SHAPE, "f4")}
    names = [name.upper() for name in planes]
    tiff(tmp_path / "c.tif", list(planes.values()), names=names, interleave=interleave)
    assert_holds(px.open(tmp_path), make.covariance())
    bands = make.snap_channels("VV", "HH")
    path = tiff(tmp_path / "x_HH_VV.tif", list(bands.values()), names=bands, interleave=interleave)
    assert_channels(px.open(path), "HH", "VV")


def test_a_file_for_each_element_or_cross_product(tmp_path):
    for name, plane in make.covariance().items():
        element = tiff(tmp_path / f"{name}.tif", plane)
    for term in make.TERMS:
        product = tiff(tmp_path / f"gcov_{term}.tif", make.cross_product(term))
    assert_holds(px.open(element), make.covariance())
    assert_holds(px.open(product), make.covariance())
    with pytest.raises(InputError, match="several sets"):
        px.open(tmp_path)
    (tmp_path / "C13_imag.tif").unlink()
    with pytest.raises(MissingFileError, match=r"imaginary .* part of C13"):
        px.open(element)


def test_unnamed_bands_are_not_guessed(tmp_path):
    path = tiff(tmp_path / "scene_HH_HV.tif", abs(make.channels("HH", "HV")))
    assert list(px.open(path)) == ["band_1", "band_2"]
    path = tiff(tmp_path / "quad.tif", make.channels("VV", "HV", "HH"))
    assert_channels(px.open(path, bands=["vv", "hv", "hh"]), "HH", "HV", "VV")
    with pytest.raises(InputError, match="3 names"):
        px.open(path, bands=["HH"])


@pytest.mark.parametrize("fill", [0, -9999])
def test_fill_becomes_nan(tmp_path, fill):
    images = make.channels("HH", "HV")
    images[:, 0, 0], images[1, 1, 1] = fill, 0
    data = px.open(tiff(tmp_path / "s.tif", images, names=["HH", "HV"], nodata=fill))
    images[:, 0, 0] = np.nan
    assert_holds(data, {"HH": images[0], "HV": images[1]})


def test_plain_images(tmp_path):
    classes = np.arange(42, dtype=np.uint8).reshape(make.SHAPE)
    labels = px.open(tiff(tmp_path / "labels.tif", classes, nodata=0, **UTM))
    np.testing.assert_array_equal(labels, classes, strict=True)
    assert (labels.name, labels.dims) == ("labels", ("y", "x"))
    with make.gdal_open(tiff(tmp_path / "dem.tif", classes, nodata=41), "r+") as file:
        file.scales, file.offsets = [0.5], [100]
    expected = np.where(classes == 41, np.nan, classes / 2 + 100)
    np.testing.assert_array_equal(px.open(tmp_path / "dem.tif"), expected)


def test_intensities_open_but_do_not_decompose(tmp_path):
    for label in ("VV", "VH"):
        tiff(tmp_path / f"grd_{label}.tif", abs(channel(label)))
    with pytest.raises(InputError, match="phase is lost"):
        px.covariance(px.open(tmp_path))


def test_mistakes_in_a_mapping(tmp_path):
    hh = tiff(tmp_path / "a.tif", channel("HH"), **UTM)
    moved = UTM | {"transform": Affine(10, 0, 500_010, 0, -20, 4_200_000)}
    for name, other, message in [
        ("HV", tiff(tmp_path / "b.tif", channel("HV"), **moved), "not on one grid"),
        ("HV", tiff(tmp_path / "c.tif", channel("HV", (6, 8)), **UTM), "has the size"),
        ("HV", tiff(tmp_path / "d.tif", abs(channel("HV")), **UTM), "some are real"),
        ("HV", tiff(tmp_path / "e.tif", make.channels(), **UTM), "should hold one band"),
        ("HV", tmp_path / "absent.tif", "no file"),
        ("HV", "memory://scene/hv.tif", "no file memory://scene/hv.tif"),
        ("XY", hh, "names no channel"),
        ("hh", hh, "HH twice"),
    ]:
        with pytest.raises(px.PolxrError, match=message):
            px.open({"HH": hh, name: other})


def test_only_the_geotiff_driver_is_used(tmp_path):
    """A VRT could refer to anything."""
    real = tiff(tmp_path / "real.tif", abs(channel("HH")))
    source = make.xml("SimpleSource", {"SourceFilename": real})
    band = make.xml("VRTRasterBand", source, dataType="Float32", band=1)
    (tmp_path / "HH.tif").write_text(make.xml("VRTDataset", band, rasterXSize=7, rasterYSize=6))
    make.gdal_open(tmp_path / "HH.tif").close()
    for source in (tmp_path / "HH.tif", {"HH": tmp_path / "HH.tif"}):
        with pytest.raises(InputError, match=r"not in a format|neither a GeoTIFF"):
            px.open(source)


@pytest.mark.parametrize("layout", [{}, {"tiled": True}, {"compress": "deflate"}], ids=str)
def test_a_truncated_file_is_refused_on_opening(tmp_path, layout):
    path = tiff(tmp_path / "HH.tif", channel("HH", (300, 300)), **layout)
    make.truncate(path, 5000)
    with pytest.raises(InputError, match=r"truncated|damaged"):
        px.open(path)


@pytest.mark.parametrize("rows", [60, 60_000])
def test_a_header_cannot_claim_more_rows_than_there_are(tmp_path, rows):
    path = tiff(tmp_path / "HH.tif", channel("HH"), nodata=0)
    true, false = (struct.pack("<HHII", 257, 3, 1, length) for length in (6, rows))
    assert true in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(true, false))
    with pytest.raises(InputError, match=r"stated size|damaged"):
        px.open(path)
