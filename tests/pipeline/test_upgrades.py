"""An upgrade keeps a finished batch. polxr 0.1.0 wrote the sample; never rewrite it."""

import dataclasses
import json
import os
import shutil
from pathlib import Path

import numpy as np
import products as make
import pytest
import xarray as xr
from stores import contents

import polxr as px
from polxr.io.access.source_states import state_of
from polxr.io.access.storage import Entry
from polxr.pipeline import steps
from polxr.pipeline.definition import load_pipeline
from polxr.pipeline.recipe import recipe_of

SAMPLE = Path(__file__).parents[1] / "data" / "batch-0.1.0"
PRODUCTS = ["powers.zarr", "powers.tif", "powers.nc", "powers"]
LONG_AGO = 1_700_000_000


def set_time(place, seconds):
    for path in [place, *place.rglob("*")]:
        os.utime(path, (seconds, seconds))


class Batch:
    def __init__(self, folder, cli):
        self.folder, self.cli = folder, cli
        self.pipeline, self.out = folder / "nightly.yaml", folder / "out"

    def run(self, *options, exits=0):
        result = self.cli("run", self.pipeline, *options)
        assert result.exit_code == exits, result.output
        return result.output

    def only(self, product):
        """Leave one product in the pipeline."""
        head = self.pipeline.read_text().partition("  - {target")[0]
        compress = f"\n    compress: {product.endswith(('.tif', '.nc'))}"
        self.pipeline.write_text(head.replace("powers.zarr", product + compress))

    def products(self):
        report = json.loads((self.folder / "nightly.report.json").read_text())
        products = (product for scene in report["scenes"] for product in scene["products"])
        return [(product["status"], product.get("kept_from")) for product in products]

    def state(self):
        return contents(self.out), {path: path.stat().st_mtime_ns for path in self.out.rglob("*")}


@pytest.fixture
def old(tmp_path, cli):
    """The batch as 0.1.0 left it. Git keeps no times, so they are set here."""
    batch = Batch(Path(shutil.copytree(SAMPLE, tmp_path / "batch")), cli)
    set_time(batch.folder / "scenes", LONG_AGO)
    set_time(batch.out, LONG_AGO + 60)
    return batch


@pytest.fixture
def upgrade(monkeypatch):
    return lambda: monkeypatch.setattr(px, "__version__", "99.0.0")


@pytest.fixture
def new(old):
    """The same batch, made by this version."""
    shutil.rmtree(old.out)
    old.run()
    return old


def correct(monkeypatch, function):
    revised = dataclasses.replace(function.declaration, revision=function.declaration.revision + 1)
    monkeypatch.setattr(function, "declaration", revised)


@pytest.mark.parametrize("options", [(), ("--overwrite",)])
def test_an_old_batch_is_kept_untouched_and_reported(old, options):
    before = old.state()
    assert old.run("--dry-run").count("up to date, kept from polxr 0.1.0") == 4
    assert "Kept 4 products that polxr 0.1.0 made.\n1 up to date." in old.run(*options)
    assert old.products() == [("current", "0.1.0")] * 4
    assert old.state() == before


@pytest.mark.parametrize("product", PRODUCTS)
def test_old_products_open_with_the_values_that_this_version_gives(old, product):
    t = px.coherency(px.open(old.folder / "scenes/a.zarr"), looks={"y": 2})
    expected = px.yamaguchi(t, window=3, model="y4r")[["surface", "volume"]]
    found = px.open(old.out / "a" / product)
    xr.testing.assert_allclose(found, expected, rtol=1e-6)
    assert (found.rio.crs, found.attrs) == ("EPSG:32633", expected.attrs)


def test_only_what_an_old_batch_lacks_is_made(old):
    (old.out / "a/powers.nc").unlink()
    shutil.copytree(old.folder / "scenes/a.zarr", old.folder / "scenes/b.zarr")
    old.run()
    kept, written = ("current", "0.1.0"), ("written", None)
    assert old.products() == [kept, kept, written, kept, *[written] * 4]


@pytest.mark.parametrize("product", PRODUCTS)
def test_an_old_product_is_out_of_date_if_a_source_is_newer(old, product):
    old.only(product)
    set_time(old.folder / "scenes/a.zarr/scattering/c/0/1/0", LONG_AGO + 120)
    before = old.state()
    assert "a.zarr is newer" in old.run(exits=1)
    assert old.state() == before
    old.run("--overwrite")
    assert old.products() == [("written", None)]


