"""STAC items, and stores that are given as objects."""

import json
from datetime import UTC, datetime

import foreign
import icechunk
import numpy as np
import products as make
import pystac
import pytest
import xarray as xr
import zarr
from geocoded import placed
from web_server import serve
from zarr.buffer import cpu

import polxr as px
from polxr.errors import InputError

POWERS = {"vh": np.full(make.SHAPE, 20, "i2"), "vv": np.full(make.SHAPE, 30, "i2")}
POWERS["vv"][0, 0] = -1


def item_of(assets):
    item = pystac.Item("a", None, None, datetime(2024, 5, 17, tzinfo=UTC), {"platform": "s1a"})
    return item.to_dict() | {"assets": assets}


@pytest.fixture
def item(tmp_path):
    (tmp_path / "the data").mkdir()
    foreign.tiff_folder(tmp_path / "the data", POWERS)
    coding = {"raster:bands": [{"nodata": -1, "scale": -1, "unit": "dB"}], "roles": ["data"]}
    assets = {name: {"href": f"./the%20data/{name}.tif", **coding} for name in POWERS}
    assets |= {"thumbnail": {"href": "a.png"}, "schema-noise-vv": {"href": "noise.xml"}}
    (tmp_path / "item.json").write_text(json.dumps(item_of(assets)))
    return tmp_path / "item.json"


def test_an_item_as_a_file_a_url_or_an_object(item):
    expected = np.float32([np.full(make.SHAPE, 0.01), np.full(make.SHAPE, 0.001)])
    expected[1, 0, 0] = np.nan
    with serve(item.parent) as server:
        read = pystac.Item.from_file(item)
        for source in (item, f"{server.url}/item.json", read, read.to_dict()):
            data = px.open(source)
            np.testing.assert_allclose(data, expected, rtol=1e-6)
            assert (data.start_time, data.platform) == ("2024-05-17T00:00:00Z", "s1a")
    assert list(px.open(item, asset="vh").pol) == ["VH"]


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_polxrs_own_item(tmp_path, name):
    px.write(px.pauli(placed(px.simulate.scene(8))), tmp_path / name, stac=True)
    xr.testing.assert_identical(px.open(tmp_path / f"{name}.stac.json"), px.open(tmp_path / name))


def test_an_item_from_a_server_gets_neither_local_files_nor_the_token_for_others(item):
    with serve(item.parent) as catalogue, serve(item.parent) as other:
        item.write_text(json.dumps(item_of({"vh": {"href": f"{other.url}/the%20data/vh.tif"}})))
        px.open(f"{catalogue.url}/item.json", storage_options={"token": "secret"})
        assert catalogue.log[0].headers["Authorization"] == "Bearer secret"
        assert not any(request.headers["Authorization"] for request in other.log)
        item.write_text(json.dumps(item_of({"vh": {"href": f"file://{item.parent}/vh.tif"}})))
        with pytest.raises(InputError, match="not on the web or in a bucket"):
            px.open(f"{catalogue.url}/item.json")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (item_of({"a": {"href": "/a.tif"}, "b": {"href": "/b.tif"}}), {}, "with asset=: a, b"),
        (item_of({"a": {"href": "/a.tif"}}), {"asset": "b"}, "no asset 'b'"),
        (item_of({"a": {"href": "a.tif"}}), {}, "does not say where it lies"),
        (item_of({"a": {}}), {}, "without an href"),
        ({"stac_version": "1.0.0", "type": "Collection"}, {}, "Give one item"),
    ],
)
def test_items_that_cannot_be_opened(content, options, message):
    with pytest.raises(InputError, match=message):
        px.open(content, **options)


def test_zarr_store_objects(tmp_path):
    px.write(scene := px.simulate.scene(9, chunks=4), path := tmp_path / "a.zarr")
    files = {str(f.relative_to(path)): f.read_bytes() for f in path.rglob("*") if f.is_file()}
    buffers = {k: cpu.Buffer.from_bytes(content) for k, content in files.items()}
    for store in (zarr.storage.LocalStore(path), zarr.storage.MemoryStore(buffers)):
        xr.testing.assert_identical(px.open(store), scene)
    for store in (local := zarr.storage.LocalStore(path), zarr.storage.WrapperStore(local)):
        with pytest.raises(px.PolxrError, match="its own source"):
            px.write(px.open(store), path, overwrite=True)
    with pytest.raises(px.PolxrError, match="MemoryStore"):
        px.open(zarr.storage.MemoryStore())


def test_icechunk(tmp_path):
    repository = icechunk.Repository.create(icechunk.local_filesystem_storage(str(tmp_path / "r")))
    opened = []
    for gain in (1, 2):
        session = repository.writable_session("main")
        (gain * foreign.dataset(make.covariance())).to_zarr(
            session.store, mode="w", consolidated=False
        )
        session.commit("A scene")
        session = repository.readonly_session("main")
        opened += [px.open(source) for source in (repository, session, session.store)]
    planes = np.array(list(make.covariance().values()))
    np.testing.assert_array_equal(xr.concat(opened, "n"), [planes] * 3 + [2 * planes] * 3)
    assert opened[0].rio.crs == "EPSG:32610"


def test_an_edited_item_puts_its_products_out_of_date(item, cli):
    (run := item.with_name("run.yaml")).write_text(
        "version: 1\ninputs: item.json\nproducts: [target: a.nc]"
    )
    assert "1 written" in cli("run", run).output
    assert "1 up to date" in cli("run", run).output
    item.write_text(item.read_text().replace('"scale": -1', '"scale": -2'))
    assert "item.json has changed" in " ".join(cli("run", run).output.split())


def test_a_plain_asset_is_scaled_as_the_item_says(item):
    content = item_of({"data": {"href": str(item.parent / "the data/vh.tif"), "roles": None}})
    content["properties"]["raster:scale"] = 0.5
    assert (px.open(content).sel(pol="VH") == 10).all()
