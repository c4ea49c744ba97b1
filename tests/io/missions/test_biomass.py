"""BIOMASS L1a, L1b and L1c, on products that are built from ESA's format."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from flights import TO_XYZ, level
from products._biomass import (
    FLIGHT,
    FREQUENCY,
    GROUND_COLUMNS,
    GROUND_SPACING,
    HALF_C,
    QUAD,
    file_in,
    gamma_table,
    ground_to_slant,
    incidence_table,
    l1a,
    l1b,
    l1c,
    noise_table,
    pixels,
    sigma_table,
)
from web_server import serve

import polxr as px
from polxr.core.geometry import geometry_of
from polxr.errors import InputError, MissingFileError

ROWS, COLUMNS = FLIGHT.shape
GAINS = {"sigma0": sigma_table, "gamma0": gamma_table, "beta0": None, "none": None}
FLATTENING, KZ = "coregistration/flatteningPhaseScreen", "coregistration/waveNumbers"
SKP = "skpPhaseCalibration/skpCalibrationPhaseScreen"
LERC = 1.2e-3  # ESA's compression changes a phase by up to 1e-3, and an amplitude by 1e-4


def random_samples(count=4, shape=FLIGHT.shape):
    generator = np.random.default_rng(1)
    size = (count, *shape)
    return generator.uniform(0.5, 1, size) * np.exp(1j * generator.uniform(-3.14, 3.14, size))


SAMPLES = random_samples()
AMPLITUDES = abs(random_samples(shape=(ROWS, GROUND_COLUMNS)))


def gain(calibration, **where):
    return GAINS[calibration](*pixels(**where)) if GAINS[calibration] else 1.0


def constant(value):
    return lambda seconds, metres: np.full(seconds.shape, value)


@pytest.mark.parametrize("calibration", GAINS)
def test_l1a_power_is_beta0_times_the_table(tmp_path, calibration, warned):
    data = px.open(l1a(tmp_path, SAMPLES), calibration=calibration, chunks=50)
    assert data.chunks and data.dtype == np.complex64 and list(data.pol.values) == list(QUAD)
    np.testing.assert_allclose(data, SAMPLES * np.sqrt(gain(calibration)), atol=LERC)
    assert data.calibration == calibration and not warned()


def test_l1a_is_described(tmp_path):
    data = px.open(l1a(tmp_path, SAMPLES))
    np.testing.assert_allclose(data.range, FLIGHT.axes[1], rtol=1e-12)
    np.testing.assert_allclose(data.incidence, incidence_table(*pixels())[0], atol=1e-4)
    assert (data.calibration, data.platform) == ("sigma0", "BIOMASS")
    assert data.wavelength == pytest.approx(0.68918, abs=1e-5)


@pytest.mark.parametrize(("applied", "state"), [("true", "corrected"), ("false", "uncorrected")])
def test_faraday_rotation_is_by_what_was_done_not_what_was_asked(tmp_path, applied, state):
    folder = l1a(tmp_path, SAMPLES, faradayRotationCorrectionApplied=applied)
    assert px.open(folder).faraday_rotation == state


def test_channels_come_in_polxr_order(tmp_path):
    folder = l1a(tmp_path, SAMPLES, channels=("VV", "VH", "HH", "HV"))
    data = px.open(folder, calibration="beta0")
    np.testing.assert_allclose(data, SAMPLES[[2, 3, 1, 0]], atol=LERC)


def test_fill_is_no_data(tmp_path):
    samples = SAMPLES.copy()
    samples[:, :7], samples[:, 90:, 33] = np.nan, np.nan
    np.testing.assert_array_equal(px.open(l1a(tmp_path, samples)).isnull(), np.isnan(samples))


@pytest.mark.parametrize("value", [np.nan, -0.2])
def test_a_gain_that_is_fill_or_negative_is_no_data(tmp_path, value):
    table = {"radiometry/sigmaNought": lambda s, m: np.where(m > 20.5 * 19.8, value, 0.5)}
    is_missing = px.open(l1a(tmp_path, SAMPLES, tables=table)).isnull()
    assert (is_missing == (np.arange(COLUMNS) > 20)).all()


@pytest.mark.parametrize("in_seconds", [True, False])
@pytest.mark.parametrize("calibration", ["sigma0", "gamma0", "beta0"])
def test_l1b_is_power_in_ground_range(tmp_path, calibration, in_seconds, warned):
    folder = l1b(tmp_path, AMPLITUDES, in_seconds=in_seconds)
    data = px.open(folder, calibration=calibration, chunks=60)
    expected = AMPLITUDES**2 * gain(calibration, on_ground=True)
    np.testing.assert_allclose(data, expected, atol=2.2e-4)
    np.testing.assert_allclose(data.range, GROUND_SPACING * np.arange(GROUND_COLUMNS))
    middle = incidence_table(*pixels(on_ground=True))[ROWS // 2]
    np.testing.assert_allclose(data.incidence, middle, atol=1e-4)
    assert data.range.long_name == "ground range" and not warned()


def test_opens_from_any_annotation_a_renamed_folder_and_a_zip(tmp_path):
    folder = l1a(tmp_path / "download", SAMPLES)
    expected, files = px.open(folder), [*folder.rglob("*.xml"), *folder.rglob("*.nc")]
    archive = shutil.make_archive(tmp_path / folder.name, "zip", folder.parent)
    renamed = shutil.copytree(folder, tmp_path / "scene")
    assert len(files) == 4
    for source in [*files, archive, renamed, folder.parent]:
        xr.testing.assert_identical(px.open(source).drop_attrs(), expected.drop_attrs())


@pytest.mark.parametrize("lists", [True, False])
def test_opens_from_a_url(tmp_path, lists, warned):
    folder = dates(tmp_path)[1]
    tables = file_in(folder, "lut.nc").relative_to(tmp_path)
    with serve(tmp_path, lists=lists) as server:
        for name in (folder.name, tables):
            xr.testing.assert_equal(px.open(f"{server.url}/{name}"), px.open(folder))
    assert not warned()


def test_opening_a_url_fetches_no_image(tmp_path):
    flight = replace(FLIGHT, shape=(1000, 500))
    folder = l1a(tmp_path, random_samples(shape=flight.shape), flight=flight)
    with serve(tmp_path) as server:
        px.open(f"{server.url}/{folder.name}")
    fetched = sum(request.size for request in server.log if request.path.endswith(".tiff"))
    assert fetched < sum(path.stat().st_size for path in folder.rglob("*.tiff")) / 5


# Geometry


def places():
    east, north, height = np.array([[-600, 0, 500], [-300, 100, 250], [0, 300, 700.0]])
    points = FLIGHT.xyz(east, north, height)
    return points, TO_XYZ.transform(*points.T, direction="INVERSE")


@pytest.mark.parametrize("level_1", ["a", "c"])
def test_points_are_located_as_the_flight_saw_them(tmp_path, level_1):
    data = px.open(l1a(tmp_path, SAMPLES) if level_1 == "a" else dates(tmp_path)[1])
    points, lon_lat_height = places()
    found = px.locate(data, *lon_lat_height)
    np.testing.assert_allclose([found.row, found.column], FLIGHT.pixel(points), atol=2e-3)


def test_points_are_located_in_ground_range(tmp_path):
    points, lon_lat_height = places()
    found = px.locate(px.open(l1b(tmp_path, AMPLITUDES)), *lon_lat_height)
    times, ranges = FLIGHT.passing(points)
    seen = [
        ground_to_slant(time - FLIGHT.axes[0][0])(GROUND_SPACING * column)
        for time, column in zip(times, found.column.values, strict=True)
    ]
    np.testing.assert_allclose(seen, ranges - FLIGHT.axes[1][0], atol=0.1)
    np.testing.assert_allclose(found.row, FLIGHT.pixel(points)[0], atol=2e-3)


def test_control_points_count_from_the_corner_of_the_image(tmp_path):
    points = geometry_of(px.open(l1a(tmp_path, SAMPLES))).points
    assert len(points) == 4
    for point in points:
        centre = FLIGHT.pixel(np.array(TO_XYZ.transform(*point[2:])))
        np.testing.assert_allclose(point[:2], np.add(centre, 0.5), atol=1e-3)


@pytest.mark.parametrize("is_detected", [False, True])
def test_beta0_is_geocoded_to_gamma0(tmp_path, is_detected):
    beta0 = 0.2 * FLIGHT.seen(level)[2]
    if is_detected:
        metres = pixels(on_ground=True)[1]
        beta0 = np.interp(metres, pixels()[1][0], beta0[0])
        folder = l1b(tmp_path, np.sqrt([beta0] * 4))
    else:
        folder = l1a(tmp_path, np.sqrt([beta0] * 4) + 0j)
    result = px.geocode(px.open(folder, calibration="beta0"), 300, resolution=50)
    power = result.sel(pol="HH") if is_detected else result.sel(element="T11") / 2
    assert result.calibration == "gamma0" and power.count() > 800
    np.testing.assert_allclose(power.values[power.notnull()], 0.2, rtol=2e-3)


@pytest.mark.parametrize("calibration", ["sigma0", "gamma0"])
def test_esas_terrain_is_not_counted_twice(tmp_path, calibration):
    folder = l1a(tmp_path / "p", np.ones_like(SAMPLES))
    data, beta0 = (px.open(folder, calibration=name) for name in (calibration, "beta0"))
    px.write(px.coherency(data, looks=2), tmp_path / "t.tif")
    for made, plain in [
        (data, beta0),
        (px.open(tmp_path / "t.tif"), px.coherency(beta0, looks=2)),
        (px.pauli(data), px.pauli(beta0)),
        (px.krogager(data), px.krogager(beta0)),
    ]:
        found = px.geocode(made, 300, resolution=50)
        xr.testing.assert_allclose(found, px.geocode(plain, 300, resolution=50), rtol=1e-5)
        assert found.calibration == "gamma0" and "calibration_surface" not in found.attrs
    with pytest.raises(InputError, match="count it twice"):
        px.geocode(data.drop_vars("over_beta0"), 300)
    assert px.geocode(data, 300, flatten=False).calibration_surface == "terrain"


def test_a_product_without_its_orbit_opens_with_a_warning(tmp_path, warned):
    file_in(folder := l1a(tmp_path, SAMPLES), "orb.xml").unlink()
    assert "orbit" not in px.open(folder).coords
    assert "_orb.xml" in warned()[0]


# Noise


@pytest.mark.parametrize("calibration", GAINS)
@pytest.mark.parametrize("on_ground", [False, True])
def test_noise_is_removed_in_the_units_of_the_calibration(tmp_path, calibration, on_ground):
    folder = l1b(tmp_path, AMPLITUDES) if on_ground else l1a(tmp_path, SAMPLES)
    data = px.open(folder, calibration=calibration)
    data = data if on_ground else px.covariance(data)
    removed = (data - px.calibration.remove_noise(data)).values
    noise = {
        name: noise_table(name)(*pixels(on_ground=on_ground))
        * gain(calibration, on_ground=on_ground)
        for name in QUAD
    }
    if on_ground:
        np.testing.assert_allclose(removed, list(noise.values()), rtol=1e-3)
    else:
        diagonal = [list(data.element.values).index(name) for name in ("C11", "C22", "C33")]
        expected = noise["HH"], (noise["HV"] + noise["VH"]) / 2, noise["VV"]
        np.testing.assert_allclose(removed[diagonal], expected, rtol=1e-3)


def test_noise_of_a_combined_cross_polar_channel(tmp_path):
    data = px.covariance(px.open(dates(tmp_path)[1], calibration="beta0"))
    removed = (data - px.calibration.remove_noise(data)).sel(element="C22")
    expected = 2 * noise_table("XX")(*pixels())
    np.testing.assert_allclose(removed[:145, :69], expected[:145, :69], rtol=1e-3)


def test_noise_is_not_removed_twice(tmp_path):
    data = px.open(l1b(tmp_path, AMPLITUDES, thermalDenoisingFlag="true"))
    with pytest.raises(InputError, match="has removed the noise already"):
        px.calibration.remove_noise(data)


def test_noise_tables_of_zeros_are_none(tmp_path):
    zeros = {f"denoising/denoising{name}": constant(0.0) for name in QUAD}
    assert "noise_tables" not in px.open(l1a(tmp_path, SAMPLES, tables=zeros)).coords


def test_the_record_of_large_and_rough_tables_is_small_and_unbiased(tmp_path):
    flight, generator = replace(FLIGHT, shape=(6000, 700)), np.random.default_rng(2)
    tables = {
        name: lambda seconds, metres: generator.uniform(0.2, 0.8, seconds.shape)
        for name in ["radiometry/sigmaNought", *(f"denoising/denoising{name}" for name in QUAD)]
    }
    samples = np.zeros((4, *flight.shape), np.complex64)
    data = px.open(l1c(tmp_path, samples, tables | screens(0), flight=flight))
    assert sum(map(len, data.noise_tables.attrs.values())) < 1e6
    crop = data.isel(azimuth=slice(2000), range=slice(300)).sel(pol="HH")
    assert float(px.calibration.remove_noise(crop).mean()) == pytest.approx(-0.25, rel=0.01)


# Stacks

HEIGHT, KZ_SIZE = 25.0, 0.09


def skp_screen(seconds, metres):
    """It wraps several times within the image."""
    return np.angle(np.exp(1j * (30 * seconds + 0.006 * metres)))


def screens(kz, table_sign=1):
    """Of a date for which primary × its conjugate gains kz radians for each metre of height."""
    return {
        FLATTENING: lambda seconds, metres: kz * (9000 + 0.88 * metres + 300 * seconds),
        SKP: skp_screen if kz else constant(0.0),
        KZ: constant(table_sign * kz),
    }


def stored(samples, tables, names=(FLATTENING, SKP)):
    """The samples that ESA's L2 processor would turn into these, by exp(+j screen)."""
    return samples * np.exp(-1j * sum(tables[name](*pixels()) for name in names))


