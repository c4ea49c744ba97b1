"""Dask arrays whose slices read only themselves, where a plain one would read whole tiles."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from polxr.core.sources import Source, read_by_index, remember, source_of


def croppable(data: xr.DataArray | xr.Dataset) -> None:
    """Have crops of remote data fetch only the blocks under them. This changes `data`."""
    for array in data.data_vars.values() if isinstance(data, xr.Dataset) else [data]:
        if (source := source_of(array.variable._data)) and source.is_remote and array.ndim:
            # Dask joins a slice to the read before it, but only if that is plain indexing.
            indexed = da.from_array(
                _Indexed(source),
                chunks=array.data.chunks,
                name=f"indexed-{array.data.name}",
                meta=array.data._meta,
                inline_array=True,
            )
            array.variable.data = remember(indexed, source)


class _Indexed:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.shape, self.dtype, self.ndim = source.shape, source.dtype, source.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        return read_by_index(self.source, key)

    def __dask_tokenize__(self) -> str:
        return self.source.token
