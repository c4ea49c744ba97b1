"""Blocks are decoded once and in bounded memory, to the values that GDAL and h5py give."""

import struct
import tracemalloc

import dask
import h5py
import numpy as np
import products as make
import pytest
import xarray as xr
import zarr
from everywhere import GRIDS, nisar, speckle
from hypothesis import given
from hypothesis import strategies as st

import polxr as px
from polxr.errors import InputError
from polxr.io.decoding import block_cache, blocks, hdf5, long_strips, tiff_blocks
from polxr.io.store import arrays

TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16}


def image_of(dtype, shape=(3, 37, 45)):
    values = 20 * speckle(shape)
    if "int" in dtype:
        values = values.round()
    if dtype.startswith("complex"):
        return values.astype(dtype.replace("complex_int16", "c8"))
    return (abs(values) if dtype.startswith("u") else values.real).astype(dtype)


def assert_as_gdal_reads(path):
    with make.gdal_open(path) as file:
        expected = file.read()
    found = px.open(path, chunks=11, nodata="none").to_dataarray()
    assert found.dtype == expected.dtype
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("layout", [TILED, {"blockysize": 5}], ids=["tiles", "strips"])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize("endianness", ["little", "big"])
@pytest.mark.parametrize(
    ("dtype", "coding"),
    [
        ("float32", {}),
        ("float32", {"compress": "deflate", "predictor": 3}),
        ("float64", {"compress": "deflate", "predictor": 3, "bigtiff": "yes"}),
        ("float32", {"compress": "deflate", "predictor": 2}),
        ("int16", {"compress": "deflate", "predictor": 2}),
        ("uint8", {"compress": "deflate", "predictor": 2}),
        ("complex64", {"compress": "deflate"}),
        ("complex64", {"compress": "deflate", "predictor": 2}),
        ("complex_int16", {}),
        ("complex_int16", {"compress": "deflate", "predictor": 2}),
        ("float32", {"compress": "lzw", "predictor": 3}),
        ("int16", {"compress": "zstd"}),
        ("float32", {"compress": "lerc_deflate"}),
        ("float32", {"nbits": 16}),
        ("uint16", {"nbits": 12}),
        ("uint8", {"compress": "jpeg", "blockysize": 16}),
    ],
)
def test_tiff(tmp_path, dtype, coding, endianness, interleave, layout):
    options = {"interleave": interleave, "endianness": endianness} | layout | coding
    assert_as_gdal_reads(make.tiff(tmp_path / "a.tif", image_of(dtype), dtype=dtype, **options))


@pytest.mark.parametrize("compress", [None, "deflate", "lzw"])
def test_a_sparse_tiff(tmp_path, compress):
    image = image_of("float32")
    image[:, 16:, :32] = -9
    options = {"sparse_ok": True, "nodata": -9, "compress": compress}
    assert_as_gdal_reads(make.tiff(tmp_path / "a.tif", image, **options, **TILED))


@pytest.mark.parametrize(
    "coding",
    [
        {},
        {"shuffle": False, "fletcher32": True},
        {"fletcher32": True, "dtype": ">c16"},
        {"compression": None},
        {"compression": "lzf"},
        {"compression": None, "shuffle": False, "chunks": None},
    ],
)
def test_hdf5(tmp_path, coding):
    found = px.open(nisar(tmp_path / "a.h5", **coding), chunks=11)
    np.testing.assert_array_equal(found, [speckle((40, 50), seed) for seed in (0, 1)])


def test_chunks_that_skip_a_filter_or_were_never_written(tmp_path):
    with h5py.File(path := nisar(tmp_path / "a.h5", channels=["HH"]), "r+") as file:
        options = {
            "chunks": (16, 16),
            "shuffle": True,
            "compression": 1,
            "fillvalue": np.csingle(7),
        }
        image = file[GRIDS].create_dataset("VV", (40, 50), "c8", **options)
        image.id.write_direct_chunk((16, 16), speckle((16, 16)).tobytes(), filter_mask=3)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(px.open(path).sel(pol="VV"), file[GRIDS]["VV"])


@pytest.mark.parametrize("maxshape", [(40, None), (None, 50), (None, None)])
def test_unlimited_dimensions(tmp_path, maxshape):
    with h5py.File(path := nisar(tmp_path / "a.h5", channels=[]), "r+", libver="latest") as file:
        coding = {"chunks": (8, 16), "compression": 1, "maxshape": maxshape}
        file[GRIDS].create_dataset("HH", data=speckle((40, 50)), **coding)
    np.testing.assert_array_equal(px.open(path)[0], speckle((40, 50)))