def dates(parent, wavenumbers=(0, KZ_SIZE), table_sign=1):
    """A forest of even density, above ground that HV does not see, as scatterers at 26 heights."""
    generator, heights = np.random.default_rng(3), (np.arange(26) - 0.5).clip(0)
    size = (len(heights), 3, *FLIGHT.shape)
    echoes = generator.normal(size=size) + 1j * generator.normal(size=size)
    echoes[0] *= np.array([5, 0, 3])[:, None, None]
    echoes /= 30
    folders = []
    for day, kz in enumerate(wavenumbers, 4):
        samples = np.tensordot(np.exp(-1j * kz * heights), echoes, 1)
        tables = screens(kz, table_sign)
        folders.append(l1c(parent, stored(samples, tables), tables, day=day))
    return folders


@pytest.mark.parametrize(
    ("flags", "option", "removed", "state"),
    [
        (("false", "false"), "all", [FLATTENING, SKP], "flattening skp"),
        (("false", "false"), "flattening", [FLATTENING], "flattening"),
        (("false", "false"), "none", [], "none"),
        (("true", "false"), "all", [], "flattening skp"),
        (("true", "true"), "all", [SKP], "flattening skp"),
        (("true", "true"), "none", [], "flattening"),
    ],
)
def test_each_phase_screen_is_applied_once(tmp_path, flags, option, removed, state, warned):
    tables, samples = screens(KZ_SIZE), SAMPLES[:3]
    changes = {"skpPhaseCorrectionFlag": flags[0], "skpPhaseCorrectionFlatteningOnlyFlag": flags[1]}
    folder = l1c(tmp_path, stored(samples, tables, removed), tables, day=7, **changes)
    data = px.open(folder, calibration="beta0", phase_screens=option, chunks=48)
    assert list(data.pol.values) == ["HH", "HV", "VV"] and data.phase_screens == state
    # The wrapped screen keeps its last value beyond its table. The ramp goes on.
    within = np.s_[:, :145, :69] if SKP in removed else np.s_[:]
    np.testing.assert_allclose(data[within], samples[within], atol=3e-3 if removed else LERC)
    assert data.notnull().all() and not warned()


