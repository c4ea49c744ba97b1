"""Store format 1 is a promise. polxr 0.1.0 wrote the sample from `expected`; never rewrite it."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from affine import Affine

import polxr as px
from polxr.core.grid_mapping import georeference

SAMPLE = Path(__file__).parents[2] / "data" / "format-1.zarr"


def expected():
    values = (np.arange(12).reshape(2, 3, 2) * (1 - 2j)).astype("c8")
    values[0, 0] = np.nan
    coords = {"pol": ["HH", "HV"], "time": np.datetime64("2020-01-02T03:04:05", "ns")}
    data = xr.DataArray(values, coords, ("y", "x", "pol"), "scattering", {"wavelength": 0.24})
    return georeference(data, "EPSG:32633", Affine(10, 0, 500_000, 0, -10, 4_000_000)).chunk(2)


def test_the_sample_opens_as_it_was_written():
    sample = px.open(SAMPLE)
    xr.testing.assert_equal(sample, expected())
    assert (sample.name, sample.dtype, sample.attrs) == ("scattering", "c8", {"wavelength": 0.24})
    assert sample.rio.crs == "EPSG:32633"
    assert sample.rio.bounds() == (500_000, 3_999_980, 500_030, 4_000_000)


@pytest.mark.parametrize("compress", [False, True])
def test_stores_are_still_written_like_the_sample(compress, tmp_path):
    from numcodecs import Zstd

    px.write(expected(), store := tmp_path / "a.zarr", compress=compress)
    assert names(store) == names(SAMPLE)
    for chunk in ("scattering/c/0/0/0", "scattering/c/0/0/1"):
        content = (store / chunk).read_bytes()
        assert (Zstd().decode(content) if compress else content) == (SAMPLE / chunk).read_bytes()
    written = mark(store)
    assert written.pop("origin") == {"recipe": None, "revisions": {}, "sources": {}}
    assert written == mark(SAMPLE)


def names(store):
    return {path.relative_to(store) for path in store.rglob("*")}


def mark(store):
    record = json.loads((store / "zarr.json").read_text())["attributes"]["polxr"]
    return record | {key: type(record[key]) for key in ("version", "run", "seal")}
