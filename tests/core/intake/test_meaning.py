"""Units, calibration, and the channels of a 2×2 matrix."""

import foreign
import numpy as np
import products as make
import pytest
import rioxarray
from foreign import CONTAINERS, IN_MEMORY
from products import assert_holds, channel

import polxr as px
from polxr.errors import InputError

POWERS = {label: abs(channel(label)) ** 2 for label in ("VH", "VV")}
CODED = {"dB": lambda power: 10 * np.log10(power), "amplitude": np.sqrt, "power": np.asarray}
VV_FIRST = make.elements(channel("VV"), channel("VH"))
VH_FIRST = make.elements(channel("VH"), channel("VV"))


def coded(units, name="{}"):
    return {name.format(label): CODED[units](power) for label, power in POWERS.items()}


def assert_powers(data):
    assert list(data.pol) == list(POWERS)
    np.testing.assert_allclose(data, list(POWERS.values()), rtol=3e-6)


@pytest.mark.parametrize("save", CONTAINERS)
@pytest.mark.parametrize(
    ("units", "name", "stated", "calibration"),
    [
        ("dB", "Gamma0_{}_db", None, "gamma0"),
        ("dB", "{}", "intensity_db", None),
        ("amplitude", "Amplitude_{}", None, None),
        ("power", "Sigma0_{}", None, "sigma0"),
        ("power", "{}", "m2/m2", None),
    ],
)
def test_stated_units_become_power(tmp_path, warned, save, units, name, stated, calibration):
    data = px.open(save(tmp_path, coded(units, name), units=stated))
    assert_powers(data)
    assert data.attrs.get("calibration") == calibration
    assert_powers(px.open(data))
    assert not warned()


@pytest.mark.parametrize("save", IN_MEMORY)
def test_methods_convert_too(tmp_path, save):
    found = px.span(save(tmp_path, coded("dB"), units="dB"))
    np.testing.assert_allclose(found, sum(POWERS.values()), rtol=3e-6)


@pytest.mark.parametrize("save", CONTAINERS)
def test_unknown_units_are_warned_of_until_they_are_given(tmp_path, warned, save):
    source = save(tmp_path, coded("dB"))
    px.open(source).compute()
    (warning,) = warned()
    assert "units=" in warning
    assert_powers(px.open(source, units="dB"))
    assert not warned()


def test_powers_that_turn_out_negative(tmp_path, warned):
    bands = {name: image - 60 for name, image in coded("dB", "Sigma0_{}").items()}
    data = px.open(foreign.one_tiff(tmp_path, bands))
    assert not warned()
    data.compute()
    assert "units='dB'" in warned()[0]


@pytest.mark.parametrize("save", CONTAINERS)
def test_a_matrix_in_decibels_is_refused(tmp_path, save):
    with pytest.raises(InputError, match="in dB"):
        px.h_a_alpha(px.open(save(tmp_path, VV_FIRST, units="dB")))


def test_a_diagonal_in_decibels_is_converted(tmp_path):
    bands = dict(VV_FIRST)
    bands |= {f"{name}_db": CODED["dB"](bands.pop(name)) for name in ("C11", "C22")}
    found = px.open(foreign.one_tiff(tmp_path, bands))
    np.testing.assert_allclose(found, list(VV_FIRST.values()), rtol=3e-6)


def test_one_image_keeps_its_decibels_and_is_not_mixed_with_power(tmp_path):
    scenes = []
    for name, units in (("Sigma0_VV_db", "dB"), ("Sigma0_VV", "power")):
        (tmp_path / name).mkdir()
        scenes.append(px.open(foreign.one_tiff(tmp_path / name, {name: coded(units)["VV"]})))
    np.testing.assert_array_equal(scenes[0], coded("dB")["VV"])
    with pytest.raises(InputError, match="units: 1, not dB"):
        px.mosaic(scenes)
    np.testing.assert_allclose(
        px.mosaic([scenes[1], scenes[1].copy(data=3 * POWERS["VV"])]), 2 * POWERS["VV"]
    )


@pytest.mark.parametrize("save", CONTAINERS)
def test_the_order_of_a_pair(tmp_path, warned, save):
    source = save(tmp_path, VH_FIRST)
    assert_holds(px.open(source), VH_FIRST)
    (warning,) = warned()
    assert "C22 is 7.0 dB above C11" in warning and "channels=" in warning
    data = px.open(source, channels="VH VV")
    assert_holds(data, VV_FIRST)
    assert data.coords["channels"].item() == "VV VH"
    assert_holds(px.open(source, channels=["VV", "VH"]), VH_FIRST)
    assert not warned()


