import re
import shutil
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from flights import hills
from products._sentinel1 import Product, Swath, azimuth_noise, divisor, range_noise
from web_server import serve

import polxr as px
from polxr.core.geometry import geometry_of
from polxr.errors import InputError, MissingFileError

IW = Product()
REAL_IW = "sentinel1/S1B_IW_SLC__1SDV_20210401T052622_20210401T052650_026269_032297_EFA4.SAFE"
REAL_STRIPMAP = "sentinel1/S1A_S3_SLC__1SDV_20210401T152855_20210401T152914_037258_04638E_6001.SAFE"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return IW.safe(tmp_path_factory.mktemp("sentinel1") / "S1A_IW_SLC.SAFE")


@pytest.fixture
def safe(original, tmp_path):
    return shutil.copytree(original, tmp_path / original.name)


def only(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def origins(product, path):
    """For each pixel, the swath, stored line and sample that it came from."""
    vv, vh = px.open(path, calibration="none").values
    rows, columns = np.indices(vv.shape)
    found = np.full((3, *vv.shape), np.nan)
    for number, swath in enumerate(product.swaths):
        alone = px.open(path, calibration="none", swath=swath.name).values[1].real
        burst = np.full(vv.shape, np.nan)
        burst[swath.tops[0] :][: len(alone), swath.left : swath.left + swath.samples] = alone - 1
        line = burst * swath.lines + rows - np.take(swath.tops, np.nan_to_num(burst).astype(int))
        # Swaths overlap by eight valid samples, and the nearer keeps four of them.
        is_own = ~np.isnan(burst) & (np.isnan(found[0]) | (columns >= swath.left + 9))
        found[:, is_own] = np.array([0 * rows + number, line, columns - swath.left])[:, is_own]
    assert (np.isnan(found[0]) == np.isnan(vh)).all()
    return found


@pytest.mark.parametrize(
    "coding",
    [
        {},
        {"compress": "zstd"},
        {"endianness": "big"},
        {"tiled": True, "blockysize": 16, "blockxsize": 16},
    ],
)
def test_one_image_with_no_line_lost_or_doubled(tmp_path, coding):
    data = px.open(IW.safe(tmp_path / "a.SAFE", **coding), calibration="none", chunks=37)
    assert data.pol.values.tolist() == ["VV", "VH"] and data.shape == (2, 143, 170)
    rows, columns = np.indices(data.shape[1:])
    is_valid = np.zeros(rows.shape, bool)
    for swath in IW.swaths:
        is_valid[
            swath.tops[0] + 3 : swath.tops[-1] + swath.lines - 3,
            swath.left + 5 : swath.left + swath.samples - 5,
        ] = True
    np.testing.assert_array_equal(
        data[0], np.where(is_valid, rows + 1 + 1j * (columns + 1), np.nan)
    )
    # The bursts of IW1 are valid in rows 15–52, 47–84 and 80–117, and meet in their overlaps.
    assert np.flatnonzero(np.diff(data[1, 15:118, 20].real)).tolist() == [50 - 16, 82 - 16]
    assert data.platform == "Sentinel-1A" and data.start_time.startswith(IW.time(0)[:24])


@pytest.mark.parametrize(
    ("calibration", "table"),
    [("sigma0", "sigmaNought"), ("beta0", "betaNought"), ("gamma0", "gamma")],
)
def test_each_channel_has_its_own_tables(original, calibration, table):
    _, line, sample = origins(IW, original)
    data, numbers = (
        px.open(original, calibration=calibration),
        px.open(original, calibration="none"),
    )
    for pol in ("VV", "VH"):
        expected = numbers.sel(pol=pol) * (1 / divisor(table, pol, line, sample))
        np.testing.assert_allclose(data.sel(pol=pol), expected, rtol=1e-6)
    assert px.open(original).calibration == "sigma0" and data.calibration == calibration


def test_parts(original):
    whole = px.open(original, swath="iw2")
    assert whole.equals(px.open(original, swath=2)) and whole.shape == (2, 143, 66)
    assert px.open(original, swath=["IW3", "IW2"]).sizes["range"] == 118
    assert px.open(original, pol="vh").pol.values.tolist() == ["VH"]
    for bursts in ([1, 2], slice(1, 3), range(1, 3), (-2, 1)):
        part = px.open(original, swath="IW2", bursts=bursts)
        assert part.sizes["azimuth"] == 65 + 45 - 33
        xr.testing.assert_equal(part[:, 10:-10], whole.sel(azimuth=part.azimuth[10:-10]))
    one = px.open(original, swath="IW2", bursts=3, calibration="none")
    assert one.shape == (2, 45, 66) and (one[1, 3:-3, 5:-5] == 4).all()
    assert px.open(original, swath=2, bursts=[0, 2])[:, 42:68].isnull().all()


def test_only_the_part_is_fetched(tmp_path):
    product = Product(
        [Swath(f"IW{n + 1}", 1900 * n, 2000, [0, 290, 580, 870], 300) for n in range(2)]
    )
    size = sum(file.stat().st_size for file in product.safe(tmp_path / "a.SAFE").rglob("*.tiff"))
    with serve(tmp_path) as server:
        part = px.open(f"{server.url}/a.SAFE", swath="IW2", bursts=2).compute()
    assert part.equals(px.open(tmp_path / "a.SAFE", swath="IW2", bursts=2))
    assert server.bytes < size / 5 and not any(
        "iw1" in r.path and r.size > 70_000 for r in server.log
    )


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_every_way_in(original, tmp_path, compression):
    with zipfile.ZipFile(tmp_path / "s1.zip", "w", compression) as archive:
        for file in original.rglob("*.*"):
            archive.write(file, file.relative_to(original.parent))
    expected = px.open(original).compute()
    inside = [original / "manifest.safe", only(original, "annotation/*iw1*vv*"), original.parent]
    with serve(tmp_path) as server:
        for source in (tmp_path / "s1.zip", f"{server.url}/s1.zip", *inside):
            xr.testing.assert_identical(px.open(source), expected)


def test_a_tiff_by_itself_stays_a_plain_image(original, warned):
    data = px.open(only(original, "measurement/*iw1*vv*"))
    assert data.shape[-2:] == (132, 70) and "as a plain TIFF" in warned()[0]


def test_bursts_from_asf(tmp_path):
    product = Product(
        [Swath("IW1", 0, 30, [0, 700, 1400], 740), Swath("IW2", 20, 30, [200, 900, 1600], 740)]
    )
    safe, far = product.safe(tmp_path / "a.SAFE"), product.swaths[1]
    tiff = product.asf_burst(tmp_path / "bursts", far, 1)
    for source in (tiff, tiff.with_suffix(".xml"), tiff.parent):
        xr.testing.assert_identical(px.open(source), px.open(safe, swath=2, bursts=1))
    product.asf_burst(tiff.parent, far, 2)
    xr.testing.assert_identical(px.open(tiff.parent), px.open(safe, swath=2, bursts=[1, 2]))
    assert px.open(tiff).sizes["azimuth"] == 740
    for file in tiff.parent.glob("*VH*.xml"):
        file.unlink()
    with pytest.raises(MissingFileError, match="annotation of IW2 VH"):
        px.open(tiff)


@pytest.mark.parametrize("old", [False, True])
def test_noise(tmp_path, old):
    product = Product(old_noise=old)
    path = product.safe(tmp_path / "a.SAFE")
    _, line, sample = origins(product, path)
    azimuth = 1 if old else azimuth_noise(line) * np.where(sample < 30, 1, 2)
    for calibration, table in (("sigma0", "sigmaNought"), ("none", None)):
        c = px.covariance(px.open(path, calibration=calibration, chunks=50))
        floor = (c.astype(float) - px.calibration.remove_noise(c.astype(float))).compute()
        for element, pol in (("C11", "VV"), ("C22", "VH")):
            expected = range_noise(pol, np.arange(143)[:, None], sample) * azimuth
            expected /= divisor(table, pol, line, sample) ** 2 if table else 1
            np.testing.assert_allclose(floor.sel(element=element), expected, rtol=1e-4)
        assert (floor.sel(element=["C12_real", "C12_imag"]).fillna(0) == 0).all()


def test_stripmap_and_ew(tmp_path):
    strip = px.open(
        Product([Swath("S3", 0, 50, [0], 60)]).safe(tmp_path / "s.SAFE"), calibration="none"
    )
    assert strip.shape == (2, 60, 50) and strip[0, 59, 49] == 60 + 50j
    with pytest.raises(InputError, match="S3 has no bursts"):
        px.open(tmp_path / "s.SAFE", bursts=0)
    wide = Product([Swath(f"EW{n + 1}", 30 * n, 45, [n, 30 + n], 40) for n in range(5)])
    data = px.open(wide.safe(tmp_path / "e.SAFE"), calibration="none")
    assert (data[0, 30, 5:-5].imag == np.arange(6, 161)).all()


def test_an_slc_lands_on_the_map(original):
    flight = IW.flight
    east, north = np.random.default_rng(0).uniform(-200, 200, (2, 30))
    row, column = flight.pixel(flight.xyz(east, north, 900))
    points = *flight.local.transform(east, north), 900
    for options, top, left in (({}, 0, 0), ({"swath": "IW3", "bursts": [1, 2]}, 55, 100)):
        found = px.locate(px.open(original, **options), *points)
        assert (
            abs(found.row + top - row).max() < 1e-3
            and abs(found.column + left - column).max() < 1e-3
        )
    # Whatever table is applied, flattening undoes it.
    maps = [
        px.geocode(px.open(original, calibration=name), 900)
        for name in ("sigma0", "gamma0", "beta0")
    ]
    np.testing.assert_allclose(maps[0][0], maps[2][0], rtol=2e-3)
    np.testing.assert_allclose(maps[1][0], maps[2][0], rtol=2e-3)


def test_a_grd_opens_as_powers_and_geocodes(tmp_path):
    product = Product([Swath("IW", 0, 130, [0], 150)], kind="GRD", spacing=(10.0, 2.33))
    rows, ground = np.arange(150)[:, None], 10.0 * np.arange(130)
    a, b, c = product.to_slant(rows)
    flight = product.flight
    # The same flight, but with the GRD's own slant ranges.
    own = type(flight)(**{name: getattr(flight, name) for name in ("shape", "spacing")})
    vars(own)["axes"] = flight.axes[0], a + b * ground + c * ground**2
    east, north, factor = type(flight).seen.__wrapped__(own, hills)
    amplitude = np.sqrt(100 * factor) * 230
    amplitude[:, :4] = 0
    product.samples = lambda *_: amplitude.round()
    path = product.safe(tmp_path / "g.SAFE")

    data = px.open(path)
    assert data.dtype == np.float32 and data.range.long_name == "ground range"
    expected = (amplitude.round() / divisor("sigmaNought", "VV", rows, ground / 10)) ** 2
    np.testing.assert_allclose(data[0], np.where(expected > 0, expected, np.nan), rtol=1e-6)
    found = px.locate(data, *flight.local.transform(east, north), hills(east, north))
    assert abs(found.row - rows).max() < 0.01 and abs(found.column - ground / 10).max() < 0.03
    dem, options = flight.dem(tmp_path / "dem.tif", hills), {"geoid": "none", "resolution": 20}
    flat = px.geocode(data, dem, **options).compute()
    assert np.nanpercentile(abs(10 * np.log10(flat[0] / 100)), 95) < 0.05 and flat[0].count() > 4000
    xr.testing.assert_equal(px.geocode(data, dem, chunks=13, **options), flat)
    px.write(px.covariance(data, looks=2), tmp_path / "looks.zarr")
    coarse = px.geocode(
        px.calibration.remove_noise(px.open(tmp_path / "looks.zarr")), dem, **options
    )
    assert np.nanpercentile(abs(10 * np.log10(coarse[0] / 100)), 95) < 0.1


def test_a_precise_orbit(original, tmp_path):
    middle = IW.flight.lon, IW.flight.lat, 900
    before = px.locate(px.open(original), *middle).row
    span = "V20250303T225942_20250305T005942.EOF"
    IW.orbit_file(tmp_path / f"S1A_OPER_AUX_RESORB_OPOD_20250304T120000_{span}", later=1)
    IW.orbit_file(
        tmp_path / f"S1B_OPER_AUX_POEORB_OPOD_20250324T120000_{span}", mission="Sentinel-1B"
    )
    precise = IW.orbit_file(
        tmp_path / f"S1A_OPER_AUX_POEORB_OPOD_20250324T120000_{span}", later=3 * IW.interval
    )
    for orbit in (precise, tmp_path):
        assert px.locate(px.open(original, orbit=orbit), *middle).row - before == pytest.approx(
            3, abs=1e-3
        )
    for orbit, message in [
        (only(tmp_path, "S1B*"), "orbit of Sentinel-1B, but the scene is of S1A"),
        (IW.orbit_file(tmp_path / "other.EOF", later=500), "does not cover S1A at 2025-03-04"),
        (original, "no orbit file of S1A"),
        (original / "manifest.safe", "has no state vectors"),
    ]:
        with pytest.raises(px.PolxrError, match=message):
            px.open(original, orbit=orbit)


def test_a_zip_and_a_dem_become_a_map_in_one_command(original, tmp_path, cli):
    archive = shutil.make_archive(tmp_path / "s1", "zip", original.parent, original.name)
    dem = IW.flight.dem(tmp_path / "dem.tif", hills)
    words = ["--dem", dem, "--geoid", "none", "--resolution", 30, "--window", 3, "--remove-noise"]
    assert cli("decompose", "h_a_alpha", archive, tmp_path / "a.tif", *words).exit_code == 0
    c = px.geocode(px.calibration.remove_noise(px.open(original)), dem, geoid="none", resolution=30)
    xr.testing.assert_equal(px.open(tmp_path / "a.tif"), px.h_a_alpha(c, window=3))
    assert (
        "--crs needs --dem"
        in cli("decompose", "span", archive, tmp_path / "b.tif", "--crs", 3035).output
    )


def test_a_pipeline_finds_its_orbit_beside_itself(original, tmp_path, cli):
    IW.orbit_file(tmp_path / "precise.EOF", later=3 * IW.interval)
    text = f"version: 1\ninputs: {original}\n"
    text += "open: {swath: IW1, bursts: [0, 1], orbit: precise.EOF}\n"
    (tmp_path / "p.yaml").write_text(text + "steps: [remove_noise]\nproducts: [{target: c.zarr}]\n")
    assert cli("run", tmp_path / "p.yaml").exit_code == 0
    assert px.locate(px.open(tmp_path / "c.zarr"), 11.3, 46.4, 900).row == pytest.approx(
        71 - 12 + 3, abs=0.01
    )


def test_absent_swaths_leave_the_rest(safe):
    for file in [*safe.rglob("*iw1*"), *safe.glob("measurement/*iw3*")]:
        file.unlink()
    assert px.open(safe).shape == (2, 143, 66)
    with pytest.raises(MissingFileError, match=r"no images of IW1\. It has IW2"):
        px.open(safe, swath="IW1")


def change(pattern, old, new):
    return lambda safe: (file := only(safe, pattern)).write_text(re.sub(old, new, file.read_text()))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda s: only(s, "measurement/*iw2*vh*").unlink(),
            r"lacks measurement/s1a-iw2-slc-vh.*pol=",
        ),
        (lambda s: only(s, "annotation/*iw2*vh*").unlink(), "lacks annotation/s1a-iw2-slc-vh"),
        (lambda s: [f.unlink() for f in s.rglob("*iw2*vh*")], "lacks the image of IW2 VH"),
        (
            lambda s: only(s, "*/*/calibration*iw3*vv*").unlink(),
            "calibration-s1a-iw3-slc-vv.*calibration='none'",
        ),
        (lambda s: shutil.rmtree(s / "measurement"), "lacks its images"),
        (
            lambda s: (f := only(s, "measurement/*iw1*vv*")).write_bytes(f.read_bytes()[:-999]),
            "iw1-slc-vv.*truncated",
        ),
        (
            lambda s: shutil.copy(only(s, "measurement/*iw2*vv*"), only(s, "measurement/*iw1*vv*")),
            "annotation says",
        ),
        (
            change("annotation/*iw1*vv*", "<linesPerBurst>44", "<linesPerBurst>43"),
            "3 bursts of 43 lines",
        ),
        (
            change("annotation/*iw1*vv*", "<firstValidSample>-1 ", "<firstValidSample>"),
            "valid samples",
        ),
        (
            change("annotation/*iw1*vh*", "T11:06", "T11:07"),
            "differ in their size, timing or bursts",
        ),
        (
            change("*/*/calibration*iw1*vv*", "<sigmaNought>[^ ]*", "<sigmaNought>0"),
            "must be positive",
        ),
        (
            change("*/*/calibration*iw1*vv*", "<sigmaNought>[^ ]* ", "<sigmaNought>"),
            "one value for each",
        ),
        (change("manifest.safe", "-iw1-", "-wv1-"), "wave mode"),
    ],
)
def test_damage_is_named(safe, damage, message):
    damage(safe)
    with pytest.raises(px.PolxrError, match=message):
        px.open(safe)


