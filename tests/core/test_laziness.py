"""Tiles read their own halos, and nothing is read until a value is asked for."""

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from reference import POL, random_scattering

import polxr as px
from polxr.core.images import labelled_image
from polxr.core.sources import Source, lazy, shape_of, tile_shape
from polxr.io.access.location import Location
from polxr.io.decoding.raw import RawImage


class Recorded(Source):
    def __init__(self, shape):
        self.shape, self.dtype, self.token = shape, np.dtype("c8"), str(id(self))
        self.reads = []

    def read(self, region):
        self.reads.append(tuple((part.start, part.stop) for part in region[1:]))
        return np.ones(shape_of(region), self.dtype)


def test_a_crop_of_a_huge_scene_reads_one_tile_with_its_halo():
    source = Recorded((4, 100_000, 100_000))
    result = px.h_a_alpha(labelled_image(source, POL, chunks=500), window=7)
    assert source.reads == []
    crop = result.isel(azimuth=slice(50_010, 50_020), range=slice(10, 20)).compute()
    assert source.reads == [((49_997, 50_503), (0, 503))]
    np.testing.assert_allclose(crop.alpha, 45, atol=1e-4)


def test_persisted_data_is_not_read_again():
    source = Recorded((4, 8, 8))
    scene = labelled_image(source, POL, chunks=4).persist()
    assert (px.span(scene, window=3) == 4).all()
    assert len(source.reads) == 4


def test_a_scene_changed_in_place_is_not_read_from_its_source():
    scene = labelled_image(Recorded((4, 8, 8)), POL, chunks=4)
    scene[:] = 2
    assert (px.span(scene, window=3) == 16).all()


@pytest.mark.parametrize("chunks", [2, 5, {"azimuth": 7, "range": -1}])
def test_chained_looks_and_windows_do_not_depend_on_tiles(tmp_path, chunks):
    def chain(s):
        return px.yamaguchi(px.covariance(s, looks={"azimuth": 3}, window=3), window=7)

    s = random_scattering(azimuth=22, range=11)
    px.write(s.chunk(range=4), tmp_path / "s.zarr")
    xr.testing.assert_equal(chain(px.open(tmp_path / "s.zarr", chunks=chunks)), chain(s))


def test_worker_processes_give_the_same_bits_as_threads():
    scene = px.simulate.scene((30, 41), chunks=16)
    results = [px.h_a_alpha(scene, window=5), px.yamaguchi(scene[:, 1:], window=5, model="s4r")]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    expected = dask.compute(*results, scheduler="threads")
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster):
        found = dask.compute(*results)
    for one, other in zip(found, expected, strict=True):
        xr.testing.assert_identical(one, other)


@pytest.mark.parametrize(
    ("shape", "block", "tile"),
    [
        ((8192, 8192), (1, 1), (128, 4096)),
        ((1000, 4200), (1, 1), (200, 2100)),
        ((9000, 9000), (512, 512), (512, 1024)),
        ((9000, 9000), (1, 9000), (58, 9000)),
        ((2, 5), (1, 1), (2, 5)),
    ],
)
def test_default_tiles_divide_a_scene_evenly_along_its_files_blocks(shape, block, tile):
    sizes, native = (dict(zip("yx", values, strict=True)) for values in (shape, block))
    assert tuple(tile_shape(sizes, native=native).values()) == tile


def test_tasks_that_take_several_tiles_write_them_all(tmp_path):
    values = xr.DataArray(np.arange(1027.0), dims="range")
    values.values.tofile(tmp_path / "values")
    source = RawImage(Location.of(tmp_path / "values"), values.shape, values.dtype)
    px.write(values.copy(data=lazy(source, 1)), tmp_path / "values.zarr")
    xr.testing.assert_equal(px.open(tmp_path / "values.zarr", chunks=-1), values)


@pytest.mark.parametrize("stored", ["<c8", ">c8"])
@pytest.mark.parametrize("columns", [slice(0, 1500), slice(100, 900), slice(1497, 1500)])
@pytest.mark.parametrize("margin", [0, 3])
def test_any_region_of_a_raw_file_is_read_right(tmp_path, stored, columns, margin):
    values = random_scattering(azimuth=5, range=1500).values
    (tmp_path / "raw").write_bytes(bytes(7) + values.astype(stored).tobytes())
    region = (slice(1, 3), slice(2, 5), columns)
    out = np.zeros((2, 3, columns.stop - columns.start + margin), "c8")[..., margin:]
    RawImage(Location.of(tmp_path / "raw"), values.shape, np.dtype(stored), 7).read_into(
        region, out
    )
    np.testing.assert_array_equal(out, values[region])