def test_methods_follow_the_coordinate():
    c = px.open(foreign.dataset(VH_FIRST)).assign_coords(channels="VH VV")
    assert_holds(px.covariance(c), VV_FIRST)


@pytest.mark.parametrize(("pair", "planes"), [("VV_VH", VV_FIRST), ("VH_VV", VH_FIRST)])
def test_a_pair_in_the_names(tmp_path, warned, pair, planes):
    foreign.tiff_folder(tmp_path, {f"{name}_{pair}": plane for name, plane in planes.items()})
    assert_holds(px.open(tmp_path / f"C22_{pair}.tif"), VV_FIRST)
    assert len(warned()) == (pair == "VH_VV")


@pytest.mark.parametrize("name", ["c.zarr", "c.tif", "c.nc", "C2"])
def test_what_is_known_travels(tmp_path, name):
    c = px.open(foreign.dataset(VH_FIRST), channels="VH VV", calibration="gamma0")
    px.write(px.mosaic([px.covariance(c, looks=2)]), tmp_path / name)
    result = px.h_a_alpha(px.open(tmp_path / name))
    assert (result.coords["channels"].item(), result.calibration) == ("VV VH", "gamma0")


@pytest.mark.parametrize(
    ("option", "values"), [("channels", ["HH HV", "VV VH"]), ("calibration", ["sigma0", "beta0"])]
)
def test_unlike_scenes_are_not_combined(warned, option, values):
    unknown = px.open(foreign.dataset(VV_FIRST))
    one, other = (px.open(unknown, **{option: value}) for value in values)
    with pytest.raises(InputError, match=f"Scene 3 differs from scene 2 in its {option}"):
        px.mosaic([unknown, one, other])
    px.mosaic([one, one])
    assert not warned()
    assert option not in px.mosaic([one, unknown]).attrs
    assert f"{option}=" in warned()[0]


def test_powers_are_averaged_in_a_mosaic():
    scenes = [px.open(foreign.dataset(POWERS, units="1") * gain) for gain in (0.5, 1.5)]
    assert_powers(px.mosaic(scenes))


@pytest.mark.parametrize(
    ("bands", "options", "message"),
    [
        (POWERS, {"units": "neper"}, "units is one of"),
        (POWERS, {"channels": "VV VH"}, "for a 2×2 matrix"),
        (VV_FIRST, {"channels": "VV"}, "the two channels"),
        (VV_FIRST, {"units": "dB"}, "lost the signs"),
        (VV_FIRST, {"symmetrize": "no"}, "True or False"),
        (coded("power", "Beta0_{}"), {"calibration": "sigma0"}, "is beta0.*converts nothing"),
    ],
)
def test_mistaken_options(bands, options, message):
    with pytest.raises(InputError, match=message):
        px.open(foreign.dataset(bands), **options)


def test_info_tells_what_it_knows_from_what_it_guesses(tmp_path, cli):
    lines = cli("info", foreign.one_tiff(tmp_path, coded("dB", "Sigma0_{}_db"))).stdout.splitlines()
    said = [" ".join(line.split()) for line in lines]
    assert "content: powers without phase: VH, VV" in said
    assert "understood: The channels are in dB, and are converted to power." in said
    assert any(line.startswith("assumed:") and "nodata=" in line for line in said)


def test_a_product_of_a_corrected_reading_is_out_of_date(tmp_path, cli, monkeypatch):
    foreign.one_tiff(tmp_path, coded("dB", "Sigma0_{}_db"))
    (tmp_path / "run.yaml").write_text("version: 1\ninputs: a.tif\nproducts: [target: a.zarr]\n")
    with monkeypatch.context() as earlier:
        earlier.setattr(px, "__version__", "0.2.0")
        earlier.setattr("polxr.core.intake.meaning.in_linear_power", lambda data, _: data)
        assert cli("run", tmp_path / "run.yaml").exit_code == 0
    assert "revision 1 of open" in " ".join(cli("run", tmp_path / "run.yaml").output.split())
    assert cli("run", tmp_path / "run.yaml", "--overwrite").exit_code == 0
    assert_powers(px.open(tmp_path / "a.zarr"))
    assert cli("run", tmp_path / "run.yaml").exit_code == 0


