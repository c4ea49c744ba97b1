"""polxr's reading of ENVI headers, against GDAL's driver and against plain geometry."""

import contextlib

import numpy as np
import products as make
import pytest
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from products import gdal_open
from rasterio.crs import CRS

import polxr as px
from polxr.errors import InputError

TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4"}
TYPES |= {14: "i8", 15: "u8"}
VALUES = np.arange(42, dtype="i2").reshape(make.SHAPE)


def image_with(folder, more):
    make.envi_image(folder / "a.img", VALUES, folder / "a.hdr", more=more)
    return folder / "a.img"


def map_info(*figures):
    return f"map info = {{{', '.join(map(str, figures))}}}"


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("code", TYPES)
def test_samples_agree_with_gdal(tmp_path, code, order, interleave):
    random = np.random.default_rng([code, order, *interleave.encode()])
    rows, columns, offset = random.integers([2, 2, 0], [9, 9, 100])
    size = offset + rows * columns * np.dtype(TYPES[code]).itemsize
    random.integers(0, 256, size, "u1").tofile(tmp_path / "a.img")
    (tmp_path / "a.hdr").write_text(
        f"ENVI\n; lines = 99\nsamples = {columns}\nlines = {rows}\nbands = 1\ndata type = {code}\n"
        f"header offset = {offset}\nbyte order = {order}\ninterleave = {interleave}\n"
    )
    with gdal_open(tmp_path / "a.img", driver="ENVI") as gdal:
        expected = gdal.read(1)
    found = px.open(tmp_path / "a.img", chunks=5).values
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert found.tobytes() == expected.tobytes()


PROJECTIONS = [
    ("UTM", "33, North, WGS-84, units=Meters", None),
    ("UTM", "19, South, WGS-84", None),
    ("UTM", "10, North, North America 1983", None),
    ("Geographic Lat/Lon", "WGS-84, units=Degrees", None),
    ("Polar Stereographic", "WGS-84", 3413),
    ("Lambert Azimuthal Equal Area", "units=Meters", 3035),
]
PLACES, SIZES, PIXELS = st.floats(10, 80), st.floats(0.01, 30), st.floats(0.5, 9)


@pytest.mark.parametrize(("name", "details", "code"), PROJECTIONS)
def test_map_info_agrees_with_gdal(tmp_path, name, details, code):
    wkt = code and CRS.from_epsg(code).to_wkt(version="WKT1_ESRI")
    north_up = st.tuples(PIXELS, PIXELS, PLACES, PLACES, SIZES, SIZES, st.just(details))
    rotated = st.builds(
        lambda x, y, size, angle: (1, 1, x, y, size, size, f"{details}, rotation={angle}"),
        *(PLACES, PLACES, SIZES, st.integers(-180, 180)),
    )

    @settings(max_examples=12)
    @given(north_up | rotated)
    def check(figures):
        system = f"\ncoordinate system string = {{{wkt}}}" if wkt else ""
        path = image_with(tmp_path, map_info(name, *figures) + system)
        data = px.open(path)
        with gdal_open(path, driver="ENVI") as gdal:
            assert data.rio.transform()[:6] == pytest.approx(gdal.transform[:6], abs=1e-9)
            assert data.rio.crs.to_epsg() == (code or gdal.crs.to_epsg() or 4326)

    check()


@given(column=PIXELS, row=PIXELS, across=SIZES, down=SIZES, angle=st.integers(-179, 179))
def test_a_rotated_grid_turns_rigidly_about_its_reference_pixel(
    tmp_path_factory, column, row, across, down, angle
):
    """GDAL 3.10 misplaces such a grid, and shears it."""
    info = map_info("UTM", column, row, 5e5, 4e6, across, down, 33, "North", f"rotation={angle}")
    data = px.open(image_with(tmp_path_factory.mktemp("rotated"), info))
    a, b, c, d, e, f = data.rio.transform()[:6]
    turn = np.exp(1j * np.radians(angle))
    east, south, corner = complex(a, d), complex(b, e), complex(c, f)
    assert (east, south) == pytest.approx((across * turn, -1j * down * turn))
    assert corner + (column - 1) * east + (row - 1) * south == pytest.approx(5e5 + 4e6j, abs=1e-6)


