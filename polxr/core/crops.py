"""Dask arrays whose slices read only themselves, where a plain one would read whole tiles."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from polxr.core.sources import Source, remember, source_of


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
        """Read the least region that holds what is asked for, and take that from it."""
        region: list[slice] = []
        within: list[Any] = []
        for part in key if isinstance(key, tuple) else (key,):
            if part is None:
                within.append(None)
                continue
            wanted = np.arange(self.shape[len(region)])[part]
            start, stop = (int(wanted.min()), int(wanted.max()) + 1) if wanted.size else (0, 0)
            region.append(slice(start, stop))
            within.append(
                slice(None, None, part.step) if isinstance(part, slice) else wanted - start
            )
        region += [slice(0, size) for size in self.shape[len(region) :]]
        if any(part.start == part.stop for part in region):
            return np.empty([part.stop - part.start for part in region], self.dtype)[tuple(within)]
        return self.source.read(tuple(region))[tuple(within)]

    def __dask_tokenize__(self) -> str:
        return self.source.token
