"""Whatever is in a product's metadata, opening it gives a result or a polxr error."""

import contextlib
import re
import sys

import numpy as np
import products as make
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import polxr as px
from polxr.errors import InputError, MissingExtraError
from polxr.io.decoding.text import utc_time

MAP_INFO = "map info = {UTM, 1, 1, 500000, 4200000, 10, 20, 10, North, WGS-84}"


def polsarpro(folder):
    return make.polsarpro_folder(folder, make.s2_images(), more=MAP_INFO)


def written(folder):
    px.write(px.open(polsarpro(folder / "source")), folder / "copy")
    return folder / "copy"


def dimap(folder):
    return make.dimap(folder, make.snap_channels("HH"), geocoded=True)


FILES = {
    "s11.bin.hdr": polsarpro,
    "config.txt": polsarpro,
    "polxr.json": written,
    "product.xml": make.radarsat2,
    "lutSigma.xml": make.radarsat2,
    "TSX1_SAR__SSC.xml": make.terrasar,
    "Site_L090_CX_01.ann": lambda folder: make.uavsar(folder, ["grd"]),
    "scene.dim": dimap,
    "LED-ALPSRP025826990-P1.1__A": make.palsar,
    "IMG-HH-ALPSRP025826990-P1.1__A": make.palsar,
}
AWKWARD = [b"", b"0", b"-1", b"1e999", b"1e308", b"nan", b"9" * 14, b"9" * 5000, b"1,5", b"\0"]
AWKWARD += [b"{", b"}", b"<", b'"', b"..", b"null", b"[]", "٣é²".encode(), b"\xff\xfe", b"\n"]
REPLACEMENTS = st.sampled_from(AWKWARD) | st.binary(max_size=8)


@pytest.mark.parametrize("name", FILES)
def test_any_metadata_gives_a_result_or_a_polxr_error(tmp_path, name):
    folder = FILES[name](tmp_path)
    clean = (folder / name).read_bytes()
    # Mostly whole values, so that the damage gets past the syntax to the meaning.
    values = [found.span() for found in re.finditer(rb"(?<![\w</])[\w.+-]+(?![\w.>])", clean)]
    edits = st.lists(st.tuples(st.sampled_from(values), REPLACEMENTS), min_size=1, max_size=3)

    def edited(changes):
        content = clean
        for (start, stop), new in sorted(changes, reverse=True):
            fixed = name.startswith(("LED", "IMG"))
            new = new.rjust(stop - start)[: stop - start] if fixed else new
            content = content[:start] + new + content[stop:]
        return content

    cut = st.integers(0, len(clean)).map(lambda size: clean[:size])

    @settings(max_examples=25)
    @given(st.one_of(edits.map(edited), edits.map(edited), cut, st.binary(max_size=200)))
    def check(content):
        (folder / name).write_bytes(content)
        with contextlib.suppress(px.PolxrError):
            assert px.open(folder).size > 0

    check()


@given(st.text(max_size=30) | st.from_regex(r"\d\d?-\w{3}-\d{4} \d\d?:\d\d:\d\d( UTC)?"))
def test_any_time_is_read_or_left_out(text):
    time = utc_time(text)
    assert time is None or not np.isnat(np.datetime64(time.removesuffix("Z")))


def test_times_become_utc():
    assert utc_time("2020-01-01T01:30:00+02:00") == "2019-12-31T23:30:00Z"


@pytest.mark.parametrize(
    ("name", "extra", "message"),
    [
        ("config.txt", " " * (1 << 16), "65,536 bytes allowed"),
        ("s11.bin.hdr", " " * (1 << 20), "1,048,576 bytes allowed"),
        ("Site_L090_CX_01.ann", " " * (1 << 20), "1,048,576 bytes allowed"),
        ("product.xml", "<a>" * 100_000, "64 levels allowed"),
        ("product.xml", '<!DOCTYPE a [<!ENTITY b "c">]>', "entities"),
        ("polxr.json", "[" * 100_000, "damaged"),
    ],
    ids=["config", "header", "annotation", "nesting", "entities", "record"],
)
def test_metadata_past_a_limit_is_refused(tmp_path, name, extra, message):
    path = FILES[name](tmp_path) / name
    text = path.read_text()
    at = text.index("<sourceAttributes") if name == "product.xml" else 0
    path.write_text(text[:at] + extra + text[at:])
    with pytest.raises(InputError, match=message):
        px.open(path.parent)


def test_a_huge_document_is_refused(tmp_path):
    with (make.radarsat2(tmp_path) / "product.xml").open("ab") as file:
        file.truncate(1 << 30)
    with pytest.raises(InputError, match="67,108,864 bytes allowed"):
        px.open(tmp_path)


def test_what_is_no_product_gets_advice(tmp_path):
    for name, message in [("a.zip", "is damaged"), ("a.npz", "numpy.load"), ("a.doc", "NISAR")]:
        (tmp_path / name).write_bytes(b"PK")
        with pytest.raises(InputError, match=message):
            px.open(tmp_path / name)


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    (tmp_path / "a.nc").write_bytes(b"CDF\x01" + bytes(28))
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[netcdf3\]"'):
        px.open(tmp_path / "a.nc")
