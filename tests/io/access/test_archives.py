"""Products inside zip, tar and gzip files."""

import gzip
import pickle
import shutil
import tarfile
import zipfile
import zlib

import numpy as np
import pytest
import xarray as xr
from everywhere import BUILDERS, nisar
from hypothesis import given
from hypothesis import strategies as st
from web_server import serve

import polxr as px
from polxr.errors import InputError
from polxr.io.access import inflating
from polxr.io.access.location import Location
from polxr.io.access.snapshots import Snapshot


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("form", ["zip", "gztar"])
@pytest.mark.parametrize("name", BUILDERS)
def test_every_reader(tmp_path, name, form):
    (folder := tmp_path / "in" / "delivery" / "scene").mkdir(parents=True)
    path = BUILDERS[name](folder)
    archive = shutil.make_archive(tmp_path / "a", form, tmp_path / "in")
    found = px.open(f"{archive}/{path.relative_to(tmp_path / 'in')}")
    xr.testing.assert_identical(pickle.loads(pickle.dumps(found)), px.open(path))
    if name not in ("CSV", "Touchstone"):  # of which a folder must hold a whole scan
        xr.testing.assert_identical(px.open(archive), px.open(folder))


@pytest.mark.parametrize("form", ["zip", "tar"])
def test_a_crop_of_a_remote_archive(tmp_path, form):
    path = nisar(tmp_path / "a.h5", (512, 1024), chunks=(128, 128))
    if form == "zip":
        zipped(tmp_path / "download", {"a.h5": path.read_bytes()}, zipfile.ZIP_STORED)
    else:
        with tarfile.open(tmp_path / "download", "w") as archive:
            archive.add(path, "./a.h5")
    with serve(tmp_path) as server:
        xr.testing.assert_identical(
            px.open(f"{server.url}/download")[:, :9, :9], px.open(path)[:, :9, :9]
        )
    assert server.bytes < path.stat().st_size / 8


def test_one_gzipped_file_and_an_archive_within_another(tmp_path):
    content = (path := nisar(tmp_path / "a.h5")).read_bytes()
    (tmp_path / "a.h5.gz").write_bytes(gzip.compress(content[:999]) + gzip.compress(content[999:]))
    inner = zipped(tmp_path / "inner.zip", {"a.h5": content})
    zipped(tmp_path / "outer.zip", {"inner.zip": inner.read_bytes()})
    for name in ("a.h5.gz", "outer.zip/inner.zip", "outer.zip/inner.zip/a.h5"):
        xr.testing.assert_identical(px.open(tmp_path / name), px.open(path))
    with pytest.raises(px.PolxrError, match=r"inner\.zip/b\.h5 does not exist"):
        px.open(inner / "b.h5")


@pytest.mark.parametrize("name", ["../a.h5", "/a.h5", "x/../../a.h5", "C:\\a.h5", "..\\a.h5"])
def test_a_member_that_points_outside(tmp_path, name):
    with pytest.raises(InputError, match="points outside the archive"):
        px.open(zipped(tmp_path / "a.zip", {name: b""}))


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE])
def test_links(tmp_path, kind):
    path = nisar(tmp_path / "a.h5")

    def linking_to(target):
        with tarfile.open(tmp_path / "a.tar", "w") as archive:
            archive.add(path, "real")
            link = tarfile.TarInfo("link.h5")
            link.type, link.linkname = kind, target
            archive.addfile(link)
        return tmp_path / "a.tar/link.h5"

    xr.testing.assert_identical(px.open(linking_to("real")), px.open(path))
    for target in ("../a.h5", str(path)):
        with pytest.raises(InputError, match="points outside the archive"):
            px.open(linking_to(target))


def test_what_expands_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(inflating, "_FREE_BYTES", 1 << 20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(zeros := bytes(4 << 20)))
    for path in (zipped(tmp_path / "a.zip", {"a.bin": zeros}), tmp_path / "a.gz"):
        with pytest.raises(InputError, match=r"expands from .* The limit is 1 MiB"):
            px.open(path)


