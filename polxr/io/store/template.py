"""Everything in a store but its tiles: the metadata and the coordinates, as files."""

import json
import uuid
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

import polxr
from polxr.core import geo
from polxr.core.labels import image_plane
from polxr.core.sources import source_of, tile_shape
from polxr.errors import InputError
from polxr.io.store.format import MARK, ROOT, VERSION, ChunkFiles
from polxr.io.variables import tiled_dims


@dataclass(frozen=True)
class Template:
    files: dict[str, bytes]
    """The root's metadata among them says that the store is complete."""
    variables: dict[str, xr.Variable]
    """Those written by tile, with their dimensions in the order that they have in memory."""
    stored_dims: dict[str, tuple[Hashable, ...]]
    layouts: dict[str, ChunkFiles]
    tile: dict[Hashable, int]
    sizes: dict[Hashable, int]
    run: str
    """A fingerprint of the values and their layout."""

    def unfinished_root(self, run: str) -> bytes:
        root = json.loads(self.files[ROOT])
        root["attributes"][MARK] |= {"complete": False, "run": run}
        root.pop("consolidated_metadata", None)
        return json.dumps(root, indent=2).encode()


def make_template(data: xr.DataArray | xr.Dataset, *, compress: bool = False) -> Template:
    dataset = _as_dataset(data)
    variables = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fciub"
        and variable.size
        and (name in dataset.data_vars or variable.ndim > 1)
    }
    plane = image_plane(dataset)
    stored_dims = {name: _stored_order(variable, plane) for name, variable in variables.items()}
    sizes, tile = _tiles(variables, stored_dims)

    skeleton = geo.link_grid_mapping(dataset.drop_encoding())
    for name, variable in variables.items():
        shape = [variable.sizes[dim] for dim in stored_dims[name]]
        empty = da.empty(shape, dtype=variable.dtype.newbyteorder("="), chunks=-1)
        encoding = skeleton.variables[name].encoding | _encoding(variable.dtype, compress)
        encoding["chunks"] = tuple(tile.get(dim, variable.sizes[dim]) for dim in stored_dims[name])
        skeleton[name] = xr.Variable(stored_dims[name], empty, variable.attrs, encoding)
    for name in set(map(str, skeleton.variables)) - set(variables):
        variable = skeleton.variables[name].compute()
        text = variable.dtype.kind in "UT"
        skeleton[name] = variable.astype(object) if text else variable
        skeleton.variables[name].encoding["_FillValue"] = None

    files = _encode(skeleton)
    run = tokenize(
        polxr.__version__,
        sorted(item for item in files.items() if item[0] != ROOT),
        json.loads(files[ROOT])["attributes"],
        {name: (variable.dims, _identity(variable.data)) for name, variable in variables.items()},
    )
    root = json.loads(files[ROOT])
    root["attributes"][MARK] = {
        "format": VERSION,
        "version": polxr.__version__,
        "complete": True,
        "run": run,
        "type": "Dataset" if isinstance(data, xr.Dataset) else "DataArray",
        "name": data.name if isinstance(data, xr.DataArray) else None,
        "variables": {name: variable.dims for name, variable in dataset.variables.items()},
    }
    files[ROOT] = json.dumps(root, indent=2).encode()
    layouts = {name: _layout(name, files) for name in variables}
    return Template(files, variables, stored_dims, layouts, tile, sizes, run)


def _as_dataset(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="data" if data.name in (None, *data.coords) else data.name)
    for name in [*data.variables, *data.dims]:
        if not isinstance(name, str) or set(name) & set("/\\") or name[:1] in "." or name == ROOT:
            raise InputError(f"{name!r} cannot name an array in a store. Rename it.")
    return data


def _stored_order(variable: xr.Variable, plane: list[str]) -> tuple[Hashable, ...]:
    """The image plane goes last."""
    others = [dim for dim in variable.dims if dim not in plane]
    return (*others, *(dim for dim in plane if dim in variable.dims))


def _tiles(
    variables: Mapping[str, xr.Variable], stored_dims: Mapping[str, tuple[Hashable, ...]]
) -> tuple[dict[Hashable, int], dict[Hashable, int]]:
    """The sizes of the tiled dimensions, and of one tile: that of the data's own chunks."""
    sizes: dict[Hashable, int] = {}
    tile: dict[Hashable, int] = {}
    for name in sorted(
        variables, key=lambda name: (not variables[name].chunks, -variables[name].ndim)
    ):
        variable = variables[name]
        own = {dim: variable.sizes[dim] for dim in stored_dims[name] if dim in tiled_dims(variable)}
        chunks = {dim: max(variable.chunksizes[dim]) for dim in own} if variable.chunks else {}
        for dim, size in (chunks or tile_shape(own)).items():
            sizes.setdefault(dim, own[dim])
            tile.setdefault(dim, int(size))
    return sizes, tile


def _encoding(dtype: np.dtype, compress: bool) -> dict[str, Any]:
    from zarr.codecs import ZstdCodec

    fill = {"f": np.nan, "c": complex(np.nan, np.nan), "b": False}.get(dtype.kind, 0)
    # Speckle barely compresses, and decompressing it takes longer than decomposing it.
    compressors = (ZstdCodec(level=1, checksum=True),) if compress else ()
    return {"_FillValue": None, "fill_value": fill, "compressors": compressors}


def _encode(skeleton: xr.Dataset) -> dict[str, bytes]:
    from zarr.storage import MemoryStore

    content: dict[str, Any] = {}
    with warnings.catch_warnings():
        # Not yet in the Zarr 3 specification, but xarray looks for it and other readers ignore it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        try:
            store: Any = MemoryStore(content)
            skeleton.to_zarr(
                store, compute=False, zarr_format=3, consolidated=True, write_empty_chunks=True
            )
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(f"The data cannot be stored as Zarr: {error}") from error
    return {key: value.to_bytes() for key, value in content.items()}


def _layout(name: str, files: dict[str, bytes]) -> ChunkFiles:
    layout = ChunkFiles.described_by(name, json.loads(files[f"{name}/{ROOT}"]))
    if layout is None:
        raise InputError(f"Zarr's configuration asks for a layout of {name!r} that polxr lacks.")
    return layout


def _identity(array: Any) -> str:
    """Something that differs whenever the values may."""
    if source := source_of(array):
        return source.token
    layers = getattr(getattr(array, "dask", None), "layers", ())
    if any("open_dataset" in layer or "open_rasterio" in layer for layer in layers):
        return uuid.uuid4().hex  # xarray's keys stay the same when a chunk file changes
    return tokenize(array)
