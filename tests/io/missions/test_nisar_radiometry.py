"""NISAR's tables, and through them the removal of noise from every kind of matrix."""

import h5py
import numpy as np
import pytest
import xarray as xr
from flights import Flight

import polxr as px
from polxr.errors import InputError, MissingFileError

FLIGHT = Flight(shape=(40, 30))
ROWS, COLUMNS = np.indices(FLIGHT.shape)
NOISE = {"HH": 0.04, "HV": 0.01, "VH": 0.02, "VV": 0.03}
SAMPLES = dict(
    zip(NOISE, np.random.default_rng(0).standard_normal((4, 40, 30, 2)) @ [1, 1j], strict=True)
)


def divisor(name, rows=ROWS, columns=COLUMNS):
    return {"beta0": 1, "sigma0": 1.3, "gamma0": 1.17}[name] + (name != "beta0") * (
        1e-5 * rows + 2e-3 * columns
    )


def noise(label, rows=ROWS, columns=COLUMNS):
    return NOISE[label] * (1 + 0.01 * rows + 0.02 * columns)


def with_tables(path, product, axes, noise_name="noiseEquivalentBackscatter"):
    """`axes` gives the two coordinates at rows and columns of the image."""
    rows, columns = np.array([-5.0, 20, 50]), np.array([-10.0, 5, 12, 40])
    with h5py.File(path, "a") as file:
        tables = file.require_group(f"science/LSAR/{product}/metadata/calibrationInformation")
        for name in ("geometry", f"frequencyA/{noise_name}"):
            tables.require_group(name).update(axes(rows, columns))
            if product == "RSLC":
                tables[f"{name}/zeroDopplerTime"].attrs["units"] = (
                    "seconds since 2025-03-04T00:01:00"
                )
        for name in ("beta0", "sigma0", "gamma0"):
            tables[f"geometry/{name}"] = divisor(name, rows[:, None], columns)
        for label in NOISE:
            tables[f"frequencyA/{noise_name}/{label}"] = noise(label, rows[:, None], columns)
    return path


def rslc(path, labels=tuple(NOISE), **options):
    times, ranges = FLIGHT.axes

    def axes(rows, columns):
        return {
            "zeroDopplerTime": times[0] - 60 + rows * (times[1] - times[0]),
            "slantRange": ranges[0] + 6 * columns,
        }

    return with_tables(
        FLIGHT.rslc(path, {label: SAMPLES[label] for label in labels}), "RSLC", axes, **options
    )


def on_map(rows, columns):
    return {"yCoordinates": 4e6 - 20 * rows, "xCoordinates": 5e5 + 10 * columns}


def geocoded(path, product, images, band="LSAR", **parameters):
    with h5py.File(path, "w") as file:
        group = file.create_group(f"science/{band}/{product}/grids/frequencyA")
        group.update(images | on_map(np.arange(40.0), np.arange(30.0)) | {"projection": 32610})
        file.create_group(
            f"science/{band}/{product}/metadata/processingInformation/parameters"
        ).update(parameters)
    return path


def gslc(path):
    return with_tables(
        geocoded(path, "GSLC", {k: v.astype("c8") for k, v in SAMPLES.items()}), "GSLC", on_map
    )


@pytest.mark.parametrize("build", [rslc, gslc])
@pytest.mark.parametrize("calibration", [None, "sigma0", "beta0", "gamma0"])
def test_tables_are_applied_on_request(tmp_path, build, calibration):
    data = px.open(build(tmp_path / "p.h5"), calibration=calibration, chunks=17)
    gain = 1 / divisor(calibration or "beta0")
    np.testing.assert_allclose(data, np.array(list(SAMPLES.values())) * gain, rtol=1e-6)
    assert data.attrs.get("calibration") == calibration or calibration is None
    c4 = px.calibration.remove_noise(px.covariance(data, symmetrize=False))
    for n, label in enumerate(NOISE, 1):
        expected = (abs(SAMPLES[label]) ** 2 - noise(label)) * gain**2
        np.testing.assert_allclose(c4.sel(element=f"C{n}{n}"), expected, atol=5e-6)


