import h5py
import numpy as np
import products as make
import pytest
from products import CONSTANTS, assert_channels, assert_holds, channel, cross_product
from rasterio.crs import CRS

import polxr as px
from polxr.errors import InputError


def as_halves(image, order="<"):
    pairs = np.empty(image.shape, [("r", f"{order}f2"), ("i", f"{order}f2")])
    pairs["r"], pairs["i"] = image.real, image.imag
    return pairs


def add(path, group, datasets):
    with h5py.File(path, "a") as file:
        for name, values in datasets.items():
            file[f"science/{group}/{name}"] = values
    return path


def rslc(path, images, *, product="LSAR/RSLC", frequency="A"):
    facts = {"slantRange": 8e5 + 5 * np.arange(7), "slantRangeSpacing": 5.0}
    facts |= {"sceneCenterAlongTrackSpacing": 4.0, "processedCenterFrequency": 1.25e9}
    facts |= {"listOfPolarizations": [b"VH", b"VV", b"HH", b"HV"]}
    add(path, f"{product}/swaths/frequency{frequency}", facts | images)
    with h5py.File(path, "a") as file:
        times = file.require_dataset(f"science/{product}/swaths/zeroDopplerTime", (6,), "f8")
        times[:] = 60 + 0.5 * np.arange(6)
        times.attrs["units"] = np.bytes_("seconds since 2025-01-02T00:00:00")
    return path


def geocoded(path, product, images):
    grid = {"xCoordinates": 500_005 + 10.0 * np.arange(7), "projection": np.uint32(32610)}
    grid |= {"yCoordinates": 4_199_990 - 20.0 * np.arange(6), "centerFrequency": 1.25e9}
    add(path, "LSAR/identification", {"zeroDopplerStartTime": b"2025-01-02T03:04:05.000000000"})
    return add(path, f"LSAR/{product}/grids/frequencyA", grid | images)


@pytest.mark.parametrize("product", ["LSAR/RSLC", "LSAR/SLC", "SSAR/RSLC"])
@pytest.mark.parametrize(
    "stored", [np.asarray, as_halves, lambda z: as_halves(z, ">"), lambda z: z.astype(">c8")]
)
def test_rslc(tmp_path, product, stored):
    images = {label: stored(channel(label)) for label in CONSTANTS}
    rslc(tmp_path / "any name", images, product=product)
    data = px.open(tmp_path, chunks=4)
    assert_channels(data)
    assert data.range.values[[0, -1]].tolist() == [800_000, 800_030]
    assert data.attrs == {
        "start_time": "2025-01-02T00:01:00Z",
        "end_time": "2025-01-02T00:01:02.500000Z",
        "wavelength": pytest.approx(0.239834),
        "range_spacing": 5,
        "azimuth_spacing": 4,
    }


def test_choosing_a_band_and_frequency(tmp_path):
    path = rslc(tmp_path / "p.h5", {"HH": channel("HH")})
    rslc(path, {"VV": channel("VV")}, frequency="B")
    rslc(path, {"HV": channel("HV")}, product="SSAR/RSLC", frequency="B")
    assert_channels(px.open(path), "HH")
    assert_channels(px.open(path, frequency="b"), "VV")
    assert_channels(px.open(path, band="S"), "HV")
    with pytest.raises(InputError, match=r"no band S frequency A\. It has band L frequency A"):
        px.open(path, band="S", frequency="A")
    with pytest.raises(InputError, match="Did you mean 'frequency'"):
        px.open(path, frequence="B")


def test_samples_outside_the_subswaths_are_nan(tmp_path):
    spans = {
        "validSamplesSubSwath1": [[1, 3]] * 5 + [[0, 0]],
        "validSamplesSubSwath2": [[4, 7]] * 6,
    }
    expected = channel("HH")
    path = rslc(tmp_path / "p.h5", {"HH": expected} | spans)
    expected[:, [0, 3]] = expected[5, :4] = np.nan
    assert_holds(px.open(path, chunks=2), {"HH": expected})


