import subprocess
import sys

import numpy as np
import products as make
import pytest
from products import assert_channels, assert_holds, channel, polsarpro_folder, s2_images

import polxr as px
from polxr.errors import InputError, MissingFileError

UTM = "map info = {UTM, 1, 1, 500000, 4200000, 10, 20, 10, North, WGS-84}"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"header": None},
        {"mode": None},
        {"header": "{}.hdr"},
        {"order": ">"},
        {"offset": 13},
        {"more": "map info = {UTM,1,1,0.0,0.0,1.0,1.0,30,North}"},
    ],
    ids=str,
)
def test_variations_read_as_the_clean_folder(tmp_path, options):
    folder = polsarpro_folder(tmp_path / "Côte d'Or [1] #2", s2_images(), **options)
    data = px.open(folder, chunks=4)
    assert data.dims == ("pol", "azimuth", "range")
    assert data.chunks == ((4,), (4, 2), (4, 3))
    assert_channels(data)


@pytest.mark.parametrize("how", make.RESAVED)
def test_text_as_editors_save_it(tmp_path, how):
    polsarpro_folder(tmp_path, make.covariance(), more=UTM)
    make.resave([*tmp_path.glob("*.hdr"), tmp_path / "config.txt"], how)
    data = px.open(tmp_path)
    assert_holds(data, make.covariance())
    assert data.rio.bounds() == (500_000, 4_199_880, 500_070, 4_200_000)


def test_upper_case_names_and_any_way_in(tmp_path):
    folder = polsarpro_folder(tmp_path / "anything", s2_images())
    for path in list(folder.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    (folder / "._s11.bin").write_bytes(b"left by macOS")
    for way in (tmp_path, folder, *(folder / n for n in ("S21.BIN", "S21.BIN.HDR", "CONFIG.TXT"))):
        assert_channels(px.open(way))


def test_bare_images_need_a_shape(tmp_path, cli):
    polsarpro_folder(tmp_path, s2_images(), header=None, mode=None)
    with pytest.raises(MissingFileError, match="shape="):
        px.open(tmp_path)
    assert_channels(px.open(tmp_path, shape=(6, 7)))
    assert "6 azimuth × 7 range" in cli("info", tmp_path, "--open", "shape=6x7").output
    for shape in ((6, 8), (6,), (6.5, 7), "big", (-6, -7)):
        with pytest.raises(InputError, match=r"stated size|shape must be"):
            px.open(tmp_path, shape=shape)


@pytest.mark.parametrize(
    ("mode", "files"),
    [
        ("pp1", {"HH": "s11", "HV": "s21"}),
        ("pp1", {"HH": "s11", "HV": "s12"}),
        ("pp2", {"VH": "s12", "VV": "s22"}),
        (None, {"VH": "s21", "VV": "s22"}),
        ("pp3", {"HH": "s11", "VV": "s22"}),
    ],
)
def test_dual_pol_channels(tmp_path, mode, files):
    polsarpro_folder(tmp_path, {stem: channel(label) for label, stem in files.items()}, mode=mode)
    assert_channels(px.open(tmp_path), *files)


def test_masks_and_fill(tmp_path):
    planes = make.covariance()
    mask = np.ones(make.SHAPE, np.float32)
    mask[1, 2] = 0
    for plane in planes.values():
        plane[4, 5] = 0
    planes["C12_imag"][0, 0] = 0
    polsarpro_folder(tmp_path, planes | {"mask_valid_pixels": mask}, more="data ignore value = 0")
    for plane in planes.values():
        plane[1, 2] = plane[4, 5] = np.nan
    assert_holds(px.open(tmp_path, chunks=3), planes)


@pytest.mark.parametrize(
    ("map_info", "code", "transform"),
    [
        (UTM, 32610, (10, 0, 500_000, 0, -20, 4_200_000)),
        (UTM.replace("North", "South"), 32710, (10, 0, 500_000, 0, -20, 4_200_000)),
        (UTM.replace("1, 1,", "1.5, 2.5,\n"), 32610, (10, 0, 499_995, 0, -20, 4_200_030)),
        (
            "map info = {Geographic Lat/Lon, 1, 1, -98, 49, 0.5, 0.25,WGS-84}",
            4326,
            (0.5, 0, -98, 0, -0.25, 49),
        ),
    ],
)
def test_map_info(tmp_path, map_info, code, transform):
    data = px.open(polsarpro_folder(tmp_path, make.covariance(), more=map_info))
    assert data.rio.crs.to_epsg() == code
    assert data.rio.transform()[:6] == transform


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("config.txt", "Nrow\n6", "Nrow\n7", r"config.txt gives the size \(7, 7\) but C11"),
        ("config.txt", "Nrow\n6", "Nrow\nsix", "Nrow must be a whole number"),
        ("config.txt", "Ncol", "Width", "Ncol is missing"),
        ("C22.bin.hdr", "500000", "500010", "contradict each other's map info"),
        ("C22.bin.hdr", "10, North", "11, North", "contradict each other's map info"),
        ("C22.bin.hdr", "500000", "east", "must be a number"),
        ("C22.bin.hdr", "bands = 1", "bands = 3", "3 bands"),
        ("C22.bin.hdr", "bands = 1", "samples = 8", "twice"),
        ("C22.bin.hdr", "data type = 4", "data type = 5", "holds 168 bytes.*take 336"),
        ("C22.bin.hdr", "byte order = 0", "byte order = 2", "0 or 1"),
    ],
)
def test_contradictions_are_refused(tmp_path, file, old, new, message):
    polsarpro_folder(tmp_path, make.covariance(), more=UTM)
    make.edit(tmp_path / file, old, new)
    with pytest.raises(InputError, match=message):
        px.open(tmp_path)


