"""Everything in a store but its tiles: the metadata and the coordinates, as files."""

import json
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from xarray.backends.common import ArrayWriter
from zarr import consolidate_metadata
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

import polxr
from polxr.core.grid_mapping import link_grid_mapping
from polxr.core.labels import image_plane
from polxr.core.sources import locations_read_by, tile_shape
from polxr.errors import InputError
from polxr.io.decoding.variables import as_dataset, contents, identity, tiled_dims
from polxr.io.store.fingerprint import SourceFiles, identity_of_values
from polxr.io.store.format import MARK, METADATA_FILES, ROOT, VERSION, ChunkFiles, seal
from polxr.io.store.origin import Origin, Recipe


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
    sources: SourceFiles
    run: str
    """A fingerprint of the values, their layout and polxr's version."""
    origin: Origin

    def unfinished_root(self, run: str) -> bytes:
        root = json.loads(self.files[ROOT])
        root["attributes"][MARK] |= {"complete": False, "run": run}
        # Every tile reads this file before it is written, so it is kept small.
        root.pop("consolidated_metadata", None)
        del root["attributes"][MARK]["origin"]
        return json.dumps(root, indent=2).encode()


def make_template(
    data: xr.DataArray | xr.Dataset, *, compress: bool = False, recipe: Recipe | None = None
) -> Template:
    dataset = _as_dataset(data)
    variables = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fciub"
        and variable.size
        and (name in dataset.data_vars or variable.ndim > 1)
        and name not in dataset.xindexes
    }
    plane = image_plane(dataset)
    stored_dims = {name: _stored_order(variable, plane) for name, variable in variables.items()}
    sizes, tile = _tiles(variables, stored_dims)
    files = _encode(_skeleton(dataset, stored_dims, tile, compress))
    root = json.loads(files.pop(ROOT))
    mark = root["attributes"][MARK] = {
        "format": VERSION,
        "version": polxr.__version__,
        **identity(data),
        "variables": contents(dataset),
    }
    arrays = {name: variable.data for name, variable in variables.items()}
    sources = SourceFiles.now(place for a in arrays.values() for place in locations_read_by(a))
    origin = Origin.of(data, recipe)
    sources = replace(sources, opened=origin.sources)
    run = tokenize(
        json.dumps(root, sort_keys=True),
        sorted(item for item in files.items() if not item[0].endswith(ROOT)),
        {name: identity_of_values(array) for name, array in arrays.items()},
        sources.digests,
        sorted(origin.revisions.items()),
    )
    mark |= {"seal": seal(root), "run": run, "complete": True, "origin": origin.record()}
    files[ROOT] = json.dumps(root, indent=2).encode()
    layouts = {name: _layout(name, files) for name in variables}
    return Template(files, variables, stored_dims, layouts, tile, sizes, sources, run, origin)


def _as_dataset(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    data = as_dataset(data)
    for name in [*data.variables, *data.dims]:
        plain = isinstance(name, str) and name.isprintable() and not set(name) & set("/\\?")
        if not plain or str(name)[:1] in "." or name in METADATA_FILES:
            raise InputError(f"{name!r} cannot name an array in a store. Rename it.")
    if stacked := [name for name in data.xindexes if data.xindexes.is_multi(name)]:
        raise InputError(f"{stacked[0]!r} has a MultiIndex. Use .unstack() or .reset_index().")
    return data


def _skeleton(
    dataset: xr.Dataset,
    stored_dims: Mapping[str, tuple[Hashable, ...]],
    tile: Mapping[Hashable, int],
    compress: bool,
) -> xr.Dataset:
    """`dataset` with placeholders for the tiled variables, and the rest as one chunk each."""
    arrays = {}
    for name, variable in dataset.variables.items():
        attrs = _storable(variable.attrs, repr(name))
        if (dims := stored_dims.get(str(name))) is not None:
            shape = [variable.sizes[dim] for dim in dims]
            values: Any = da.empty(shape, dtype=variable.dtype.newbyteorder("="), chunks=-1)
            encoding = _encoding(variable.dtype, compress)
            encoding["chunks"] = tuple(tile.get(dim, variable.sizes[dim]) for dim in dims)
        else:
            dims, values = variable.dims, variable.values
            values = values.astype(object) if values.dtype.kind in "UT" else values
            encoding = {"chunks": tuple(max(size, 1) for size in variable.shape)}
        encoding |= {} if "_FillValue" in attrs else {"_FillValue": None}
        arrays[name] = xr.Variable(dims, values, attrs, encoding)
    coords = xr.Coordinates({name: arrays.pop(name) for name in dataset.coords}, indexes={})
    attrs = _storable({k: v for k, v in dataset.attrs.items() if k != MARK}, "the data")
    return link_grid_mapping(xr.Dataset(arrays, coords, attrs))


def _storable(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    """`attrs` in JSON's types."""
    stored = {}
    for name, value in attrs.items():
        try:
            stored[name] = json.loads(json.dumps(value, default=_json_form))
        except (TypeError, ValueError, RecursionError):
            raise InputError(
                f"The attribute {name!r} of {owner} ({type(value).__name__}) cannot be stored. "
                "Make it text, a real number, or a list or mapping of those."
            ) from None
    return stored


def _json_form(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiubUO":
        return value.tolist()
    raise TypeError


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
    fill = {"f": np.nan, "c": complex(np.nan, np.nan), "b": False}.get(dtype.kind, 0)
    # Speckle barely compresses, and decompressing it takes longer than decomposing it.
    compressors = (ZstdCodec(level=1, checksum=True),) if compress else ()
    return {"fill_value": fill, "compressors": compressors}


def _encode(skeleton: xr.Dataset) -> dict[str, bytes]:
    content: dict[str, Any] = {}
    with warnings.catch_warnings():
        # Not yet in the Zarr 3 specification, but xarray looks for it and other readers ignore it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.filterwarnings("ignore", "The data type .* does not have a Zarr V3 spec")  # bytes
        try:
            memory = MemoryStore(content)
            store = xr.backends.ZarrStore.open_group(
                memory, mode="w-", zarr_format=3, consolidated=False, write_empty=True
            )
            # As to_zarr(compute=False) does, but for the Delayed, which imports ``distributed``.
            skeleton.dump_to_store(store, writer=ArrayWriter())
            consolidate_metadata(memory)
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(f"The data cannot be stored as Zarr: {error}") from error
    return {key: value.to_bytes() for key, value in content.items()}


def _layout(name: str, files: dict[str, bytes]) -> ChunkFiles:
    layout = ChunkFiles.described_by(name, json.loads(files[f"{name}/{ROOT}"]))
    if layout is None:
        raise InputError(f"Zarr's configuration asks for a layout of {name!r} that polxr lacks.")
    return layout
