"""ALOS PALSAR and ALOS-2."""

import numpy as np
import products as make
import pytest
from products import assert_channels, control_points
from rasterio.control import GroundControlPoint

import polxr as px
from polxr.errors import InputError, MissingFileError


def test_a_palsar_scan_is_not_said_to_lack_its_leader(tmp_path):
    make.palsar(tmp_path, "ALOS2012340670-140830-WBDR1.1__A", 544, ["HH"])
    image = next(tmp_path.glob("IMG-*"))
    image = image.rename(f"{image}-F1")
    with pytest.raises(InputError, match="ScanSAR"):
        px.open(image)
    assert_channels(px.open(image, calibration="none"), "HH")


@pytest.mark.parametrize(
    ("scene", "prefix", "platform"),
    [("ALPSRP025826990-P1.1__A", 412, "ALOS"), ("ALOS2012340670-140830-HBQR1.1__A", 544, "ALOS-2")],
)
def test_palsar(tmp_path, scene, prefix, platform):
    data = px.open(make.palsar(tmp_path, scene, prefix), chunks=4)
    assert_channels(data, gain=np.sqrt(10 ** ((-83 - 32) / 10)))
    assert data.attrs == {
        "platform": platform,
        "wavelength": 0.2360571,
        "azimuth_spacing": 3.5,
        "range_spacing": 9.4,
        "incidence_angle": 23.9,
        "start_time": "2006-07-20T00:00:00Z",
        "end_time": "2006-07-20T00:00:05Z",
        "calibration": "sigma0",
    }
    assert data.range[0] == 750_000
    assert control_points(data)[-1] == (5.5, 6.5, -66, -14)


def test_palsar_rows_are_those_that_gdal_reads(tmp_path):
    """Its driver has long given them one row late, with the descriptor's bytes for the first."""
    data = px.open(make.palsar(tmp_path), calibration="none").values
    with make.gdal_open(next(tmp_path.glob("VOL-*")), driver="JAXAPALSAR") as gdal:
        rows = gdal.read()
    assert np.array_equal(rows[:, 1:], data[:, :-1]) or np.array_equal(rows, data)


@pytest.mark.parametrize(
    ("processed", "beam", "factors"),
    [
        ("20090108", 43, (-83.2, -80.2)),
        ("20090109", 43, (-83, -83)),
        ("20070101", 127, (-83.4, -83.4)),
        ("20070101", 44, (-83, -83)),
        ("", 43, (-83, -83)),
    ],
)
def test_palsar_processed_before_jaxa_recalibrated_it(tmp_path, processed, beam, factors):
    data = px.open(make.palsar(tmp_path, labels=("HH", "HV"), processed=processed, beam=beam))
    decibels = 20 * np.log10(abs(data.values / make.channels("HH", "HV"))).mean(axis=(1, 2))
    np.testing.assert_allclose(decibels, np.subtract(factors, 32), atol=1e-4)


def test_palsar_whose_prefix_and_record_length_disagree(tmp_path):
    make.edit(next(make.palsar(tmp_path, labels=["HH"]).glob("IMG-*")), " 412", " 404")
    with pytest.raises(InputError, match="do not fit"):
        px.open(tmp_path)


def test_palsar_without_its_leader_or_among_other_scenes(tmp_path):
    make.palsar(tmp_path, labels=("HH", "HV"))
    next(tmp_path.glob("LED-*")).unlink()
    with pytest.raises(MissingFileError, match=r"lacks LED-.*calibration='none'"):
        px.open(tmp_path)
    assert_channels(px.open(tmp_path, calibration="none"), "HH", "HV")
    make.palsar(tmp_path, "ALPSRP000000001-P1.1__A")
    with pytest.raises(InputError, match="several PALSAR scenes"):
        px.open(tmp_path)
    assert px.open(tmp_path / "VOL-ALPSRP000000001-P1.1__A").sizes["pol"] == 4


TIFF_SCENE = "ALOS2012340670-140830-HBQR1.1__A"


def alos2_tiffs(folder, scene=TIFF_SCENE):
    """As JAXA's GeoTIFF description has it. Gives each channel's factors."""
    rows, columns = make.SHAPE
    corners = [(0.5, 0.5, 139, 36), (rows - 0.5, 0.5, 139, 35), (0.5, columns - 0.5, 140, 36)]
    places = {"gcps": [GroundControlPoint(*corner) for corner in corners], "crs": "EPSG:4326"}
    factors = 100.0 * np.arange(1, 5)[:, None] + np.arange(columns)
    for label, table in zip(make.CONSTANTS, factors, strict=True):
        make.tiff(folder / f"IMG-{label}-{scene}.tif", make.iq(make.channel(label)), **places)
        lines = "".join(f" {value:.15E}\n" for value in [0, *table])
        (folder / f"LUT-{label}-{scene}.txt").write_text(lines)
    (folder / "summary.txt").write_text(
        f'Scs_SceneID="{scene[:21]}"\nImg_SceneStartDateTime="20140830 05:10:58.457"\n'
        'Img_SceneEndDateTime="20140830 05:11:08.000"\n'
    )
    return factors


@pytest.mark.parametrize(
    "name", ["", "summary.txt", f"IMG-VV-{TIFF_SCENE}.tif", f"LUT-HV-{TIFF_SCENE}.txt"]
)
def test_alos2_geotiff_is_calibrated_by_each_channels_table(tmp_path, name):
    factors = alos2_tiffs(tmp_path)
    data = px.open(tmp_path / name, chunks=4)
    assert data.dtype == np.complex64
    assert list(data.pol) == list(make.CONSTANTS)
    np.testing.assert_allclose(data, make.channels() / factors[:, None], rtol=1e-6)
    assert data.attrs == {
        "platform": "ALOS-2",
        "start_time": "2014-08-30T05:10:58.457000Z",
        "end_time": "2014-08-30T05:11:08Z",
        "calibration": "sigma0",
    }
    assert control_points(data)[0] == (0.5, 0.5, 139, 36)


def test_alos2_geotiff_with_files_lacking_or_damaged(tmp_path):
    alos2_tiffs(tmp_path)
    table = tmp_path / f"LUT-HV-{TIFF_SCENE}.txt"
    for text in ("", "0\n1\n", "5\n" * 8, "0\n" * 8):
        table.write_text(text)
        with pytest.raises(InputError, match="a positive factor for each of 7 columns"):
            px.open(tmp_path)
    table.unlink()
    with pytest.raises(MissingFileError, match=r"lacks LUT-HV.*calibration='none'"):
        px.open(tmp_path)
    assert_channels(px.open(tmp_path, calibration="none"))
    (tmp_path / f"IMG-VH-{TIFF_SCENE}.tif").unlink()
    with pytest.raises(MissingFileError, match="lacks IMG-VH"):
        px.open(tmp_path, calibration="none")


def test_alos2_geotiff_does_not_take_its_times_from_another_scenes_summary(tmp_path):
    alos2_tiffs(tmp_path)
    alos2_tiffs(tmp_path, "ALOS2099990670-160101-HBQR1.1__D")
    with pytest.raises(InputError, match="several ALOS-2 scenes"):
        px.open(tmp_path)
    assert "start_time" not in px.open(tmp_path / f"IMG-HH-{TIFF_SCENE}.tif").attrs
