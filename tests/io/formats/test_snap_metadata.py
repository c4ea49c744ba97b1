"""What SNAP says of a product, in each of its formats."""

import json
import shutil

import foreign
import numpy as np
import products as make
import pytest
import xarray as xr
from products import assert_holds, channel

import polxr as px
from polxr.errors import InputError

VV_FIRST = make.elements(channel("VV"), channel("VH"))
VH_FIRST = make.elements(channel("VH"), channel("VV"))


def as_dimap(folder, bands, **metadata):
    return make.dimap(folder, bands, **metadata)


def as_tiff(folder, bands, **metadata):
    return make.snap_tiff(folder / "a.tif", bands, **metadata)


def as_netcdf(folder, bands, channels, steps=()):
    attrs = {f"Abstracted_Metadata:mds{n}_tx_rx_polar": name for n, name in enumerate(channels, 1)}
    for n, (operator, version) in enumerate(steps, 9):
        attrs[f"Processing_Graph:node_{n}:operator"] = operator
        attrs[f"Processing_Graph:node_{n}:moduleVersion"] = version
    variables = {name: (("y", "x"), image) for name, image in bands.items()}
    data = xr.Dataset(variables | {"metadata": ((), 0, attrs)}, attrs={"metadata_profile": "beam"})
    data.to_netcdf(folder / "a.nc", engine="h5netcdf")
    return folder / "a.nc"


def as_znap(folder, bands, channels, steps=()):
    def element(name, values):
        facts = [{"name": k, "data": {"type": "ascii", "elems": v}} for k, v in values.items()]
        return {"name": name, "attributes": facts}

    geocoding = {"WKT": make.SNAP_WGS84, "IMAGE_TO_MODEL_TRANSFORM": [0.25, 0, 0, -0.5, -122, 38]}
    variables = {name: (("y", "x"), image) for name, image in bands.items()}
    data = xr.Dataset(variables, attrs={"znap_format": "0.1", "geocoding": geocoding})
    data.to_zarr(folder / "a.znap", zarr_format=2, consolidated=False)
    facts = {f"mds{n}_tx_rx_polar": name for n, name in enumerate(channels, 1)}
    nodes = [element("node", {"operator": name, "moduleVersion": v}) for name, v in steps]
    graph = {"name": "Processing_Graph", "elements": nodes}
    (folder / "a.znap/SNAP").mkdir()
    content = json.dumps([element("Abstracted_Metadata", facts), graph])
    (folder / "a.znap/SNAP/product_metadata.json").write_text(content)
    return folder / "a.znap"


def as_zipped_znap(folder, bands, **metadata):
    path = as_znap(folder, bands, **metadata)
    return shutil.make_archive(path, "zip", path)


FORMATS = [as_dimap, as_tiff, as_netcdf, as_znap, as_zipped_znap]


@pytest.mark.parametrize("save", FORMATS)
@pytest.mark.parametrize(
    ("version", "stored"),
    [("7.4.3", VH_FIRST), ("7.5.1", VH_FIRST), ("7.5.2", VV_FIRST), ("12.0.0", VV_FIRST)],
)
def test_the_version_tells_the_order(tmp_path, warned, save, version, stored):
    steps = [("Calibration", "6.0.0"), ("Polarimetric-Matrices", version)]
    steps += [("Polarimetric-Speckle-Filter", "9.0.0")]
    data = px.open(save(tmp_path, stored, channels=["VH", "VV", "-"], steps=steps))
    assert_holds(data, VV_FIRST)
    assert (data.coords["channels"].item(), data.calibration) == ("VV VH", "sigma0")
    assert not warned()


@pytest.mark.parametrize("save", FORMATS)
def test_without_a_version_the_order_is_a_guess(tmp_path, warned, save):
    source = save(tmp_path, VH_FIRST, channels=["VH", "VV"])
    assert_holds(px.open(source), VH_FIRST)
    (warning,) = warned()
    assert "channels='VH VV'" in warning
    assert_holds(px.open(source, channels="VH VV"), VV_FIRST)
    assert not warned()


def test_a_polsarpro_export(tmp_path, warned):
    make.polsarpro_folder(tmp_path, VV_FIRST, mode="pp1")
    facts = {"mds1_tx_rx_polar": "HH", "mds2_tx_rx_polar": "HV", "radar_frequency": "5405"}
    lines = "".join(f'<attrib name="{name}" value="{value}"/>' for name, value in facts.items())
    text = f"<Metadata><Abstracted_Metadata>{lines}</Abstracted_Metadata></Metadata>"
    (tmp_path / "metadata.xml").write_text(text)
    data = px.open(tmp_path)
    assert (data.coords["channels"].item(), round(data.wavelength, 4)) == ("HH HV", 0.0555)
    assert not warned()


def test_a_znap_is_placed(tmp_path):
    data = px.open(as_znap(tmp_path, VV_FIRST, ["VV", "VH"]))
    assert (data.rio.crs, data.rio.bounds()) == ("EPSG:4326", (-122, 35, -120.25, 38))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("big", [False, True])
def test_the_private_tag(tmp_path, order, big):
    bands = {name: np.full(make.SHAPE, value, "f4") for name, value in [("VH", -20), ("VV", -10)]}
    bands["VH"][0, 0] = -99
    path = make.snap_tiff(
        tmp_path / "a.tif", bands, order=order, big=big, fill=-99, unit="intensity_db"
    )
    np.testing.assert_allclose(px.open(path)[:, 0, :2], [[np.nan, 0.01], [0.1, 0.1]], rtol=1e-6)
    assert px.open(path, bands=["HV", "HH"]).sel(pol="HV").isnull().sum() == 1


def test_a_damaged_tag(tmp_path):
    path = as_tiff(tmp_path, VV_FIRST)
    path.write_bytes(path.read_bytes().replace(b"</BAND_NAME>", b"</BAND_NOPE>"))
    with pytest.raises(InputError, match="not valid XML"):
        px.open(path)


def test_large_strips_are_read_in_part(tmp_path, monkeypatch):
    monkeypatch.setattr("polxr.core.sources.TILE_PIXELS", 14)
    data = px.open(as_tiff(tmp_path, VV_FIRST))
    assert data.chunks[1] == (2, 2, 2)
    assert_holds(data, VV_FIRST)


def test_one_image_of_an_envi_folder_opens_alone(tmp_path):
    foreign.envi_folder(tmp_path, VV_FIRST)
    np.testing.assert_array_equal(px.open(tmp_path / "C22.img"), VV_FIRST["C22"])


@pytest.mark.parametrize("name", ["slc.dim", "slc.nc", "slc.tif"])
def test_a_real_product_with_vh_first(real_data, warned, name):
    result = px.h_a_alpha(px.open(real_data / "snap-sentinel1" / name)).compute()
    assert result.alpha.isnull().sum() == 75_484
    assert result.alpha.mean() == pytest.approx(20.497, abs=1e-3)
    assert result.entropy.mean() == pytest.approx(0.74608, abs=1e-5)
    assert not warned()