@pytest.mark.parametrize("form", ["zip", "tar", "gztar"])
def test_a_truncated_archive(tmp_path, form):
    BUILDERS["PolSARpro"](tmp_path)
    with open(path := shutil.make_archive(tmp_path / "a", form, tmp_path / "C3"), "r+b") as file:  # noqa: PTH123
        file.truncate(file.seek(0, 2) // 4096 * 1024 or 900)
    with pytest.raises(InputError, match="damaged"):
        px.open(path)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_wrong_checksum(tmp_path, method):
    folder = BUILDERS["PolSARpro"](tmp_path)
    path = zipped(tmp_path / "a.zip", {f.name: f.read_bytes() for f in folder.iterdir()}, method)
    right = zlib.crc32((folder / "C22.bin").read_bytes()).to_bytes(4, "little")
    path.write_bytes(path.read_bytes().replace(right, bytes(4)))
    with pytest.raises(InputError, match=r"C22\.bin is damaged: its checksum"):
        px.open(path).compute()


def test_an_archive_is_a_source_like_any_other(tmp_path, cli):
    content = nisar(tmp_path / "a.h5").read_bytes()
    data = px.open(path := zipped(tmp_path / "a.zip", {"a.h5": content}))
    with pytest.raises(px.PolxrError, match="its own source"):
        px.write(data, path, format="cog", overwrite=True)
    (tmp_path / "run.yaml").write_text("version: 1\ninputs: a.zip\nproducts: [target: '{name}.nc']")
    assert "1 written" in cli("run", tmp_path / "run.yaml").output
    assert "1 up to date" in cli("run", tmp_path / "run.yaml").output
    assert (tmp_path / "a.nc").exists()
    zipped(path, {"a.h5": content, "notes": b""})
    assert "a.zip has changed" in " ".join(cli("run", tmp_path / "run.yaml").output.split())
    with pytest.raises(InputError, match="has changed since"):
        data.compute()


@pytest.fixture(scope="module")
def deflated(tmp_path_factory):
    content = np.random.default_rng(0).integers(0, 9, 300_000, "u1").tobytes() + bytes(50_000)
    path = tmp_path_factory.mktemp("stream") / "a"
    path.write_bytes(b"head" + zlib.compress(content))
    return Snapshot.of(Location.of(path)), content


@given(st.lists(st.lists(st.integers(0, 350_000), min_size=2, max_size=2).map(sorted), max_size=9))
def test_any_parts_of_a_stream_in_any_order(deflated, spans):
    file, content = deflated
    stream = inflating.Stream(file, 4, file.size, inflating.ZLIB, str(spans), len(content))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"_LEAST_SPACING": 5000, "_MOST_BOOKMARKS": 8, "_FEED": 700}.items():
            patch.setattr(inflating, name, value)
        for start, stop in spans:
            assert stream.read(start, stop) == content[start:stop]


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_no_product_is_finished_from_a_member_with_a_wrong_checksum(tmp_path, method):
    content = nisar(tmp_path / "a.h5", (128, 128)).read_bytes() + bytes(range(256)) * 2000
    path = zipped(tmp_path / "a.zip", {"a.h5": content}, method)
    path.write_bytes(path.read_bytes().replace(zlib.crc32(content).to_bytes(4, "little"), bytes(4)))
    data = px.open(path)
    for _ in range(2):
        with pytest.raises(InputError, match="its checksum is wrong"):
            px.write(px.span(data), tmp_path / "out.zarr")


def test_another_codec_matters_only_where_it_is_read(tmp_path):
    content = (plain := nisar(tmp_path / "a.h5")).read_bytes()
    path = zipped(tmp_path / "a.zip", {"a.h5": content})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("b.h5", content)
    xr.testing.assert_identical(px.open(path / "a.h5"), px.open(plain))
    with pytest.raises(InputError, match="otherwise than by deflate"):
        px.open(path / "b.h5")
