"""Dask arrays whose slices read only themselves, where a plain one would read whole tiles."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polxr.core.sources import Region, Source, lazy, source_of


def croppable(data: xr.DataArray | xr.Dataset) -> None:
    """Have crops of remote data fetch only the blocks under them. This changes `data`."""
    for array in data.data_vars.values() if isinstance(data, xr.Dataset) else [data]:
        if (source := source_of(array.variable._data)) and source.is_remote:
            array.variable.data = _as_croppable(array.data)


def _as_croppable(array: da.Array) -> da.Array:
    return _Croppable(array.dask, array.name, array.chunks, meta=array)


class _Croppable(da.Array):
    def __getitem__(self, index: Any) -> Any:
        usual, source = super().__getitem__(index), source_of(self)
        parts = [p for p in (index if isinstance(index, tuple) else (index,)) if p is not ...]
        is_crop = len(parts) == self.ndim and all(isinstance(part, slice) for part in parts)
        if not (is_crop and source and usual.size) or usual is self:
            return usual
        spans = [range(size)[part] for part, size in zip(parts, self.shape, strict=True)]
        if any(span.step != 1 for span in spans):
            return usual
        crop = _Crop(source, tuple(slice(span.start, span.stop) for span in spans))
        cropped = lazy(crop, usual.chunks, "crop")
        # What the layer remembers beside its source, such as the state of the files.
        known = vars(self.dask.layers[self.name])
        kept = {name: value for name, value in known.items() if name.startswith("polxr_")}
        layer = vars(cropped.dask.layers[cropped.name])
        layer.update(kept | layer)
        return _as_croppable(cropped)


class _Crop(Source):
    def __init__(self, source: Source, region: Region) -> None:
        self.source, self.corner = source, [part.start for part in region]
        self.shape, self.dtype = tuple(part.stop - part.start for part in region), source.dtype
        self.locations, self.halo = source.locations, source.halo
        self.token = tokenize("crop", source.token, self.corner, self.shape)

    def _in_source(self, region: Region) -> Region:
        pairs = zip(region, self.corner, strict=True)
        return tuple(slice(part.start + start, part.stop + start) for part, start in pairs)

    def expect(self, region: Region) -> None:
        self.source.expect(self._in_source(region))

    def read(self, region: Region) -> np.ndarray:
        return self.source.read(self._in_source(region))
