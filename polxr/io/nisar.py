"""NISAR products in HDF5."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polxr.core.images import labelled_image
from polxr.core.labels import CHANNELS
from polxr.core.sources import Chunks, Region, Source, Stack
from polxr.errors import InputError
from polxr.io.location import Location, local_entry

_LIGHT_SPEED = 299_792_458.0


def recognise(location: Location) -> Path | None:
    path = location.path
    if not path.is_file() or not h5py.is_hdf5(path):
        return None
    with h5py.File(path) as file:
        return path if "science" in file else None


def read(path: Path, *, chunks: Chunks = None, frequency: str = "A") -> xr.DataArray:
    with h5py.File(path) as file:
        groups = [f"science/LSAR/{kind}/swaths/frequency{frequency}" for kind in ("RSLC", "SLC")]
        swath = next((file[group] for group in groups if group in file), None)
        labels = [label for label in CHANNELS if swath is not None and label in swath]
        if swath is None or not labels:
            raise InputError(f"{path} holds no RSLC channels for frequency {frequency!r}.")
        stack = Stack([_Channel(path, swath[label]) for label in labels])
        attrs = {
            "wavelength": _LIGHT_SPEED / float(swath["processedCenterFrequency"][()]),
            "range_spacing": float(swath["slantRangeSpacing"][()]),
            "azimuth_spacing": float(swath["sceneCenterAlongTrackSpacing"][()]),
        }
        data = labelled_image(
            stack, labels, chunks=chunks, native=swath[labels[0]].chunks, attrs=attrs
        )
        return data.assign_coords(
            range=("range", swath["slantRange"][()], {"long_name": "slant range", "units": "m"}),
            azimuth=("azimuth", data.azimuth.values * attrs["azimuth_spacing"], {"units": "m"}),
        )


class _Channel(Source):
    """Complex samples, stored as such or as pairs of half-precision numbers."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self.path, self.name = path, dataset.name
        self.shape, self.dtype = dataset.shape, np.dtype(np.complex64)
        self.locations = (str(path),)
        self.token = tokenize(self.locations, local_entry(path), self.name)

    def read(self, region: Region) -> np.ndarray:
        with Location.of(self.path).errors("read"), h5py.File(self.path) as file:
            samples = file[self.name][region]
        if samples.dtype.names is None:
            return samples.astype(self.dtype, copy=False)
        out = np.empty(samples.shape, self.dtype)
        out.real, out.imag = samples["r"], samples["i"]
        return out
