"""Tiles read their own halos, and nothing is read until a value is asked for."""

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from reference import POL, random_scattering

import polxr as px
from polxr.core.images import labelled_image
from polxr.core.sources import Source, shape_of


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
