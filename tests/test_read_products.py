"""RADARSAT-2, TerraSAR-X, PALSAR, UAVSAR and SNAP."""

import re
import shutil

import numpy as np
import products as make
import pytest
import xarray as xr
from products import assert_channels, assert_holds, channel, control_points

import polxr as px
from polxr.errors import InputError, MissingFileError

BUILDERS = {
    "radarsat2": make.radarsat2,
    "terrasar": make.terrasar,
    "palsar": make.palsar,
    "uavsar": lambda folder: make.uavsar(folder, ["mlc"]),
    "dimap": lambda folder: make.dimap(folder, make.snap_channels("HH", "HV")),
}


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("name", BUILDERS)
def test_any_way_in_and_any_letter_case(tmp_path, name):
    folder = BUILDERS[name](tmp_path / "São Tomé (1)")
    clean = px.open(folder).load()
    xr.testing.assert_identical(px.open(tmp_path, chunks=4), clean)
    for path in files_in(folder):
        path = path.rename(path.with_name(path.name.swapcase()))
    for path in files_in(folder):
        if path.parent.name != "tie_point_grids":
            xr.testing.assert_identical(px.open(path), clean)


@pytest.mark.parametrize("how", ["bom", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", [name for name in BUILDERS if name != "palsar"])
def test_text_as_editors_save_it(tmp_path, name, how):
    clean = px.open(BUILDERS[name](tmp_path)).load()
    make.resave(
        [p for p in files_in(tmp_path) if p.suffix in (".xml", ".ann", ".dim", ".hdr")], how
    )
    xr.testing.assert_identical(px.open(tmp_path), clean)


@pytest.mark.parametrize("name", BUILDERS)
def test_a_truncated_image_is_refused_on_opening(tmp_path, name):
    images = [path for path in files_in(BUILDERS[name](tmp_path)) if "HH" in path.name]
    make.truncate(next(path for path in images if path.suffix != ".hdr"))
    with pytest.raises(InputError, match=r"truncated|damaged"):
        px.open(tmp_path)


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


def test_terrasar_valid_samples_and_grid(tmp_path):
    make.terrasar(tmp_path, columns=(2, 6), rows=(3, 6))
    (tmp_path / "ANNOTATION").mkdir()
    point = {"lat": 48, "lon": 11, "row": 2, "col": 3, "height": 500}
    text = make.xml("geoReference", {"geolocationGrid": {"gridPoint": point}})
    (tmp_path / "ANNOTATION/GEOREF.xml").write_text(text)
    data = px.open(tmp_path, chunks=4)
    valid = np.zeros(make.SHAPE, bool)
    valid[2:, 1:6] = True
    np.testing.assert_array_equal(data.notnull(), [valid, valid])
    assert control_points(data) == [(1.5, 2.5, 11, 48)]


def test_terrasar_keeps_few_points_of_a_dense_grid(tmp_path):
    (make.terrasar(tmp_path) / "ANNOTATION").mkdir()
    grid = "".join(
        make.xml("gridPoint", {"lat": i, "lon": j, "row": i, "col": j}, iaz=i, irg=j)
        for i in range(1, 32)
        for j in range(1, 22)
    )
    text = make.xml("geoReference", {"geolocationGrid": grid})
    (tmp_path / "ANNOTATION/GEOREF.xml").write_text(text)
    expected = [(i - 0.5, j - 0.5, j, i) for i in range(1, 32, 3) for j in range(1, 22, 2)]
    assert control_points(px.open(tmp_path)) == expected


def test_terrasar_that_is_marked_as_not_calibrated(tmp_path):
    mark = make.xml("radiometricCorrection", "NOTCALIBRATED")
    annotation = make.terrasar(tmp_path) / "TSX1_SAR__SSC.xml"
    make.edit(annotation, "<productVariant>", f"{mark}<productVariant>")
    with pytest.raises(InputError, match="not calibrated"):
        px.open(tmp_path)
    assert_channels(px.open(tmp_path, calibration="none"), "HH", "VV")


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


@pytest.mark.parametrize("order", "<>")
def test_uavsar(tmp_path, order):
    mlc = px.open(make.uavsar(tmp_path, order=order))
    assert_holds(mlc, make.covariance())
    assert (mlc.range[1], mlc.azimuth_spacing, mlc.wavelength) == (13_005, 7.2, 0.2384)
    assert mlc.start_time == "2010-01-04T09:35:51Z"
    for grd in (px.open(tmp_path, product="grd"), px.open(next(tmp_path.glob("*.grd")))):
        assert_holds(grd, make.covariance())
        assert (grd.y[0], grd.x[0], grd.rio.crs) == (38.5, -122.25, "EPSG:4326")


def test_uavsar_fill_is_zero_in_every_product(tmp_path):
    make.uavsar(tmp_path, ["grd"])
    for path in tmp_path.glob("*.grd"):
        content = path.read_bytes()
        path.write_bytes(bytes(len(content) // 6) + content[len(content) // 6 :])
    missing = px.open(tmp_path).isnull()
    assert missing[:, 0].all()
    assert not missing[:, 1:].any()


def test_uavsar_around_real_annotations(tmp_path, real_data):
    with pytest.raises(InputError, match="interferogram"):
        px.open(next(real_data.glob("uavsar/brazos*.ann")))
    real = next(real_data.glob("uavsar/SanAnd*.ann"))
    with pytest.raises(MissingFileError, match=r"11858 × 3300.*lacks SanAnd.*HHHH_CX_01\.mlc"):
        px.open(real)
    with pytest.raises(MissingFileError, match="11094 × 17131"):
        px.open(real, product="grd")
    text = re.sub(r"= 17131\b", "= 7", re.sub(r"= 11094\b", "= 6", real.read_text()))
    (tmp_path / real.name).write_text(text)
    for term in make.TERMS:
        make.cross_product(term).tofile(tmp_path / f"{real.stem.replace('090', '090' + term)}.grd")
    data = px.open(tmp_path)
    assert_holds(data, make.covariance())
    assert (data.y[0], data.x[0]) == pytest.approx((38.51580324, -122.35584324), abs=1e-9)
    assert data.start_time == "2010-01-14T19:35:51Z"
    assert data.wavelength == pytest.approx(0.238403545)


SNAP_ATTRS = {
    "platform": "RS2",
    "wavelength": pytest.approx(0.0554658, abs=1e-7),
    "range_spacing": 4.7,
    "start_time": "2008-04-05T12:49:01.091411Z",
}


def assert_snap_channels(data):
    assert_channels(data, "VH", "VV")
    assert data.attrs == SNAP_ATTRS
    assert control_points(data)[-1] == (5.5, 6.5, -96, 48)


def assert_snap_matrix(data, planes):
    assert_holds(data, planes)
    assert data.rio.crs.to_epsg() == 4326
    assert data.rio.bounds() == (-122, 35, -120.25, 38)


def test_dimap_channels(tmp_path):
    """i_VV is zero, which is also SNAP's no-data value."""
    bands = {name: 2 * image.astype("i2") for name, image in make.snap_channels("VH", "VV").items()}
    make.dimap(tmp_path, bands, scale=0.5)
    assert_snap_channels(px.open(tmp_path))
    (tmp_path / "scene.dim").rename(tmp_path / "new.dim")
    (tmp_path / "scene.data").rename(tmp_path / "new.data")
    assert_snap_channels(px.open(tmp_path / "new.data"))
    shutil.rmtree(tmp_path / "new.data")
    with pytest.raises(MissingFileError, match=r"i_VH\.img"):
        px.open(tmp_path)


def test_dimap_geocoded_matrix(tmp_path):
    planes = make.elements(*make.channels("HH", "HV", "VV"), letter="T")
    for plane in planes.values():
        plane[0, 0] = 0
    make.dimap(tmp_path, planes, geocoded=True)
    for plane in planes.values():
        plane[0, 0] = np.nan
    assert_snap_matrix(px.open(tmp_path), planes)


@pytest.mark.parametrize("value", [np.int8(-3), np.uint32(2**31 + 5)])
def test_dimap_integers_whose_header_has_the_other_sign(tmp_path, value):
    data = px.open(make.dimap(tmp_path, {"flags": np.full(make.SHAPE, value)}))
    assert data.dtype == value.dtype
    assert (data == value).all()


def test_a_stack_of_two_passes_is_not_guessed(tmp_path):
    bands = make.snap_channels("HH")
    make.dimap(tmp_path, {f"{n}_{role}": bands[n] for n in bands for role in ("mst", "slv1")})
    with pytest.raises(InputError, match="several sets of channels"):
        px.open(tmp_path)


def snap_netcdf(path, bands, dims, more, engine):
    variables = {
        name: (dims, image, {"_FillValue": np.float32(0)}) for name, image in bands.items()
    }
    facts = {f"Abstracted_Metadata:{name}": value for name, value in make.SNAP_FACTS.items()}
    xr.Dataset(variables | more | {"metadata": ((), np.int8(0), facts)}).to_netcdf(
        path, engine=engine
    )
    return path


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_snap_netcdf(tmp_path, engine):
    pytest.importorskip(engine)
    steps = {"offset_x": 0.5, "offset_y": 0.5, "subsampling_x": 6.0, "subsampling_y": 5.0}
    grids = {name: (("tp_y", "tp_x"), grid, steps) for name, grid in make.TIE_POINTS.items()}
    bands = make.snap_channels("VH", "VV")
    assert_snap_channels(px.open(snap_netcdf(tmp_path / "s.nc", bands, ("y", "x"), grids, engine)))

    grid = {"lat": 37.75 - 0.5 * np.arange(6), "lon": -121.875 + 0.25 * np.arange(7)}
    crs = {"crs": ((), 0, {"wkt": make.SNAP_WGS84, "i2m": make.SNAP_TRANSFORM})}
    for number, more in enumerate([grid | crs, grid, crs]):
        path = snap_netcdf(tmp_path / f"{number}.nc", make.covariance(), list(grid), more, engine)
        assert_snap_matrix(px.open(path), make.covariance())


def test_snap_cf_netcdf_in_radar_geometry(tmp_path):
    row, column = np.indices(make.SHAPE)
    places = {"lat": (("y", "x"), 49 - row / 5), "lon": (("y", "x"), column / 6 - 97)}
    bands = make.snap_channels("VH", "VV")
    path = snap_netcdf(tmp_path / "s.nc", bands, ("y", "x"), places, "h5netcdf")
    assert_snap_channels(px.open(path))


def test_snap_netcdf_with_unsigned_bytes(tmp_path):
    attrs = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    classes = (("y", "x"), np.uint8([[1, 200, 255]]).view("i1"), attrs)
    dataset = xr.Dataset({"classes": classes}, attrs={"metadata_profile": "beam"})
    dataset.to_netcdf(tmp_path / "s.nc", engine="h5netcdf")
    np.testing.assert_array_equal(px.open(tmp_path / "s.nc"), [[1, 200, np.nan]])


def test_other_netcdf(tmp_path):
    planes = make.covariance()
    dataset = xr.Dataset({name: (("azimuth", "range"), planes[name]) for name in sorted(planes)})
    dataset.to_netcdf(tmp_path / "c.nc", engine="h5netcdf")
    assert_holds(px.open(tmp_path / "c.nc"), planes)
    make.truncate(tmp_path / "c.nc", 100)
    with pytest.raises(InputError, match="damaged"):
        px.open(tmp_path / "c.nc")