def test_control_points_and_incidence(tmp_path):
    path = rslc(tmp_path / "p.h5", {"HH": channel("HH")})
    height, time, distance = np.mgrid[:2, :3, :3].astype(float)
    grid = {"heightAboveEllipsoid": [-500.0, 0], "zeroDopplerTime": [60, 61, 62.5], "epsg": 4326}
    grid |= {"slantRange": 8e5 + np.array([0, 15, 30]), "incidenceAngle": 30 + height + distance}
    grid |= {"coordinateX": 100 * height + distance, "coordinateY": time}
    data = px.open(add(path, "LSAR/RSLC/metadata/geolocationGrid", grid))
    assert make.control_points(data)[::4] == [
        (0.5, 0.5, 100, 0),
        (2.5, 3.5, 101, 1),
        (5.5, 6.5, 102, 2),
    ]
    assert data.incidence_angle == 32


def test_control_points_with_a_projection_and_an_epoch_of_their_own(tmp_path):
    path = rslc(tmp_path / "p.h5", {"HH": channel("HH")})
    grid = {"heightAboveEllipsoid": [0.0], "zeroDopplerTime": [1.0], "slantRange": [800_015.0]}
    grid |= {"coordinateX": [[[5e5]]], "coordinateY": [[[-2e6]]], "incidenceAngle": [[[40.0]]]}
    add(path, "LSAR/RSLC/metadata/geolocationGrid", grid | {"epsg": 3413})
    with h5py.File(path, "a") as file:
        times = file["science/LSAR/RSLC/metadata/geolocationGrid/zeroDopplerTime"]
        times.attrs["units"] = np.bytes_("seconds since 2025-01-02T00:01:00")
    data = px.open(path)
    assert make.control_points(data) == [(2.5, 3.5, 5e5, -2e6)]
    assert data.rio.crs == "EPSG:3413"


def test_gcov_keeps_its_incidence_and_names_its_calibration(tmp_path):
    path = geocoded(tmp_path / "p.h5", "GCOV", {"HHHH": cross_product("HHHH")})
    assert not {"incidence_angle", "calibration"} & set(px.open(path).attrs)
    height, y, x = np.mgrid[:2, :3, :4].astype("f4")
    grid = {"heightAboveEllipsoid": [-500.0, 0], "yCoordinates": 4_201_000 - 1e3 * np.arange(3)}
    grid |= {"xCoordinates": 498_000 + 1e3 * np.arange(4), "projection": np.uint32(32610)}
    add(path, "LSAR/GCOV/metadata/radarGrid", grid | {"incidenceAngle": 30 * height + 4 * y + x})
    convention = {"outputBackscatterNormalizationConvention": b"gamma0"}
    data = px.open(add(path, "LSAR/GCOV/metadata/processingInformation/parameters/rtc", convention))
    assert (data.incidence_angle, data.attrs["calibration"]) == (36, "gamma0")


def test_a_geocoded_product_lies_where_gdal_puts_it(tmp_path):
    """NISAR follows CF, so GDAL's netCDF driver finds the grid."""
    path = geocoded(tmp_path / "p.h5", "GCOV", {"HHHH": cross_product("HHHH")})
    name = "/science/LSAR/GCOV/grids/frequencyA"
    with h5py.File(path, "a") as file:
        group = file[name]
        group["HHHH"].attrs["grid_mapping"] = np.bytes_("projection")
        group["projection"].attrs["spatial_ref"] = np.bytes_(CRS.from_epsg(32610).to_wkt())
        for dim, axis in zip(group["HHHH"].dims, "yx", strict=True):
            centres = group[f"{axis}Coordinates"]
            centres.attrs["standard_name"] = np.bytes_(f"projection_{axis}_coordinate")
            centres.make_scale()
            dim.attach_scale(centres)
    data = px.open(path)
    with make.gdal_open(f'NETCDF:"{path}":{name}/HHHH') as gdal:
        assert (data.rio.crs, data.rio.transform()) == (gdal.crs, gdal.transform)
        np.testing.assert_array_equal(data, gdal.read())