def test_a_stack_without_skp_is_only_flattened(tmp_path, warned):
    tables = screens(KZ_SIZE) | {SKP: None}
    data = px.open(l1c(tmp_path, stored(SAMPLES, tables, [FLATTENING]), tables))
    assert data.phase_screens == "flattening" and not warned()
    px.open(l1c(tmp_path, SAMPLES, tables, day=5, skpPhaseCorrectionFlag="true"))
    assert "may not have been corrected" in warned()[0]


@pytest.mark.parametrize("table_sign", [1, -1])
@pytest.mark.parametrize("kz", [KZ_SIZE, -KZ_SIZE])
def test_forest_height_whichever_sign_the_table_has(tmp_path, kz, table_sign, warned):
    first, second = map(px.open, dates(tmp_path, (0, kz), table_sign))
    assert second.kz.chunks and second.kz.units == "rad/m"
    np.testing.assert_allclose(second.kz, kz, rtol=1e-6)
    forest = px.polinsar.forest_height(
        first, second, kz=second.kz, incidence=second.incidence, window=15
    )
    assert np.nanmedian(forest.height.values) == pytest.approx(HEIGHT, abs=1)
    assert np.nanmedian(forest.ground_phase.values) == pytest.approx(0, abs=3)
    assert not warned()


@pytest.mark.parametrize("nearer", [500, -500])
def test_the_sign_of_kz_against_true_distances(tmp_path, nearer):
    """The screen is the two tracks' difference in range to level ground, as an echo's phase."""
    wavenumber, altitude = 2 * np.pi * FREQUENCY / HALF_C, 666e3

    def phase(metres, height=0.0):
        distance = FLIGHT.axes[1][0] + metres
        across = np.sqrt(distance**2 - (altitude - height) ** 2)
        return wavenumber * (np.hypot(across - nearer, altitude - height) - distance)

    def kz(seconds, metres):
        return phase(metres, 0.5) - phase(metres, -0.5)

    tables = {FLATTENING: lambda s, m: phase(m), KZ: lambda s, m: abs(kz(s, m))}
    data = px.open(l1c(tmp_path, SAMPLES, tables))
    np.testing.assert_allclose(data.kz, kz(*pixels()), rtol=1e-3)
    ours = px.polinsar.geometry(
        data, frequency=FREQUENCY, altitude=altitude, horizontal_baseline=nearer
    )
    assert (np.sign(ours.kz.values) == np.sign(data.kz.values)).all()