def test_a_rotated_grid_is_written_as_gdal_reads_it_or_not_at_all(tmp_path):
    turned = Affine(8, 6, 5e5, 6, -8, 4e6)
    tiff = make.tiff(tmp_path / "a.tif", VALUES, crs="EPSG:32633", transform=turned)
    px.write(px.open(tiff), tmp_path / "out")
    with gdal_open(tmp_path / "out/a.bin") as gdal:
        assert gdal.transform[:6] == pytest.approx(turned[:6])
    sheared = Affine(8, 6, 5e5, 12, -16, 4e6)
    tiff = make.tiff(tmp_path / "b.tif", VALUES, crs="EPSG:32633", transform=sheared)
    with pytest.raises(InputError, match="cannot describe this grid"):
        px.write(px.open(tiff), tmp_path / "sheared")


def test_gain_offset_and_fill_agree_with_gdal(tmp_path):
    more = "data gain values = {0.25}\ndata offset values = { -3 }\ndata ignore value = 5"
    path = image_with(tmp_path, more)
    with gdal_open(path) as gdal:
        expected = gdal.read(1, masked=True) * gdal.scales[0] + gdal.offsets[0]
    assert (expected[0, 4], expected.count()) == (-2, 41)
    np.testing.assert_array_equal(px.open(path), expected.filled(np.nan))
    folder = make.polsarpro_folder(tmp_path / "S2", make.s2_images(), more="data gain values={2}")
    make.assert_channels(px.open(folder), gain=2)


def test_geo_points_agree_with_gdal(tmp_path):
    more = "geo points = {\n 1.5, 1.5, 49.1, -97.2,\n 7.5, 2, 48.5, -96}"
    path = image_with(tmp_path, more)
    with gdal_open(path) as gdal:
        expected = [(point.row, point.col, point.x, point.y) for point in gdal.gcps[0]]
    folder = make.polsarpro_folder(tmp_path / "S2", make.s2_images(), more=more)
    assert len(expected) == 2
    assert make.control_points(px.open(path)) == make.control_points(px.open(folder)) == expected


@pytest.mark.parametrize(
    ("image", "header"), [("a", "a.hdr"), ("a.bsq", "a.HDR"), ("A.DAT", "a.dat.hdr")]
)
def test_an_image_opens_by_either_of_its_files(tmp_path, image, header):
    make.envi_image(tmp_path / image, VALUES, tmp_path / header)
    for name in (image, header):
        np.testing.assert_array_equal(px.open(tmp_path / name), VALUES)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("file compression = 1", "gunzip"),
        ("data gain values = {high}", "'data gain values' must be a number"),
        ("geo points = {1, 1, 49}", "four figures"),
        ("map info = {}", "lacks a position"),
    ],
)
def test_fields_that_cannot_be_followed_are_refused(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        px.open(image_with(tmp_path, more))


def test_any_optional_field_gives_a_result_or_a_polxr_error(tmp_path):
    keys = ["map info", "geo points", "data gain values", "data offset values", "data ignore value"]
    words = ["UTM", "Geographic Lat/Lon", "North", "units=Seconds", "rotation=1e999", "}", "nan"]
    item = (
        st.sampled_from(words) | st.integers(-99, 99) | st.floats() | st.text("é{=;\n", max_size=2)
    )
    plausible = st.lists(st.integers(1, 60), min_size=7, max_size=7).map(lambda n: ["UTM", *n])

    @given(st.sampled_from(keys), st.just([]) | plausible, st.lists(item, max_size=8))
    def check(key, start, more):
        path = image_with(tmp_path, f"{key} = {{{', '.join(map(str, start + more))}}}")
        with contextlib.suppress(px.PolxrError):
            assert px.open(path).shape == make.SHAPE

    check()