def test_gslc_with_its_mask(tmp_path):
    mask = np.ones(make.SHAPE, np.uint8)
    mask[0, :3] = 0, 255, 2
    images = {label: channel(label) for label in ("HH", "HV")}
    data = px.open(geocoded(tmp_path / "p.h5", "GSLC", images | {"mask": mask}))
    for image in images.values():
        image[0, :2] = np.nan
    assert_holds(data, images)
    assert (data.rio.crs, data.rio.transform()) == (make.UTM["crs"], make.UTM["transform"])
    assert data.start_time == "2025-01-02T03:04:05Z"


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (make.TERMS, make.covariance()),
        (
            (*make.TERMS, "HHVH", "HVVH", "VHVH", "VHVV"),
            make.covariance((channel("HV") + channel("VH")) / 2),
        ),
        (("HHHH", "HHHV", "HVHV"), make.elements(channel("HH"), channel("HV"))),
        (("VHVH", "VHVV", "VVVV"), make.elements(channel("VV"), channel("VH"))),
        (("HVHV", "HHHH"), {label: abs(channel(label)) ** 2 for label in ("HH", "HV")}),
    ],
    ids=["root two", "unsymmetrised", "dual", "VH first", "powers only"],
)
def test_gcov(tmp_path, terms, expected):
    data = px.open(geocoded(tmp_path / "p.h5", "GCOV", {t: cross_product(t) for t in terms}))
    assert data.dtype == np.float32
    assert_holds(data, expected)


def test_gcov_has_its_wavelength_among_the_facts_of_its_source(tmp_path):
    path = geocoded(tmp_path / "p.h5", "GCOV", {"HHHH": cross_product("HHHH")})
    with h5py.File(path, "a") as file:
        del file["science/LSAR/GCOV/grids/frequencyA/centerFrequency"]
    add(path, "LSAR/GCOV/metadata/sourceData/swaths/frequencyA", {"centerFrequency": 1.25e9})
    assert px.open(path).wavelength == pytest.approx(0.239834)


def test_products_that_cannot_be_read_say_why(tmp_path):
    partial = {term: cross_product(term) for term in make.TERMS[:-1]}
    cut = rslc(tmp_path / "cut.h5", {"HH": channel("HH")})
    make.truncate(cut, 100)
    for path, message in [
        (add(tmp_path / "a.h5", "LSAR/GUNW/grids", {"x": 1}), "product of GUNW"),
        (rslc(tmp_path / "b.h5", {}), "holds no images"),
        (rslc(tmp_path / "c.h5", {"HHHH": channel("HH")}), "no channels of an SLC"),
        (rslc(tmp_path / "d.h5", {"HH": channel("HH", (6, 9))}), "7 values for 9 pixels"),
        (geocoded(tmp_path / "e.h5", "GCOV", partial), "lacks HVVV"),
        (add(tmp_path / "f.h5", "LSAR/GSLC/grids/frequencyA", {"HH": channel("HH")}), "yCoord"),
        (cut, "damaged.*truncated"),
    ]:
        with pytest.raises(px.PolxrError, match=message):
            px.open(path)


@pytest.mark.parametrize(
    ("pattern", "group"), [("alos-rio-branco/*.h5", "RSLC"), ("uavsar/*.h5", "SLC")]
)
def test_real_samples_agree_with_gdal(real_data, pattern, group):
    (path,) = real_data.glob(pattern)
    for channel_read in px.open(path):
        name = f"science/LSAR/{group}/swaths/frequencyA/{channel_read.pol.item()}"
        with make.gdal_open(f'HDF5:"{path}"://{name}') as gdal:
            np.testing.assert_array_equal(channel_read, gdal.read(1), strict=True)


def test_real_trihedral(real_data):
    data = px.open(real_data / "alos-rio-branco")
    assert (data.shape, data.dtype) == ((4, 100, 50), np.complex64)
    pixel = data.isel(azimuth=50, range=25)
    assert pixel.sel(pol=["HH", "VV"]).values.tolist() == [7356 + 20448j, -1886 + 16432j]
    product = (data.sel(pol="HV") * data.sel(pol="VH").conj()).mean()
    assert np.angle(product.values, deg=True) == pytest.approx(-22.6, abs=0.05)
    assert data.start_time == "2006-07-20T03:15:55.543234Z"
    assert data.wavelength == pytest.approx(0.2360571)