def test_a_sign_that_the_screen_cannot_settle_is_that_of_esas_l2(tmp_path, warned):
    data = px.open(l1c(tmp_path, SAMPLES, screens(KZ_SIZE) | {FLATTENING: constant(1.0)}))
    np.testing.assert_allclose(data.kz, -KZ_SIZE, rtol=1e-6)
    assert "its sign is taken" in warned()[0]


def test_a_pair_of_secondaries_carries_its_kz_through_crops_looks_and_stores(tmp_path):
    first, second = map(px.open, dates(tmp_path / "stack", (-0.03, 0.06)))
    crop = {"azimuth": slice(10, 145), "range": slice(4, 64)}
    px.write(second.isel(crop), tmp_path / "second.zarr")
    first, second = first.isel(crop), px.open(tmp_path / "second.zarr")
    for result in (
        px.polinsar.coherency(first, second, window=3),
        px.polinsar.coherence(first, second, window=3),
        px.polinsar.esprit(first, second, window=3),
    ):
        np.testing.assert_allclose(result.kz, 0.09, rtol=1e-6)
    px.write(px.polinsar.coherency(first, second, looks=15), tmp_path / "t6.zarr")
    forest = px.polinsar.forest_height(px.open(tmp_path / "t6.zarr"))
    assert np.nanmedian(forest.height.values) == pytest.approx(HEIGHT, abs=1)
    px.write(forest.height, tmp_path / "height.tif")
    px.write(forest, tmp_path / "height.nc")
    with rasterio.open(tmp_path / "height.tif") as file:
        np.testing.assert_array_equal(file.read(1), px.open(tmp_path / "height.nc").height)
    on_map = px.geocode(forest, 300, resolution=200)
    assert np.nanmedian(on_map.height.values) == pytest.approx(HEIGHT, abs=1)


