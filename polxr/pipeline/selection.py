"""The ``select`` step: some variables, channels or coordinates of the data."""

from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from pydantic import BaseModel, Field

from polxr.core import geo
from polxr.core.sources import Reading, Region, Source, lazy, source_of
from polxr.errors import InputError, suggestion


class Between(BaseModel, extra="forbid"):
    start: float | str = Field(alias="from")
    stop: float | str = Field(alias="to")


def select(
    data: xr.DataArray | xr.Dataset,
    *,
    variables: str | list[str] | None = None,
    **labels: list[float | str] | Between,
) -> xr.DataArray | xr.Dataset:
    """Keep `variables`, and along each named dimension some labels or an inclusive range."""
    if variables is not None:
        known = list(data.data_vars) if isinstance(data, xr.Dataset) else [data.name]
        for name in [variables] if isinstance(variables, str) else variables:
            if name not in known:
                raise InputError(f"There is no variable {name!r}. {suggestion(name, known)}")
        if isinstance(data, xr.Dataset):
            attrs, data = data.attrs, data[variables]
            data = data.assign_attrs(attrs | data.attrs)
    indices = {dim: _indices(data, dim, wanted) for dim, wanted in labels.items()}
    if isinstance(data, xr.DataArray):
        return geo.link_grid_mapping(_taken(data, indices))
    arrays = {name: _taken(array, indices) for name, array in data.data_vars.items()}
    return geo.link_grid_mapping(xr.Dataset(arrays, attrs=data.attrs))


def _indices(data: xr.DataArray | xr.Dataset, dim: str, wanted: Any) -> np.ndarray:
    if dim not in data.dims:
        raise InputError(f"There is no dimension {dim!r}. {suggestion(dim, data.dims)}")
    values = data[dim].values
    asked = [wanted.start, wanted.stop] if isinstance(wanted, Between) else wanted
    try:
        kind = "datetime64" if values.dtype.kind == "M" else float
        labels = np.array(asked, object if values.dtype.kind in "OUT" else kind)
        if isinstance(wanted, Between):
            found = np.flatnonzero((values >= labels.min()) & (values <= labels.max()))
        else:
            found = np.array([np.flatnonzero(values == label)[0] for label in labels])
    except (ValueError, TypeError, IndexError):
        found = np.empty(0)
    if not found.size:
        held = ", ".join(map(str, values)) if len(values) < 10 else f"{values[0]} to {values[-1]}"
        raise InputError(f"{asked} is not among the labels of {dim!r}: {held}.")
    return found


def _taken(array: xr.DataArray, indices: dict[str, np.ndarray]) -> xr.DataArray:
    result = array.isel(indices, missing_dims="ignore")
    if not indices or (source := source_of(array.data)) is None:
        return result
    axes = [indices.get(str(dim), np.arange(size)) for dim, size in array.sizes.items()]
    return result.copy(data=lazy(_Taken(source, axes), array.data.chunksize, "select"))


class _Taken(Source):
    """Some positions along each axis of a source."""

    def __init__(self, source: Source, axes: list[np.ndarray]) -> None:
        self.source, self.axes = source, axes
        self.shape, self.dtype = tuple(map(len, axes)), source.dtype
        self.token = tokenize("taken", source.token, axes)
        self.locations, self.halo = source.locations, source.halo

    def read(self, region: Region) -> np.ndarray:
        return self.read_sharing(region, Reading())

    def read_sharing(self, region: Region, reading: Reading) -> np.ndarray:
        wanted = [axis[part] for axis, part in zip(self.axes, region, strict=True)]
        block = reading.get(
            self.source, tuple(slice(int(i.min()), int(i.max()) + 1) for i in wanted)
        )
        for axis, indices in enumerate(wanted):
            if (np.diff(indices) != 1).any():
                block = block.take(indices - indices.min(), axis)
        return block