def test_missing_noise_is_named_when_it_is_needed(safe):
    only(safe, "*/*/noise*iw2*vv*").unlink()
    with pytest.raises(InputError, match="lacks noise-s1a-iw2-slc-vv") as raised:
        px.calibration.remove_noise(px.open(safe))
    assert str(safe.parent) not in str(raised.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bursts": 3}, "IW1 has the bursts 0, 1, 2, not 3"),
        ({"bursts": "a"}, "a number, a list"),
        ({"bursts": [True, False, True]}, "a list of numbers"),
        ({"bursts": []}, "not"),
        ({"pol": "HH"}, "It has VV, VH"),
        ({"swath": []}, "empty"),
    ],
)
def test_bad_options(original, options, message):
    with pytest.raises(px.PolxrError, match=message):
        px.open(original, **options)


def test_real_annotation(real_data):
    """The figures are xarray-sentinel's. Every sample of VV is 2, and of VH 1."""
    data = px.open(real_data / REAL_IW)
    assert data.shape == (2, 10733 + 1501, 21632)
    row = 4026 + 5000 - 3 * 1501
    np.testing.assert_allclose(data[:, row, 10000], [2 / 318.18115, 1 / 318.03158], rtol=2e-7)
    assert data[0, 19:-40, 10000].isel(azimuth=slice(1300, 1500)).notnull().all()
    burst = px.open(real_data / REAL_IW, bursts=3)[0].notnull()
    assert np.flatnonzero(burst[:, 9000])[[0, -1]].tolist() == [19, 1483]
    assert np.flatnonzero(burst[700])[[0, -1]].tolist() == [529, 20935]