def test_forest_height_needs_the_kz_of_both_dates(tmp_path):
    first, second = map(px.open, dates(tmp_path))
    with pytest.raises(InputError, match="needs kz"):
        px.polinsar.forest_height(first, second.drop_vars("kz"), window=9)


def test_a_part_of_the_primary_image_is_not_misplaced(tmp_path, warned):
    data = px.open(l1c(tmp_path, SAMPLES[:, :100], screens(KZ_SIZE)))
    assert "orbit" not in data.coords and not geometry_of(data).points
    assert "a part of the primary image" in warned()[0]


def test_a_folder_of_dates_lists_them(tmp_path):
    first, second = dates(tmp_path)
    with pytest.raises(InputError, match=f"{first.name}, {second.name}"):
        px.open(tmp_path)


# Faults


@pytest.mark.parametrize("ending", ["abs.tiff", "phase.tiff", "annot.xml", "lut.nc"])
def test_a_missing_file_is_named(tmp_path, ending):
    (path := file_in(folder := l1a(tmp_path, SAMPLES), ending)).unlink()
    with pytest.raises(MissingFileError, match=path.name):
        px.open(folder)


def test_beta0_needs_no_tables(tmp_path, warned):
    file_in(folder := l1a(tmp_path, SAMPLES), "lut.nc").unlink()
    np.testing.assert_allclose(data := px.open(folder, calibration="beta0"), SAMPLES, atol=LERC)
    assert "no incidence angles" in warned()[-1]
    with pytest.raises(InputError, match=r"noise is not known.*lut\.nc"):
        px.calibration.remove_noise(data)