def test_flattening_undoes_the_table(tmp_path):
    maps = [
        px.geocode(px.open(rslc(tmp_path / f"{name}.h5", ["HH"]), calibration=name), 900)
        for name in (None, "sigma0", "gamma0")
    ]
    np.testing.assert_allclose(maps[1], maps[0], rtol=1e-3)
    np.testing.assert_allclose(maps[2], maps[0], rtol=1e-3)


def test_early_noise_tables_are_sigma0(tmp_path):
    data = px.open(rslc(tmp_path / "p.h5", ["HH"], noise_name="nes0"))
    expected = abs(SAMPLES["HH"]) ** 2 - noise("HH") * divisor("sigma0") ** 2
    np.testing.assert_allclose(px.calibration.remove_noise(data[0]), expected, atol=5e-6)


@pytest.mark.parametrize("labels", [("HH", "HV", "VH", "VV"), ("HH", "VH", "VV"), ("HH", "HV")])
@pytest.mark.parametrize("form", [px.covariance, px.coherency])
def test_what_is_removed_is_the_matrix_of_the_noise(tmp_path, labels, form):
    """The matrix of noise is the sum of those of each channel's noise by itself."""
    form = form if len(labels) > 2 else px.covariance
    data = px.open(rslc(tmp_path / "p.h5", labels))[:, 7:31, ::-1]
    alone = [
        data.copy(
            data=np.sqrt(noise(label)[7:31, ::-1] + 0j) * (data.pol.values == label)[:, None, None]
        )
        for label in labels
    ]
    matrix = form(data, looks={"azimuth": 4, "range": 3})
    expected = matrix - sum(form(each, looks={"azimuth": 4, "range": 3}) for each in alone)
    found = px.calibration.remove_noise(matrix.compute())
    np.testing.assert_allclose(found, expected, atol=5e-6)
    assert "noise_tables" not in found.coords and found.name == matrix.name


def test_noise_is_removed_once_and_in_time(tmp_path):
    data = px.open(rslc(tmp_path / "p.h5"))
    for late, message in [
        (px.calibration.remove_noise(data), "already"),
        (px.rotate(data, 10), "before rotate"),
        (px.geocode(data, 900), "before geocode"),
        (data.assign_coords(range=data.range + 1e4), "as px.open gave it"),
        (px.simulate.scene(8), "no noise tables"),
    ]:
        with pytest.raises(InputError, match=message):
            px.calibration.remove_noise(late)


@pytest.mark.parametrize("cross", ["HV", "VH"])
def test_three_chosen_channels_lose_their_own_noise(tmp_path, cross):
    whole = px.open(rslc(tmp_path / "p.h5"))
    three = whole.sel(pol=["HH", cross, "VV"])
    for data in (three, px.coherency(three)):
        removed = (px.coherency(three) - px.calibration.remove_noise(data)).sel(element="T33")
        np.testing.assert_allclose(removed, 2 * noise(cross), rtol=1e-3)
    removed = (px.coherency(whole) - px.calibration.remove_noise(whole)).sel(element="T33")
    np.testing.assert_allclose(removed, (noise("HV") + noise("VH")) / 2, rtol=1e-3)


def test_joined_images_do_not_share_the_first_ones_noise(tmp_path):
    data = px.covariance(px.open(rslc(tmp_path / "p.h5")))
    with pytest.raises(InputError, match="several along 'time'"):
        px.calibration.remove_noise(xr.concat([data, data], "time"))


def test_tables_that_are_missing_or_placeholders(tmp_path, warned):
    with pytest.raises(MissingFileError, match="geometry/sigma0"):
        px.open(FLIGHT.rslc(tmp_path / "bare.h5", {"HH": 1}), calibration="sigma0")
    with h5py.File(gslc(tmp_path / "p.h5"), "a") as file:
        tables = file["science/LSAR/GSLC/metadata/calibrationInformation/geometry"]
        tables["sigma0"][:], tables["gamma0"][0], tables["gamma0"][:, -1] = 1, np.nan, np.nan
    assert px.open(tmp_path / "p.h5", calibration="sigma0").calibration == "beta0"
    assert "all ones" in warned()[0]
    found = px.open(tmp_path / "p.h5", calibration="gamma0")[0]
    np.testing.assert_allclose(found, SAMPLES["HH"] / divisor("gamma0"), rtol=0.04)


