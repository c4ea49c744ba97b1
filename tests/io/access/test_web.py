"""Products on a loopback web server."""

import base64
import logging
import pickle
import traceback

import numpy as np
import pytest
import xarray as xr
from everywhere import BUILDERS, nisar, speckle
from web_server import serve

import polxr as px
from polxr.errors import MissingFileError

pytestmark = pytest.mark.usefixtures("no_pauses")
SECRET = "hunter2hunter2"
LARGE = {"shape": (512, 1024), "chunks": (128, 128)}


@pytest.mark.parametrize("kind", [{}, {"lists": True, "ranges": False}], ids=["ranges", "lists"])
@pytest.mark.parametrize("name", BUILDERS)
def test_every_reader(tmp_path, name, kind):
    (folder := tmp_path / "São Tomé #1").mkdir()
    path = BUILDERS[name](folder)
    inner = str(path.relative_to(tmp_path)).replace("#", "%23")
    with serve(tmp_path, **kind) as server:
        found = pickle.loads(pickle.dumps(px.open(f"{server.url}/{inner}")))
        xr.testing.assert_identical(found, px.open(path))


@pytest.mark.parametrize("name", ["a.h5", "a.zarr", "a.tif", "a.nc", "S2"])
def test_a_window_fetches_each_byte_once_and_a_crop_only_its_blocks(tmp_path, name):
    scene = px.open(nisar(tmp_path / "a.h5", **LARGE), chunks=128)
    if name != "a.h5":
        px.write(scene, tmp_path / name, compress=name in ("a.tif", "a.nc"))
    size = sum(f.stat().st_size for f in [tmp_path / name, *(tmp_path / name).rglob("*")])
    with serve(tmp_path) as server:
        px.write(
            px.span(px.open(f"{server.url}/{name}", chunks=128), window=7), tmp_path / "o.zarr"
        )
        assert server.bytes < 1.1 * size
        np.testing.assert_array_equal(px.open(tmp_path / "o.zarr"), px.span(scene, window=7))
        remote = px.open(f"{server.url}/{name}")
        server.log.clear()
        crop = {"y": slice(130, 150), "x": slice(10, 100)}
        xr.testing.assert_equal(remote.isel(crop).compute(), scene.isel(crop))
        assert server.bytes < size / (2 if name == "a.tif" else 14)


def test_neighbouring_blocks_come_in_one_request(tmp_path):
    nisar(tmp_path / "a.h5", (128, 1024), chunks=(128, 64))
    with serve(tmp_path) as server:
        scene = px.open(f"{server.url}/a.h5")
        server.log.clear()
        scene.compute()
        assert len(server.log) == 2


@pytest.mark.parametrize(
    "fault", [(429, {"Retry-After": "0"}, b""), (503, {}, b""), "reset", "short"]
)
@pytest.mark.parametrize("name", ["NISAR", "Zarr 2"])
def test_passing_faults(tmp_path, name, fault):
    path, seen = BUILDERS[name](tmp_path), set()

    def first_time(request):
        key = request.path, request.headers["Range"]
        return None if key in seen else seen.add(key) or fault

    with serve(tmp_path, fault=first_time) as server:
        xr.testing.assert_identical(px.open(f"{server.url}/{path.name}"), px.open(path))


def test_a_lasting_fault_is_no_missing_chunk_and_is_not_remembered(tmp_path):
    path = BUILDERS["Zarr 2"](tmp_path)
    with serve(tmp_path) as server:
        data = px.open(f"{server.url}/a.zarr")
        server.fault = lambda request: request.path.endswith("0.0") and (500, {}, b"")
        with pytest.raises(px.PolxrError, match="HTTP 500, in 6 attempts"):
            data.compute()
        server.fault = lambda request: None
        xr.testing.assert_identical(data, px.open(path))


@pytest.mark.parametrize("name", ["a.h5", "a.zarr"])
@pytest.mark.parametrize(
    ("answer", "query", "message"),
    [
        ((404, {}, b""), "", "does not exist"),
        ((403, {}, SECRET.encode()), "", "access is forbidden"),
        ((401, {}, b""), "", "access is forbidden"),
        ((403, {}, b"<Message>Request has expired</Message>"), "", "has expired"),
        ((403, {}, b""), "&X-Amz-Date=20200101T000000Z&X-Amz-Expires=60", "has expired"),
        ("reset", "", "the connection failed"),
    ],
)
def test_each_refusal_has_its_words_and_no_secret(tmp_path, caplog, name, answer, query, message):
    caplog.set_level(logging.DEBUG)
    with serve(tmp_path, fault=lambda _: answer) as server, pytest.raises(px.PolxrError) as caught:
        url = f"{server.url}/{name}?X-Amz-Signature={SECRET}{query}".replace(
            "//", f"//me:{SECRET}@"
        )
        px.open(url, storage_options={"token": SECRET})
    assert message in str(caught.value)
    assert isinstance(caught.value, MissingFileError) == (message == "does not exist")
    assert SECRET not in "".join(traceback.format_exception(caught.value)) + caplog.text