@pytest.mark.parametrize("order", ["fletcher32 shuffle deflate", "shuffle deflate fletcher32"])
def test_a_long_chunk_with_a_checksum(tmp_path, monkeypatch, order):
    monkeypatch.setattr(blocks, "LARGEST_BLOCK", 1000)
    settings, image = h5py.h5p.create(h5py.h5p.DATASET_CREATE), speckle((40, 50)).real
    settings.set_chunk((30, 50))
    for name in order.split():
        getattr(settings, f"set_{name}")()
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("a", data=image, dcpl=settings)
    np.testing.assert_array_equal(px.open(tmp_path / "a.nc"), image)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_file_that_is_written_again_is_refused(tmp_path, engine):
    ones = xr.DataArray(np.ones((4, 5), "f4"), dims=("y", "x"), name="a")
    ones.to_netcdf(tmp_path / "a.nc", engine=engine)
    data = px.open(tmp_path / "a.nc")
    ones.astype(float).to_netcdf(tmp_path / "a.nc", engine=engine)
    with pytest.raises(InputError, match="has changed since"):
        data.compute()


@pytest.mark.parametrize("options", [{}, {"shards": (32, 32)}])
def test_no_block_outlives_its_chunk(tmp_path, options):
    as_zarr(tmp_path / "a.zarr", **options)
    data = px.open(tmp_path / "a.zarr", chunks=8)
    data[:, :8, :8].compute()
    zarr.open_array(tmp_path / "a.zarr/HH", mode="r+")[:] = 2
    assert (data[0] == 2).all()


@pytest.mark.parametrize("stated", [0, 10, 10**6])
def test_the_only_strip_may_have_a_wrong_size(tmp_path, stated):
    image = image_of("float32")[0]
    path = make.tiff(tmp_path / "a.tif", image, blockysize=len(image))
    right, wrong = (struct.pack("<HHII", 279, 4, 1, size) for size in (image.nbytes, stated))
    assert right in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(right, wrong))
    np.testing.assert_array_equal(px.open(path), image)


@pytest.mark.parametrize(("name", "beside"), [("a.gtif", "a.gfw"), ("a.tif", "A.Tfw")])
def test_a_world_file(tmp_path, name, beside):
    make.tiff(tmp_path / name, image_of("float32")[0])
    (tmp_path / beside).write_text("2\n0\n0\n-2\n101\n199\n")
    assert px.open(tmp_path / name).x[:2].values.tolist() == [101, 103]


def as_tiff(path):
    bands = [speckle((64, 96), seed) for seed in (0, 1)]
    return make.tiff(path, bands, names=["HH", "HV"], compress="deflate", **TILED, **make.UTM)


def as_netcdf(path):
    data = xr.Dataset({n: (("y", "x"), speckle((64, 96), i)) for i, n in enumerate(["HH", "HV"])})
    coding = {"chunksizes": (16, 16), "zlib": True}
    data.to_netcdf(path, engine="h5netcdf", encoding=dict.fromkeys(data, coding))


def as_zarr(path, **options):
    group = zarr.open_group(path, mode="w")
    layout = {"chunks": (16, 16), "dimension_names": ("y", "x")} | options
    for seed, name in enumerate(["HH", "HV"]):
        group.create_array(name, data=speckle((64, 96), seed), **layout)


SAVED = {
    "a.h5": (lambda path: nisar(path, (64, 96)), hdf5._Chunks, 48),
    "a.nc": (as_netcdf, hdf5._Chunks, 48),
    "a.tif": (as_tiff, tiff_blocks.TiffImage, 24),
    "a.zarr": (as_zarr, arrays._WholeChunks, 48),
    "b.zarr": (lambda path: as_zarr(path, shards=(32, 32)), arrays.DecodedSource, 48),
}


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("tile", [8, 16, {"y": 16, "x": 40}])
@pytest.mark.parametrize("name", SAVED)
def test_a_window_decodes_each_block_once(tmp_path, monkeypatch, name, tile, threads):
    save, kind, count = SAVED[name]
    save(tmp_path / name)
    monkeypatch.setattr(arrays, "_LEAST_BYTES", 0)
    scene = px.open(tmp_path / name, chunks=tile)
    decode, decoded = kind.decode, []
    monkeypatch.setattr(kind, "decode", lambda *given: decoded.append(1) or decode(*given))
    with dask.config.set(num_workers=threads):
        px.write(px.span(px.covariance(scene, window=3), window=5), tmp_path / "out.zarr")
    assert len(decoded) == count
    expected = px.scattering(*(speckle((64, 96), seed) for seed in (0, 1)))
    expected = px.span(px.covariance(expected, window=3), window=5)
    np.testing.assert_array_equal(px.open(tmp_path / "out.zarr"), expected)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return nisar(tmp_path_factory.mktemp("small") / "a.h5")


