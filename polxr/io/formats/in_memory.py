"""xarray objects that other libraries made, such as odc-stac, sarsen and xarray-sentinel."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from polxr.core.history import history_of
from polxr.core.intake.given import current_opening
from polxr.core.intake.interpreting import from_variables
from polxr.core.intake.names import units_attribute
from polxr.core.intake.no_data import described_by
from polxr.core.sources import Chunks, tile_shape
from polxr.errors import InputError, listed
from polxr.io.decoding.foreign import checked_group, inheriting
from polxr.io.decoding.snap_metadata import Metadata
from polxr.io.decoding.variables import tiled_dims

Data = xr.DataArray | xr.Dataset


def recognise(source: Any) -> bool:
    """Whether `source` is an xarray object, or a mapping with DataArrays for channels."""
    if isinstance(source, Data | xr.DataTree):
        return True
    return isinstance(source, Mapping) and any(isinstance(v, Data) for v in source.values())


def objects_in(source: Any) -> list[Data]:
    if isinstance(source, xr.DataTree):
        return [node.to_dataset() for node in source.subtree]
    return [source] if isinstance(source, Data) else list(source.values())


def read(source: Any, *, chunks: Chunks = None, group: str | None = None) -> Data:
    if isinstance(source, xr.DataTree):
        data: Data = _group_of(source, checked_group(group))
    elif group is not None:
        raise InputError(f"group= chooses within a DataTree, not a {type(source).__name__}.")
    else:
        data = source.copy(deep=False) if isinstance(source, Data) else _joined(source)
    if isinstance(data, xr.Dataset) and "metadata" in data:  # one of SNAP's netCDF files
        names = list(map(str, data.data_vars))
        stated = Metadata.of_netcdf(data["metadata"].attrs).attrs(names, on_map="lat" in data.dims)
        data = data.assign_attrs({k: v for k, v in stated.items() if v is not None} | data.attrs)
    is_result = bool(history_of(data))
    current_opening().marks_no_data = is_result  # polxr's own results use NaN, and mean their zeros
    return from_variables(_tiled(data, chunks), "the data", wanted=not is_result)


def _group_of(tree: xr.DataTree, group: str | None) -> xr.Dataset:
    nodes = {node.relative_to(tree): node for node in tree.subtree if node.data_vars}
    images = [name for name in nodes if any(a.ndim > 1 for a in nodes[name].data_vars.values())]
    if group is None and ("." in images or len(images) == 1):
        group = images[0]
    if group is None or (node := nodes.get(group or ".")) is None:
        raise InputError(f"Choose one of the DataTree's groups with group=: {listed(nodes, 20)}.")
    dataset = node.to_dataset()
    for above in node.parents:
        dataset = inheriting(dataset, above.to_dataset())
    return dataset


def _joined(arrays: Mapping[Any, Any]) -> xr.Dataset:
    if not all(isinstance(array, xr.DataArray) for array in arrays.values()):
        raise InputError(
            "Give every channel as a DataArray (not a Dataset), or every one as a path."
        )
    try:
        aligned = xr.align(*arrays.values(), join="exact", copy=False)
        named = {
            str(name): _under_any_name(array) for name, array in zip(arrays, aligned, strict=True)
        }
        return xr.Dataset(named)
    except ValueError as error:
        raise InputError(f"The channels are not on one grid: {error}") from error


def _under_any_name(channel: xr.DataArray) -> xr.DataArray:
    """With what its present name says as attributes, and without its place among other channels."""
    described = described_by(channel)
    units = units_attribute(described.units)
    stated = {"units": units, "calibration": described.calibration}
    channel = channel.drop_vars(["pol", "polarization", "band"], errors="ignore")
    return channel.assign_attrs({key: value for key, value in stated.items() if value})


def _tiled(data: Data, chunks: Chunks) -> Data:
    """In Dask's hands if `chunks` are given, or if xarray has yet to read it from a file."""
    arrays = list(data.data_vars.values()) if isinstance(data, xr.Dataset) else [data]
    is_unread = any(not array.variable._in_memory and not array.chunks for array in arrays)
    if not arrays or (chunks is None and not is_unread):
        return data
    largest = max(arrays, key=lambda array: array.size)
    sizes = {dim: largest.sizes[dim] for dim in tiled_dims(largest)}
    tile = tile_shape(sizes, chunks, native=largest.encoding.get("preferred_chunks"))
    return data.chunk(tile)
