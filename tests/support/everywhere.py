"""A small product in each format, to be opened from other places than a folder on disk."""

import warnings

import foreign
import h5py
import numpy as np
import products as make
import rasterio

import polxr as px

GRIDS = "science/LSAR/GSLC/grids/frequencyA"


def speckle(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


def nisar(path, shape=(40, 50), channels=("HH", "HV"), **coding):
    """Its channel number n holds `speckle(shape, n)`."""
    coding = {"chunks": (16, 16), "shuffle": True, "compression": 1} | coding
    with h5py.File(path, "w") as file:
        group = file.create_group(GRIDS)
        for seed, name in enumerate(channels):
            group.create_dataset(name, data=speckle(shape, seed), **coding)
        group.update(xCoordinates=range(shape[1]), yCoordinates=range(shape[0]), projection=3413)
    return path


def _masked_tiff(folder):
    path = foreign.one_tiff(folder, make.covariance())
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(np.tri(*make.SHAPE, dtype=bool))
    return path


def _written(name, **options):
    def build(folder):
        scene = px.simulate.scene((6, 7), chunks=4)
        px.write(px.pauli(scene) if name == "result" else scene, folder / name, **options)
        return folder / name

    return build


def _by_xarray(name, write):
    def build(folder):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            write(foreign.dataset(make.covariance()), folder / name)
        return folder / name

    return build


def _sweep(folder):
    rows = (f"{1 + n / 10} {n} 1 2 {n} 2 {n} 3 4" for n in range(5))
    (folder / "a.s2p").write_text("\n".join(["# GHz S RI R 50", *rows]))
    return folder / "a.s2p"


def _records(folder):
    (folder / "a.csv").write_text("HH,VV\n" + "".join(f"{n},{n * n}\n" for n in range(9)))
    return folder / "a.csv"


def _file(build, pattern):
    return lambda folder: (build(folder), min(folder.rglob(pattern)))[1]


_SHARDED = {name: {"chunks": (2, 2), "shards": (4, 4)} for name in make.covariance()}
BUILDERS = {
    "RADARSAT-2": make.radarsat2,
    "TerraSAR-X": _file(make.terrasar, "T*.xml"),
    "PALSAR": _file(make.palsar, "IMG-*"),
    "UAVSAR": _file(lambda folder: make.uavsar(folder, ["mlc"]), "*.mlc"),
    "DIMAP": _file(lambda folder: make.dimap(folder, make.snap_channels("HH", "HV")), "*.dim"),
    "PolSARpro": lambda folder: make.polsarpro_folder(folder / "C3", make.covariance()),
    "ENVI": _file(lambda folder: foreign.envi_folder(folder, make.covariance()), "C11.img"),
    "NISAR": lambda folder: nisar(folder / "a.h5"),
    "NISAR by h5py": lambda folder: nisar(folder / "a.h5", compression="lzf"),
    "GeoTIFFs": lambda folder: foreign.tiff_folder(folder, make.covariance()),
    "masked GeoTIFF": _masked_tiff,
    "netCDF": lambda folder: foreign.netcdf(folder, make.covariance(), fill=25),
    "netCDF 3": _by_xarray("a.nc", lambda data, path: data.to_netcdf(path, engine="scipy")),
    "Zarr 2": lambda folder: foreign.zarr2(folder, make.covariance()),
    "sharded Zarr": _by_xarray("a.zarr", lambda data, path: data.to_zarr(path, encoding=_SHARDED)),
    "own Zarr": _written("a.zarr"),
    "own GeoTIFF": _written("a.tif", compress=True),
    "own netCDF": _written("a.nc", compress=True),
    "own folder": _written("result"),
    "Touchstone": _sweep,
    "CSV": _records,
}
"""Each takes an empty folder, and gives the path that a user would open."""