def test_a_signature_may_be_renewed_and_is_never_stored(tmp_path, cli):
    nisar(tmp_path / "a.h5")

    def signed(request):
        return not (request.path == "/a.h5" and SECRET in request.query) and (403, {}, b"")

    with serve(tmp_path, fault=signed) as server:
        for number, outcome in enumerate(["1 written", "1 up to date"]):
            (tmp_path / "run.yaml").write_text(
                f"version: 1\ninputs: {server.url}/a.h5?sig={SECRET}{number}\n"
                "products: [{target: 'out/{name}.zarr', steps: [span]}]\n"
            )
            assert outcome in cli("run", tmp_path / "run.yaml").output
    stored = [tmp_path / "run.report.json", *(tmp_path / "out/a.zarr").rglob("*.json")]
    assert not any(SECRET in file.read_text() for file in stored)


def test_a_query_that_names_the_file_tells_two_apart(tmp_path):
    nisar(tmp_path / "a.h5")
    with serve(tmp_path) as server:
        one, other = (px.open(f"{server.url}/a.h5?id={n}") for n in (1, 2))
    assert one.data.name != other.data.name


@pytest.mark.parametrize(
    "options",
    [{"token": SECRET}, {"headers": {"X-Key": SECRET}}, {"client_kwargs": {"auth": ("a", SECRET)}}],
)
def test_credentials_stay_with_their_server(tmp_path, options):
    path = nisar(tmp_path / "a.h5")
    with serve(tmp_path) as other:
        with serve(tmp_path, fault=lambda r: (302, {"Location": other.url + r.path}, b"")) as first:
            found = px.open(f"{first.url}/a.h5", storage_options=options)
            xr.testing.assert_identical(found, px.open(path))
        assert all(r.headers["Authorization"] or r.headers["X-Key"] for r in first.log)
        assert not any(r.headers["Authorization"] or r.headers["X-Key"] for r in other.log)


def test_a_token_in_the_environment_goes_to_its_host(tmp_path, monkeypatch):
    nisar(tmp_path / "a.h5")
    with serve(tmp_path) as own, serve(tmp_path) as other:
        monkeypatch.setenv("POLXR_TOKENS", f"127.0.0.1:{own.server_port}={SECRET}==")
        px.open(f"{own.url}/a.h5"), px.open(f"{other.url}/a.h5")
    assert own.log[0].headers["Authorization"] == f"Bearer {SECRET}=="
    assert other.log[0].headers["Authorization"] is None


def test_a_login_as_earthdata_asks_for_it(tmp_path, monkeypatch):
    """To a login host and back for a cookie, and then to a signed URL that soon expires."""
    path, signature = nisar(tmp_path / "a.h5", **LARGE), ["one"]
    (tmp_path / "netrc").write_text(
        f"machine localhost login me password {SECRET}\ndefault login any password one\n"
    )
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))

    def to(url, **headers):
        return 302, {"Location": url, **headers}, b""

    def log_in(request):
        expected = f"Basic {base64.b64encode(f'me:{SECRET}'.encode()).decode()}"
        is_known = request.headers["Authorization"] == expected
        return to(f"{archive.url}/back") if is_known else (401, {}, b"")

    def hand_out(request):
        if request.path == "/back":
            return to("/a.h5", **{"Set-Cookie": "session=1"})
        if request.headers["Cookie"] != "session=1":
            return to(f"http://localhost:{login.server_port}/")
        return to(f"{bucket.url}/a.h5?sig={signature[0]}")

    with (
        serve(tmp_path, fault=lambda r: signature[0] not in r.query and (403, {}, b"")) as bucket,
        serve(tmp_path, fault=log_in) as login,
        serve(tmp_path, fault=hand_out) as archive,
    ):
        scene = px.open(f"{archive.url}/a.h5")
        assert len(archive.log) == 3
        signature[0] = "two"
        xr.testing.assert_identical(scene, px.open(path))
    assert not any(r.headers["Authorization"] for r in archive.log + bucket.log)


def test_a_login_page_is_no_product(tmp_path):
    page = 200, {"Content-Type": "text/html"}, b"<!DOCTYPE html><form>"
    with serve(tmp_path, fault=lambda r: r.path == "/a.h5" and page) as server:  # noqa: SIM117
        with pytest.raises(px.PolxrError, match="ask for a login"):
            px.open(f"{server.url}/a.h5")