CHANGES = [
    ("y4r", "y4o", "option model of yamaguchi, which was 'y4r'"),
    ("{y: 2}", "{y: 2}, window: 3", "option window of coherency"),
    ("- coherency", "- covariance", "its steps, which were coherency, yamaguchi"),
    ("surface, volume", "surface, double", "its variables"),
    ("volume]", "volume], x: [500000, 500020]", "their sizes"),
]


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize(("text", "changed", "reason"), CHANGES)
def test_an_old_product_of_other_steps_is_out_of_date(old, product, text, changed, reason):
    old.only(product)
    make.edit(old.pipeline, text, changed)
    assert reason in old.run(exits=1)


@pytest.mark.parametrize(
    ("product", "then", "reason"),
    [
        ("powers.zarr", False, "it is not compressed"),
        ("powers.tif", True, "it is compressed"),
        ("powers.nc", True, "it is compressed"),
    ],
)
def test_a_product_is_out_of_date_if_its_compression_should_differ(old, product, then, reason):
    old.only(product)
    make.edit(old.pipeline, f"compress: {then}", f"compress: {not then}")
    assert reason in old.run(exits=1)
    old.run("--overwrite")
    make.edit(old.pipeline, f"compress: {not then}", f"compress: {then}")
    assert "compressed" in (output := old.run(exits=1))
    assert reason not in output


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda s: s.assign_coords(x=s.x + 10), "its 'x' coordinate"),
        (lambda s: s.rio.write_crs("EPSG:32634"), "its CRS"),
    ],
)
def test_an_old_product_of_another_older_scene_is_out_of_date(old, change, reason):
    import rioxarray  # noqa: F401

    scene = old.folder / "scenes/a.zarr"
    px.write(change(px.open(scene).compute()), scene, overwrite=True)
    set_time(scene, LONG_AGO)
    assert reason in old.run(exits=1)


def test_an_option_that_an_old_version_lacked_counts_as_its_default(old):
    old.only("powers.zarr")
    root = old.out / "a/powers.zarr/zarr.json"
    make.edit(root, r", \"constrain\": true", "")
    old.run()
    make.edit(old.pipeline, "y4r", "y4r, constrain: false")
    assert "option constrain" in old.run(exits=1)


def test_a_damaged_old_store_is_not_taken_for_done(old):
    (old.out / "a/powers.zarr/volume/c/1/0").unlink()
    assert "already exists" in old.run(exits=1)


def test_an_old_unfinished_store_is_never_finished_with_new_tiles(old):
    target = old.out / "a/powers.zarr"
    shutil.rmtree(target)
    shutil.copytree(old.folder / "unfinished.zarr", target)
    (target / "surface/c/1/0").write_bytes(np.full(8, -1, "<f4").tobytes())
    assert "polxr 0.1.0 began it" in old.run(exits=1)
    old.run("--overwrite")
    assert px.open(target).surface.min() >= 0


def test_the_demo_survives_an_upgrade(cli, tmp_path, upgrade):
    assert cli("demo", tmp_path, "--size", 16).exit_code == 0
    before = contents(tmp_path)
    upgrade()
    assert cli("demo", tmp_path, "--size", 16).exit_code == 0
    assert contents(tmp_path) == before
    assert "out of date" in cli("demo", tmp_path, "--size", 24).output


def test_a_new_batch_is_kept_whatever_the_times_of_its_products(new, upgrade):
    version = px.__version__
    set_time(new.out, LONG_AGO - 60)
    make.edit(new.pipeline, "window: 3", "constrain: true, window: 3")  # a default, spelt out
    upgrade()
    new.run()
    assert new.products() == [("current", version)] * 4


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_new_product_notices_even_an_older_source(new, upgrade, product):
    new.only(product)
    set_time(new.folder / "scenes/a.zarr/scattering/c/0/1/0", LONG_AGO - 60)
    upgrade()
    assert "a.zarr has changed" in new.run(exits=1)


