"""``xarray.open_dataset(path, engine="polxr")``. xarray imports this whenever it opens a file."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing


class PolxrBackend(BackendEntrypoint):
    """Whatever ``polxr.open`` reads, with its options. Matrices are one variable."""

    description = "Open polarimetric radar products"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, **options: Any
    ) -> xr.Dataset:
        from polxr.core.sources import locations_read_by
        from polxr.io.decoding.variables import as_dataset
        from polxr.io.opening import open

        data = open(filename_or_obj, **options)
        dataset = as_dataset(data).drop_vars(drop_variables or [], errors="ignore").copy()
        for variable in dataset.variables.values():
            if variable.chunks:
                tile = {dim: sizes[0] for dim, sizes in variable.chunksizes.items()}
                variable.encoding["preferred_chunks"] = tile
                for place in locations_read_by(variable.data)[:1]:
                    variable.encoding["source"] = place  # which a write will not replace
                variable.data = indexing.LazilyIndexedArray(_Array(variable.copy(deep=False)))
        return dataset


class _Array(BackendArray):
    """A variable without its Dask graph, since xarray chooses the chunks."""

    def __init__(self, variable: xr.Variable) -> None:
        from polxr.core.sources import source_of

        self.shape, self.dtype = variable.shape, variable.dtype
        self.values = source_of(variable.data) or variable

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        from polxr.io.decoding.variables import read_variable

        wanted = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        spans = [range(part, part + 1) if isinstance(part, int) else part for part in wanted]
        region = tuple(slice(span[0], span[-1] + 1) if span else slice(0, 0) for span in spans)
        if not all(spans):
            block = np.empty([part.stop - part.start for part in region], self.dtype)
        elif isinstance(self.values, xr.Variable):
            block = read_variable(self.values, region)
        else:
            block = self.values.read(region)
        steps = (0 if isinstance(part, int) else slice(None, None, part.step) for part in wanted)
        return block[(*steps, ...)]