def test_real_noise(real_data):
    """At the first valid line of burst 3, by the range vector of that burst's time."""
    root = ElementTree.parse(only(real_data / REAL_IW, "*/*/noise*-vv-*"))

    def at(node, positions, values, where):
        return np.interp(
            where, *(np.array(node.findtext(n).split(), float) for n in (positions, values))
        )

    this, following = (
        at(v, "pixel", "noiseRangeLut", np.arange(600, 20000))
        for v in root.findall(".//noiseRangeVector")[3:5]
    )
    expected = (this + (following - this) * 19 / 1341) * at(
        root.find(".//noiseAzimuthVector"), "line", "noiseAzimuthLut", 3 * 1501 + 19
    )
    c = px.calibration.remove_noise(px.open(real_data / REAL_IW, bursts=3, calibration="none"))
    np.testing.assert_allclose(4 - c[0, 19, 600:20000], expected, rtol=1e-4)


@pytest.mark.parametrize("product", [REAL_IW, REAL_STRIPMAP])
def test_esa_geolocation_grid(real_data, product):
    root = ElementTree.parse(min((real_data / product).glob("annotation/*.xml")))
    grid = root.findall(".//geolocationGridPoint")
    lon, lat, height, delay = (
        np.array([p.findtext(n) for p in grid], float)
        for n in ("longitude", "latitude", "height", "slantRangeTime")
    )
    times = np.array([p.findtext("azimuthTime") for p in grid], "M8[us]") - np.datetime64(
        root.findtext(".//productFirstLineUtcTime")
    )
    data = px.open(real_data / product)
    found = px.locate(data, lon, lat, height)
    rows = times / np.timedelta64(1, "s") / float(root.findtext(".//azimuthTimeInterval"))
    columns = (delay - float(root.findtext(".//imageInformation/slantRangeTime"))) * float(
        root.findtext(".//rangeSamplingRate")
    )
    assert abs(found.row - rows).max() < 0.005 and abs(found.column - columns).max() < 0.005
    print(
        "FIG",
        len(rows),
        abs(found.row - rows).max().item(),
        abs(found.column - columns).max().item(),
    )
    first = geometry_of(data).points[0]
    assert (first.x, first.row - 0.5) == pytest.approx((lon[0], rows[0]), abs=1e-3)