def test_a_new_product_notices_what_its_labels_do_not_show(cli, tmp_path, upgrade):
    folder = make.polsarpro_folder(tmp_path / "scene", make.s2_images())
    for name, degrees in (("ten", 10.0), ("twenty", 20.0)):
        angle = xr.DataArray(np.full(make.SHAPE, degrees), dims=("azimuth", "range"))
        px.write(angle, tmp_path / f"{name}.zarr")
    batch = Batch(tmp_path, cli)
    text = (
        "version: 1\ninputs: scene\nproducts: [{target: out/a.zarr, steps: [rotate: {angle: %s}]}]"
    )
    batch.pipeline.write_text(text % "ten.zarr")
    batch.run()
    upgrade()
    batch.run()
    batch.pipeline.write_text(text % "twenty.zarr")
    assert "other steps or options" in batch.run(exits=1)
    batch.pipeline.write_text(text % "ten.zarr")
    make.edit(folder / "s11.bin.hdr", "byte order = 0", "byte order = 1")
    assert "s11.bin.hdr has changed" in batch.run(exits=1)


def test_a_new_product_notices_a_changed_option_file(new, upgrade):
    px.write(xr.DataArray(10.0), angle := new.folder / "angle.zarr")
    new.only("powers.zarr")
    make.edit(new.pipeline, "  - coherency", "  - rotate: {angle: angle.zarr}\n  - coherency")
    new.run("--overwrite")
    upgrade()
    new.run()
    px.write(xr.DataArray(20.0), angle, overwrite=True)
    set_time(angle, LONG_AGO)
    assert "angle.zarr has changed" in new.run(exits=1)


def test_opening_adds_nothing_to_an_encoding_that_xarray_would_refuse(tmp_path):
    scene = px.open(make.polsarpro_folder(tmp_path / "C3", make.covariance()))
    scene.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding={scene.name: scene.encoding})
    assert xr.load_dataarray(tmp_path / "a.nc", engine="h5netcdf").equals(scene)


def test_a_mosaic_is_kept_until_a_scene_joins_it(new, upgrade):
    new.pipeline.write_text(
        "version: 1\ninputs: scenes/*\nsteps: [span, mosaic]\nproducts: [{target: out/map.zarr}]"
    )
    new.run()
    upgrade()
    new.run()
    assert new.products()[0][0] == "current"
    shutil.copytree(new.folder / "scenes/a.zarr", new.folder / "scenes/b.zarr")
    assert "other inputs" in new.run(exits=1)


def test_a_product_of_the_command_line_is_kept_by_a_later_pipeline(cli, tmp_path, upgrade):
    scene = make.polsarpro_folder(tmp_path / "scene", make.s2_images())
    assert cli("decompose", "span", scene, tmp_path / "out/a.zarr").exit_code == 0
    batch = Batch(tmp_path, cli)
    batch.pipeline.write_text(
        "version: 1\ninputs: scene\nproducts: [{target: out/a.zarr, steps: [span]}]"
    )
    upgrade()
    batch.run()
    set_time(scene / "s22.bin", LONG_AGO)
    assert "s22.bin has changed" in batch.run(exits=1)


@pytest.mark.parametrize("batch", ["old", "new"])
@pytest.mark.parametrize("product", PRODUCTS)
def test_a_corrected_method_makes_its_products_out_of_date(batch, product, request, monkeypatch):
    batch = request.getfixturevalue(batch)
    batch.only(product)
    correct(monkeypatch, px.krogager)
    batch.run()
    correct(monkeypatch, px.yamaguchi)
    before = batch.state()
    assert "is out of date: polxr 0." in (output := batch.run(exits=1))
    assert "revision 1 of yamaguchi" in output
    assert batch.state() == before
    batch.run("--overwrite")
    batch.run()
    assert batch.products() == [("current", None)]


def test_a_pipelines_own_steps_have_revisions_too(new, monkeypatch):
    monkeypatch.setitem(steps._OWN, "select", dataclasses.replace(steps._OWN["select"], revision=2))
    assert "revision 1 of select" in new.run(exits=1)


def test_the_digests_that_products_keep_never_change(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "version: 1\ninputs: [{source: 'memory://a', time: 2024-05-17}, memory://b_20240601]\n"
        "open: {frequency: B, storage_options: {secret: hidden}}\n"
        "steps:\n- refined_lee: {enl: 4, window: 7}\n"
        "- rotate: {angle: 'memory://{name}/angle'}\n- stack\n"
        "products: [{target: 'memory://c.zarr', steps: [synthesize: {transmit: [20, 5.5]}]}]"
    )
    pipeline = load_pipeline(path)
    (job,) = pipeline.jobs
    assert recipe_of(pipeline, job, job.outputs[0]).digest == "5fe7a0cbb974e749"
    assert (
        state_of({"b": Entry(3, "17", 1.0), "a": Entry(5, "tag", None)}).digest
        == "72b80a6981678f10"
    )