@given(st.integers(5, 50), st.sampled_from([1, 3, 9, 41]), st.sampled_from([0, 20_000, 10**8]))
def test_no_value_depends_on_the_cache(small, tile, window, room):
    expected = px.span(px.scattering(*(speckle((40, 50), seed) for seed in (0, 1))), window=window)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block_cache, "MOST_BYTES", room)
        found = px.span(px.open(small, chunks=tile), window=window)
        for _ in range(2):
            np.testing.assert_array_equal(found.compute(num_workers=3), expected)


@pytest.mark.parametrize("name", ["a.h5", "b.h5", "deflate.tif", "lzw.tif", "zstd.tif", "none.tif"])
def test_one_strip_as_large_as_the_image(tmp_path, monkeypatch, name):
    monkeypatch.setattr(blocks, "LARGEST_BLOCK", 1 << 20)
    monkeypatch.setattr(long_strips, "_STEP", 1 << 20)
    monkeypatch.setattr(tiff_blocks, "BAND_BYTES", 1 << 14)
    shape = (4096, 1024)
    image = np.tile(speckle((64, 1024)).round(1), (64, 1))
    if name.endswith(".h5"):
        with h5py.File(nisar(tmp_path / name, shape, [], chunks=shape), "r+") as file:
            coding = {"chunks": shape, "shuffle": name == "a.h5", "compression": 1}
            file[GRIDS].create_dataset("HH", data=image, **coding)
    else:
        coding = {"compress": name.removesuffix(".tif"), "zlevel": 1}
        make.tiff(tmp_path / name, image, names=["HH"], blockysize=len(image), **coding)
    data = px.open(tmp_path / name, chunks={"y" if "h5" in name else "azimuth": 64})
    data[:, :1].compute()
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        px.write(data, tmp_path / "out.zarr")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < image.nbytes / 2
    np.testing.assert_array_equal(px.open(tmp_path / "out.zarr")[0].fillna(0), image)


@pytest.mark.parametrize("compress", ["lzw", "zstd", "deflate", "lzma", "packbits"])
@pytest.mark.parametrize("predictor", [1, 2])
def test_long_strips_of_noise_and_of_one_value(tmp_path, monkeypatch, compress, predictor):
    monkeypatch.setattr(blocks, "LARGEST_BLOCK", 0)
    monkeypatch.setattr(long_strips, "_STEP", 1000)
    image = image_of("int16", (2, 300, 301))
    image[:, 100:250] = 7
    coding = {"compress": compress, "predictor": predictor, "blockysize": 280}
    found = px.open(make.tiff(tmp_path / "a.tif", image, **coding))
    np.testing.assert_array_equal(found.to_dataarray(), image)


def damage(path, start):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"damage" * 3)


@pytest.mark.parametrize("coding", [{}, {"compression": None, "fletcher32": True}])
def test_a_damaged_chunk_is_named(tmp_path, coding):
    with h5py.File(path := nisar(tmp_path / "a.h5", **coding)) as file:
        start = file[GRIDS]["HV"].id.get_chunk_info_by_coord((16, 32)).byte_offset
    damage(path, start + 500)
    with pytest.raises(
        InputError, match=r"a\.h5: .*/HV is damaged in its block \(1, 2\), at \[16:"
    ):
        px.open(path).compute()


@pytest.mark.parametrize("codec", ["deflate", "zstd"])
def test_a_damaged_tile_is_named(tmp_path, codec):
    path = make.tiff(tmp_path / "a.tif", image_of("float32")[0], compress=codec, **TILED)
    with make.gdal_open(path) as file:
        damage(path, int(file.get_tag_item("BLOCK_OFFSET_2_1", "TIFF", bidx=1)))
    with pytest.raises(InputError, match=r"a\.tif is damaged in its block .* 16:32, 32:45\]"):
        px.open(path).compute()