def test_a_tiff_by_itself_stays_a_plain_image(tmp_path, warned):
    data = px.open(file_in(l1a(tmp_path, SAMPLES), "abs.tiff"))
    assert "orbit" not in data.coords and "as a plain TIFF" in warned()[0]


@pytest.mark.parametrize("table", [None, constant(np.nan)])
@pytest.mark.parametrize(
    ("name", "advice"), [("radiometry/sigmaNought", "beta0"), (FLATTENING, "phase_screens='none'")]
)
def test_a_missing_or_empty_table_is_named(tmp_path, name, advice, table):
    with pytest.raises(InputError, match=f"{name}.*{advice}"):
        px.open(l1c(tmp_path, SAMPLES, screens(KZ_SIZE) | {name: table}))


def test_tables_of_another_time_are_refused(tmp_path):
    folder = l1a(tmp_path, SAMPLES, firstLineAzimuthTime="2025-03-04T12:00:00")
    with pytest.raises(InputError, match="sigmaNought does not cover the image"):
        px.open(folder)


@pytest.mark.parametrize("ending", ["abs.tiff", "phase.tiff", "lut.nc"])
def test_a_truncated_file_is_named(tmp_path, ending):
    path = file_in(folder := l1a(tmp_path, SAMPLES), ending)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=path.name):
        px.open(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "SCS__1M"}, r"monitoring product \(1M\)"),
        ({"sensorMode": "RX Only"}, "sensorMode is 'RX Only'"),
        ({"pixelRepresentation": "I Q"}, "pixelRepresentation is 'I Q'"),
        ({"pixelQuantity": "Sigma-Nought"}, "pixelQuantity is 'Sigma-Nought'"),
        ({"numberOfLines": 151}, "abs.tiff has 4 × 150 × 70 .* describes 4 × 151 × 70"),
        ({"polarisationList": {"polarisation": ["HH", "XX", "VV"]}}, "describes 3 × 150"),
        ({"channels": ("HH", "HV", "XX", "VV")}, "each of its channels once"),
        ({"rangeTimeInterval": 0}, "rangeTimeInterval> must be positive"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        px.open(l1a(tmp_path, SAMPLES, **changes))


@pytest.mark.parametrize(
    "changes", [{"rangeCoordinateConversion": ""}, {"lastSampleSlantRangeTime": 6e-3}]
)
def test_l1b_with_unusable_polynomials_opens_only_as_beta0(tmp_path, changes):
    folder = l1b(tmp_path, AMPLITUDES, **changes)
    with pytest.raises(InputError, match=r"(is empty|contradict).*beta0"):
        px.open(folder)
    assert "orbit" not in px.open(folder, calibration="beta0").coords


def test_phase_screens_are_only_for_stacks(tmp_path):
    with pytest.raises(InputError, match="for a stack"):
        px.open(l1a(tmp_path, SAMPLES), phase_screens="none")