def test_methods_doubt_what_comes_straight_from_another_program(tmp_path, warned):
    path = foreign.one_tiff(tmp_path, coded("dB") | {"angle": POWERS["VV"]})
    px.span(px.open(path))
    assert "units=" in warned()[0]
    data = px.open(path, units="dB")
    np.testing.assert_allclose(px.span(data), sum(POWERS.values()), rtol=3e-6)
    assert "units" not in data.angle.attrs and not warned()
    px.h_a_alpha(foreign.dataset(VH_FIRST))
    assert "channels=" in warned()[0]


@pytest.mark.parametrize(
    ("units", "name"),
    [
        ("amplitude", "gamma0_amp"),
        ("dB", "sigma0dB"),
        ("power", "sigma0_4DB2"),
        ("power", "S1A_0381DB_sigma0"),
    ],
)
def test_any_name_may_tell_the_units(tmp_path, warned, units, name):
    bands = foreign.dataset(coded(units))
    renamed = {}
    for label in POWERS:
        path = foreign.one_tiff(tmp_path, {label: bands[label].values})
        renamed[label] = path.rename(tmp_path / f"{name}_{label}.tif")
    for source in (
        renamed,
        {label: bands[label].rename(f"{name}_{label}") for label in POWERS},
        foreign.one_tiff(tmp_path, coded(units)).rename(tmp_path / f"{name}.tif"),
        foreign.dataset(coded(units), long_name=name),
        bands.to_dataarray("pol", name),
        bands.to_dataarray("polarization", name),
    ):
        assert_powers(data := px.open(source))
        assert data.calibration in name
        assert_powers(px.open(data))
    assert not warned()


def test_a_squared_amplitude_is_a_power():
    assert_holds(px.open(foreign.dataset(VV_FIRST, units="amplitude^2")), VV_FIRST)


@pytest.mark.parametrize("save", [foreign.one_tiff, foreign.netcdf, None])
@pytest.mark.parametrize(
    ("other", "what"),
    [("Sigma0_VV_db", "units"), ("Gamma0_VV", "calibration"), ("Sigma0_VH", "channel")],
)
def test_unlike_images_are_known_by_their_names(tmp_path, save, other, what):
    scenes = []
    for name in ("Sigma0_VV", other):
        (folder := tmp_path / name).mkdir()
        bands = {name: POWERS["VV"]}
        scenes.append(px.open(save(folder, bands)) if save else foreign.dataset(bands)[name])
    with pytest.raises(InputError, match=f"in its {what}"):
        px.mosaic(scenes)


def test_results_of_unlike_channels_are_not_combined():
    scene = px.open(foreign.dataset({label: channel(label) for label in ("HH", "HV", "VH", "VV")}))
    for make_of in (px.h_a_alpha, lambda pair: px.span(abs(pair) ** 2)):
        results = [make_of(scene.sel(pol=pair)) for pair in (["VH", "VV"], ["HH", "HV"])]
        with pytest.raises(InputError, match="HH, HV, not VV, VH"):
            px.mosaic(results)
    with pytest.raises(InputError, match="channel: HV, not HH"):
        px.mosaic([scene.sel(pol="HH"), scene.sel(pol="HV")])


def test_one_scene_has_one_calibration():
    bands = foreign.dataset({"Sigma0_VV": POWERS["VV"], "Gamma0_VH": POWERS["VH"]})
    scene = px.simulate.scene(12)
    sigma, gamma = (scene.assign_attrs(calibration=name) for name in ("sigma0", "gamma0"))
    for combine in (
        lambda: px.open({"VV": bands.Sigma0_VV, "VH": bands.Gamma0_VH}),
        lambda: px.scattering(vv=sigma.sel(pol="VV"), vh=gamma.sel(pol="VH")),
        lambda: px.polinsar.coherency(sigma, gamma),
    ):
        with pytest.raises(InputError, match=r"is sigma0 .*cannot be combined|is gamma0 but"):
            combine()


def test_a_crop_by_another_tool_keeps_its_meaning(tmp_path):
    c = px.open(foreign.dataset(VV_FIRST), channels="VV VH", calibration="gamma0")
    px.write(c, tmp_path / "c.tif")
    with rioxarray.open_rasterio(tmp_path / "c.tif") as whole:
        whole[:, 1:].rio.to_raster(tmp_path / "crop.tif")
    crop = px.open(tmp_path / "crop.tif")
    assert (crop.coords["channels"].item(), crop.calibration) == ("VV VH", "gamma0")