def test_without_byte_ranges_there_is_one_download(tmp_path, warned):
    path = nisar(tmp_path / "a.h5", **LARGE)
    with serve(tmp_path, ranges=False) as server:
        scene = px.open(f"{server.url}/a.h5", chunks=128)
        np.testing.assert_array_equal(scene.sel(pol="HV"), speckle(LARGE["shape"], 1))
    assert server.bytes == path.stat().st_size
    assert "no byte ranges" in warned()[0]


@pytest.mark.parametrize("name", ["NISAR", "own GeoTIFF", "PolSARpro", "own Zarr"])
def test_a_source_that_changes(tmp_path, name):
    path = BUILDERS[name](tmp_path)
    with serve(tmp_path) as server:
        data = px.open(f"{server.url}/{path.name}")
        for file in filter(lambda file: file.is_file(), tmp_path.rglob("*")):
            file.touch()
        with pytest.raises(px.PolxrError, match="since it was opened"):
            data.compute()


def test_a_web_server_is_no_target(tmp_path):
    with serve(tmp_path) as server, pytest.raises(px.PolxrError, match="URL of a bucket"):
        px.write(px.simulate.scene(4), f"{server.url}/a.tif")
    assert not server.log


def test_any_indexing_and_any_company(tmp_path):
    path = BUILDERS["sharded Zarr"](tmp_path)
    local = px.open(path).compute()
    with serve(tmp_path) as server:
        remote = px.open(f"{server.url}/a.zarr")
        xr.testing.assert_identical(remote.compute(), local)
        for key in [
            (0,),
            ([3, 1], 2),
            (..., slice(None, None, -3)),
            (1, None, slice(4, 4)),
            (-1, 2, 5),
        ]:
            np.testing.assert_array_equal(remote.data[key], local.data[key])
        assert xr.Dataset({"a": remote, "b": 2 * remote}).compute().b.equals(2 * local)


@pytest.mark.parametrize("options", [{}, {"timeout": 30, "anon": True}])
@pytest.mark.parametrize("status", [403, 503])
@pytest.mark.parametrize(("name", "lost"), [("masked GeoTIFF", ".msk"), ("PALSAR", "IMG-VV")])
def test_a_file_that_cannot_be_had_is_not_taken_as_absent(tmp_path, name, lost, status, options):
    path = BUILDERS[name](tmp_path)
    with serve(tmp_path, fault=lambda r: lost in r.path and (status, {}, b"")) as server:  # noqa: SIM117
        with pytest.raises(px.PolxrError, match=f"HTTP {status}"):
            px.open(f"{server.url}/{path.name}", storage_options=options)


def test_a_folder_whose_own_url_is_refused(tmp_path):
    path = BUILDERS["PolSARpro"](tmp_path)
    with serve(
        tmp_path, fault=lambda r: r.path.rstrip("/") in ("", "/C3") and (403, {}, b"")
    ) as server:
        xr.testing.assert_identical(px.open(f"{server.url}/C3"), px.open(path))


def test_a_redirect_may_lead_elsewhere_next_time(tmp_path):
    paths = [nisar(tmp_path / f"{n}.h5", (40, 50 + n)) for n in (1, 2)]
    with serve(tmp_path) as server:
        for path in paths:
            moved = 302, {"Location": f"/{path.name}?sig=1"}, b""
            server.fault = lambda request, moved=moved: request.path == "/latest.h5" and moved
            xr.testing.assert_identical(px.open(f"{server.url}/latest.h5"), px.open(path))


@pytest.mark.parametrize(
    "url", ["//u:{0} {0}@{1}/a.h5?u=a@b&sig={0}", "//u:[{0}]@{1}/a.h5", "/{1}/a.h5?sig={0}"]
)
def test_no_secret_from_an_odd_url(tmp_path, url):
    with serve(tmp_path) as server, pytest.raises(px.PolxrError) as caught:
        px.open("http:" + url.format(SECRET, server.url.removeprefix("http://")))
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_a_pattern(tmp_path, cli):
    for name in ("in/a", "in/b/c"):
        (tmp_path / name).mkdir(parents=True)
        nisar(tmp_path / name / f"{name[-1]}.h5")
    with serve(tmp_path, lists=True) as server:
        (tmp_path / "run.yaml").write_text(
            f"version: 1\ninputs: {server.url}/in/**/*.h5\nproducts: [target: '{{name}}.zarr']"
        )
        assert "2 written" in cli("run", tmp_path / "run.yaml").output
