"""Small geocoded scenes, and a source that counts its reads."""

import numpy as np
import rioxarray  # noqa: F401
import xarray as xr
from affine import Affine
from dask.tokenize import tokenize

import polxr as px
from polxr.core.grid_mapping import georeference
from polxr.core.sources import Source, lazy

UTM = "EPSG:32610"


def placed(data, left=550_000, top=4_200_000, pixel=10, crs=UTM):
    """An array whose last axes are rows and columns, or a scene in radar geometry, on the map."""
    if isinstance(data, np.ndarray):
        data = xr.DataArray(data, dims=("y", "x"), attrs={"long_name": "power", "units": "1"})
    elif "azimuth" in data.dims:
        data = data.drop_vars(["azimuth", "range"]).rename(azimuth="y", range="x")
    return georeference(data, crs, Affine(pixel, 0, left, 0, -pixel, top))


def matrices(size=(40, 50), seed=0, **place):
    return placed(px.coherency(px.simulate.scene(size, seed=seed)).compute(), **place)


class Counted(Source):
    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype
        self.token, self.reads = tokenize(values, id(self)), []

    def read(self, region):
        self.reads.append(region)
        return self.values[region]


def counted(data, chunks=-1):
    """`data` as if it had been opened from a file, and the regions that are read of it."""
    source = Counted(data.values)
    tile = tuple(-1 if dim in ("pol", "element") else chunks for dim in data.dims)
    return data.copy(data=lazy(source, tile)), source.reads


def isce3_scene(real_data, name):
    """A scene, the options that geocode it to isce3's grid, and isce3's results."""
    folder = real_data / "geocoding" / name
    known = dict(np.load(folder / "isce3.npz"))
    blank = xr.DataArray(known["height"], dims=("y", "x"))
    like = georeference(blank, f"EPSG:{known['epsg']}", Affine(*known["transform"]))
    options = {"dem": folder / "dem.tif", "geoid": "none", "like": like}
    return px.open(folder / "rslc.h5"), options, known