@pytest.mark.parametrize(
    ("stored", "wanted", "power"),
    [("gamma0", "sigma0", 1), ("sigma0", "gamma0", -1), ("gamma0", "gamma0", 0)],
)
def test_a_gcov_converts_and_keeps_its_looks(tmp_path, stored, wanted, power):
    factor, looks = 0.5 + 0.01 * COLUMNS, 3.0 + ROWS
    images = {"HHHH": 2.0 + ROWS, "HVHV": 1.0 + ROWS, "HHHV": 0.5j + ROWS}
    images |= {"rtcGammaToSigmaFactor": factor, "numberOfLooks": looks}
    flags = {
        "rtc/outputBackscatterNormalizationConvention": stored,
        "faradayRotationApplied": "True",
    }
    path = geocoded(tmp_path / "p.h5", "GCOV", images, **flags)
    plain, data = px.open(path), px.open(path, calibration=wanted, looks=True)
    np.testing.assert_allclose(data, plain * factor**power)
    assert (plain.calibration, data.calibration, data.faraday_rotation) == (
        stored,
        wanted,
        "corrected",
    )
    assert "looks" not in plain.coords and data.looks.chunks
    px.write(px.covariance(data, looks=2), tmp_path / "c.zarr")
    np.testing.assert_allclose(
        px.open(tmp_path / "c.zarr").looks, looks.reshape(20, 2, 15, 2).sum((1, 3))
    )
    with pytest.raises(InputError, match="not this to beta0"):
        px.open(path, calibration="beta0")


def test_a_gcov_without_the_layers(tmp_path):
    path = geocoded(tmp_path / "p.h5", "GCOV", {"HHHH": 2.0 + ROWS})
    for options, name in (
        ({"calibration": "sigma0"}, "rtcGammaToSigmaFactor"),
        ({"looks": True}, "numberOfLooks"),
    ):
        with pytest.raises(MissingFileError, match=name):
            px.open(path, **options)


@pytest.mark.parametrize("hand", "RL")
def test_compact_pol(tmp_path, hand):
    h, v = SAMPLES["HH"], SAMPLES["VV"]
    slc = px.open(geocoded(tmp_path / "s.h5", "GSLC", {f"{hand}V": v, f"{hand}H": h}, "SSAR"))
    assert slc.pol.values.tolist() == [f"{hand}H", f"{hand}V"]
    products = {f"{hand}H{hand}H": abs(h) ** 2, f"{hand}V{hand}V": abs(v) ** 2}
    powers = px.open(geocoded(tmp_path / "p.h5", "GCOV", products, "SSAR"))
    c = px.open(
        geocoded(tmp_path / "c.h5", "GCOV", products | {f"{hand}H{hand}V": h * v.conj()}, "SSAR")
    )
    xr.testing.assert_allclose(px.covariance(slc), c)
    assert c.channels == f"{hand}H {hand}V" and powers.pol.equals(slc.pol)
    np.testing.assert_allclose(px.span(powers), px.span(slc))
    for name in ("s.zarr", "s.nc", "s.tif", "s"):
        px.write(slc, tmp_path / name)
        assert px.open(tmp_path / name).pol.equals(slc.pol)
    with pytest.raises(InputError, match="needs quad-pol"):
        px.yamaguchi(slc)
    with pytest.raises(InputError, match="Compact-pol channels are"):
        px.covariance(slc.assign_coords(pol=["RH", "VV"]))


def test_the_placeholders_of_a_real_file(real_data):
    plain = px.open(real_data / "alos-rio-branco")
    assert "noise_tables" not in plain.coords and plain.equals(
        px.open(real_data / "alos-rio-branco", calibration="beta0")
    )