def test_a_header_cannot_claim_more_than_its_file_holds(tmp_path):
    polsarpro_folder(tmp_path, make.covariance(), header=None)
    make.edit(tmp_path / "config.txt", "Nrow\n6", "Nrow\n600000000000")
    with pytest.raises(InputError, match="truncated"):
        px.open(tmp_path)


def test_a_missing_image_is_named(tmp_path):
    polsarpro_folder(tmp_path, make.covariance())
    (tmp_path / "C23_imag.bin").unlink()
    with pytest.raises(MissingFileError, match=r"lacks C23_imag\.bin"):
        px.open(tmp_path)


def test_a_result_in_the_folder_opens_alone(tmp_path):
    classes = np.arange(42, dtype=np.uint8).reshape(make.SHAPE)
    polsarpro_folder(tmp_path, make.covariance() | {"wishart": classes})
    np.testing.assert_array_equal(px.open(tmp_path / "wishart.bin"), classes, strict=True)
    assert_holds(px.open(tmp_path), make.covariance())


def test_radar_geometry_needs_no_gdal_or_hdf5(tmp_path):
    polsarpro_folder(tmp_path / "S2", s2_images(), more="map info = {UTM,1,1,0,0,1,1,30,North}")
    script = (
        "import sys, xarray, polxr as px; px.open('S2').polxr.write('copy');"
        "px.open('copy').load();"
        "print(sorted({'rasterio', 'rioxarray', 'h5py'} & set(sys.modules)))"
    )
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert ran.stdout.strip() == b"[]", ran.stderr


def test_real_folders(real_data):
    airsar = px.open(real_data / "airsar-san-francisco")
    assert airsar.sizes == {"element": 9, "azimuth": 900, "range": 1024}
    alos = px.open(real_data / "alos-san-francisco")
    assert alos.sizes == {"element": 9, "y": 600, "x": 500}
    assert alos.isnull().any("element").sum() == 12_091
    assert alos.rio.crs.to_epsg() == 4326
    pixel = 0.000445809464688987
    expected = (pixel, 0, -122.528196649974, 0, -pixel, 37.9127773836428)
    assert alos.rio.transform()[:6] == pytest.approx(expected, abs=1e-12)


def test_real_folders_with_some_map_info(real_data):
    opened = {path.name: px.open(path) for path in (real_data / "manitoba").iterdir()}
    for name, data in opened.items():
        assert data.shape == (4 if name.startswith("C2") else 9, 201, 101)
        assert data.rio.bounds() == pytest.approx((-98.1456, 49.7351, -98.1355, 49.7552))
    np.testing.assert_allclose(px.coherency(opened["C3"]), opened["T3"], atol=1e-7)
    with pytest.raises(InputError, match="several products"):
        px.open(real_data / "manitoba")