@pytest.mark.parametrize(("frequency", "columns"), [("A", 200), ("B", 50)])
def test_real_file_that_lists_four_channels_and_holds_one(real_data, frequency, columns):
    data = px.open(real_data / "uavsar/SanAnd_129.h5", frequency=frequency)
    assert (data.pol.values.tolist(), data.shape) == (["HH"], (1, 150, columns))
    assert np.isfinite(data).all()  # though its table marks no sample as valid


def test_a_scene_far_larger_than_memory_opens_and_gives_a_crop(tmp_path):
    side = 200_000
    axes = {"xCoordinates": np.arange(side), "yCoordinates": -np.arange(side)}
    path = geocoded(tmp_path / "p.h5", "GSLC", axes)
    with h5py.File(path, "a") as file:
        group = file["science/LSAR/GSLC/grids/frequencyA"]
        group.create_dataset("HH", (side, side), "c8", chunks=(64, 64))[-6:, -7:] = channel("HH")
    assert_channels(px.open(path, chunks=2048)[:, -6:, -7:], "HH")


def with_exceptions(path, product, images, flags, version=b"1.6.0"):
    add(path, "LSAR/identification", {"productSpecificationVersion": version})
    return geocoded(path, product, images | {"inputDataExceptionMask": flags})


def test_the_exception_mask_of_each_channel(tmp_path):
    flags = np.full(make.SHAPE, 256 + 512 + 2, "u2")
    flags[0], flags[1] = 256, 512
    images = {label: channel(label) for label in ("HH", "HV")}
    data = px.open(with_exceptions(tmp_path / "a.h5", "GSLC", images, flags), chunks=4)
    assert data.isnull().sum("x").values.tolist() == [[0, 7, 0, 0, 0, 0], [7, 0, 0, 0, 0, 0]]
    assert data.calibration == "beta0"
    terms = {term: cross_product(term) for term in ("HHHH", "HHHV", "HVHV")}
    matrices = px.open(with_exceptions(tmp_path / "b.h5", "GCOV", terms, flags))
    assert matrices.isnull().sum("x").values.tolist() == [[7, 7, 0, 0, 0, 0]] * 4
    older = px.open(with_exceptions(tmp_path / "c.h5", "GSLC", images, flags, b"1.5.0"))
    assert_channels(older, "HH", "HV")


@pytest.mark.parametrize("flags", [np.zeros(make.SHAPE, "u2"), np.full((2, 2), 256, "u2")])
def test_a_faulty_exception_mask_is_ignored_aloud(tmp_path, warned, flags):
    data = px.open(with_exceptions(tmp_path / "a.h5", "GSLC", {"HH": channel("HH")}, flags))
    assert_channels(data, "HH")
    assert "inputDataExceptionMask" in warned()[0]


def test_a_mask_with_no_valid_pixel_keeps_only_its_border(tmp_path, warned):
    mask = np.zeros(make.SHAPE, "u1")
    mask[:, 5:] = 255
    data = px.open(
        geocoded(tmp_path / "a.h5", "GCOV", {"HHHH": cross_product("HHHH"), "mask": mask})
    )
    np.testing.assert_array_equal(data[0], np.where(mask, np.nan, cross_product("HHHH")))
    assert "marks no pixel as valid" in warned()[0]


def test_a_real_gcov_as_four_by_four(real_data):
    found = px.open(real_data / "nisar-gcov/rebuilt-container.h5", symmetrize=False)
    with np.load(real_data / "nisar-gcov/covariance.npz") as arrays:
        (expected,) = (array for array in arrays.values() if array.ndim == 4)
    np.testing.assert_allclose(px.to_matrix(found), expected, rtol=1e-6, atol=1e-9)
