"""Open Zarr stores: polxr's own as they were written, and any other that xarray reads."""

import json
from typing import Any

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polxr.core import geo
from polxr.core.labels import label_index
from polxr.core.sources import Chunks, Region, Source, lazy, relative, shape_of, tile_shape
from polxr.core.tiles import chunks_touched
from polxr.errors import InputError
from polxr.io import raw
from polxr.io.location import Location
from polxr.io.store.format import MARK, METADATA_FILES, ROOT, VERSION, ChunkFiles, read_mark
from polxr.io.variables import VariableSource, as_polarimetric, tiled_dims

# With any of these, the samples on disk are not the values.
_DECODED = ("scale_factor", "add_offset", "missing_value", "units", "_Unsigned")


def recognise(location: Location) -> Location | None:
    """The store that `location` is, or that it is a metadata file of."""
    if location.is_local and location.name in METADATA_FILES:
        location = Location.of(location.path.parent)
    found = any((location / name).read() is not None for name in (ROOT, ".zgroup", ".zarray"))
    return location if found else None


def read(store: Location, *, chunks: Chunks = None) -> xr.DataArray | xr.Dataset:
    mark = read_mark(store)
    if mark is not None:
        _check_mark(store, mark)
    files = store.files()
    token = tokenize(repr(store), json.dumps(sorted(files.items())))
    dataset = _open_dataset(store, own=mark is not None)
    if mark is not None:
        _check_variables(store, mark, dataset)
    for name, variable in list(dataset.variables.items()):
        if variable.ndim == 1 and variable.dtype.kind in "OTU" and name in dataset.dims:
            dataset.coords[name] = label_index(str(name), variable.values.tolist())
            dataset[name].attrs = variable.attrs
        elif name in dataset.coords and variable.ndim < 2:
            variable.load()
        else:
            layout = _layout(store, str(name), variable)
            damaged = layout.first_damaged(files) if layout else None
            if damaged and mark is not None:
                raise InputError(f"{store} is damaged: chunk {damaged} is missing or truncated.")
            if layout is None or layout.compressed or damaged:
                source: Source = VariableSource(variable, store, tokenize(token, name))
            else:
                source = _Chunked(store, layout, tokenize(token, name))
            variable.data = lazy(source, _chunks(dataset, variable, chunks, mark is not None))
        variable.encoding = {}
    dataset = geo.link_grid_mapping(dataset)
    return as_polarimetric(dataset) if mark is None else _as_written(dataset, mark)


def _check_mark(store: Location, mark: dict[str, Any]) -> None:
    if mark.get("format") != VERSION:
        raise InputError(
            f"{store} has store format {mark.get('format')!r}, and this polxr reads up to "
            f"{VERSION}. Upgrade polxr."
        )
    if not mark.get("complete"):
        raise InputError(
            f"{store} is unfinished: the run that writes it is still going, or was interrupted. "
            "Running the same command again finishes it."
        )


def _check_variables(store: Location, mark: dict[str, Any], dataset: xr.Dataset) -> None:
    if missing := [name for name in mark["variables"] if name not in dataset.variables]:
        raise InputError(f"{store} is damaged: {', '.join(missing)} is missing.")


def _open_dataset(store: Location, *, own: bool) -> xr.Dataset:
    remote: dict[str, Any] = {"storage_options": dict(store.options)} if store.options else {}
    with store.errors("open"):
        try:
            return xr.open_dataset(
                store.path if store.is_local else store.url,
                engine="zarr",
                cache=False,
                consolidated=False,
                decode_coords="all",
                mask_and_scale=not own,
                **remote,
            )
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{store} is not a Zarr group of arrays with named dimensions: {error}"
            ) from error


def _layout(store: Location, name: str, variable: xr.Variable) -> ChunkFiles | None:
    fill = variable.encoding.get("_FillValue")
    if any(key in variable.encoding for key in _DECODED) or not (fill is None or np.isnan(fill)):
        return None
    content = (store / name / ROOT).read()
    layout = ChunkFiles.described_by(name, json.loads(content)) if content else None
    return layout if layout and layout.dtype == variable.dtype else None


def _chunks(
    dataset: xr.Dataset, variable: xr.Variable, chunks: Chunks, own: bool
) -> tuple[int, ...]:
    stored = variable.encoding.get("shards") or variable.encoding.get("chunks") or variable.shape
    native = dict(zip(variable.dims, stored, strict=True))
    if isinstance(chunks, dict):
        tile_shape(dataset.sizes, chunks)  # checks the names
        chunks = {dim: size for dim, size in chunks.items() if dim in tiled_dims(variable)}
    sizes = {dim: variable.sizes[dim] for dim in tiled_dims(variable)}
    tile = tile_shape(sizes, chunks, native=native, grow=not own)
    return tuple(tile.get(dim, -1) for dim in variable.dims)


def _as_written(dataset: xr.Dataset, mark: dict[str, Any]) -> xr.DataArray | xr.Dataset:
    """Undo what storing did: the order of variables and dimensions, and the DataArray's name."""
    del dataset.attrs[MARK]
    written = mark["variables"]
    arrays = {
        name: dataset.variables[name].transpose(*written.get(name, [...]))
        for name in [*written, *dataset.variables]
    }
    coords = {name: arrays.pop(name) for name in dataset.coords}
    restored = xr.Dataset(arrays, coords, dataset.attrs)
    if mark["type"] == "Dataset" or len(arrays) > 1:
        return restored
    (array,) = restored.data_vars.values()
    array.name = mark["name"]
    return array


class _Chunked(Source):
    """An uncompressed array, read straight from the parts of its chunk files that are needed."""

    def __init__(self, store: Location, layout: ChunkFiles, token: str) -> None:
        self.store, self.layout, self.token = store, layout, token
        self.shape, self.dtype = layout.shape, layout.dtype.newbyteorder("=")
        self.locations = (repr(store),)

    def read(self, region: Region) -> np.ndarray:
        layout = self.layout
        out = np.empty(shape_of(region), self.dtype)
        for index, chunk, part in chunks_touched(region, layout.chunks):
            file, within = self.store / layout.key(index), relative(part, chunk)
            part_of_out = out[relative(part, region)] if region else out
            raw.read_region(file, layout.chunks, layout.dtype, 0, within, part_of_out)
        return out
