"""Arrays in HDF5 files, read by region."""

from pathlib import Path

import h5py
import numpy as np
from dask.tokenize import tokenize

from polxr.core.sources import Region, Source, shape_of
from polxr.errors import InputError
from polxr.io.access.location import Location, local_entry


class Hdf5Array(Source):
    """A dataset. Complex samples may be stored as pairs of half-precision numbers."""

    def __init__(self, path: Path, dataset: h5py.Dataset) -> None:
        self.path, self.name, self.shape = path, dataset.name, dataset.shape
        stored = dataset.dtype
        if stored.names and (len(stored) != 2 or stored[0] != stored[1]):
            raise InputError(f"{path}: {self.name} has samples of an unknown type, {stored}.")
        self.dtype = np.dtype(np.complex64) if stored.names else stored.newbyteorder("=")
        self.locations = (Location.of(path).url,)
        self.token = tokenize(self.locations, local_entry(path), self.name)

    def read(self, region: Region) -> np.ndarray:
        out = np.empty(shape_of(region), self.dtype)
        self.read_into(region, out)
        return out

    def read_into(self, region: Region, out: np.ndarray) -> None:
        with Location.of(self.path).errors("read"), h5py.File(self.path) as file:
            dataset = file[self.name]
            if dataset.dtype == out.dtype and out.flags.c_contiguous and out.size:
                dataset.read_direct(out, region)
                return
            samples = dataset[region]
        if samples.dtype.names is None:
            out[...] = samples
        else:
            # One pass over plain numbers, outside h5py's lock.
            out.view(out.real.dtype)[...] = samples.view(samples.dtype[0])
