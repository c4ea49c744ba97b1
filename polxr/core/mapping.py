"""Map kernels over labelled arrays: the one path from a DataArray to machine code and back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from polxr.core import geo
from polxr.core.labels import C2, C3, T3, Kind, grid_dims, label_index, layout_of
from polxr.core.tiles import Tiling, map_tiles
from polxr.core.windowing import Looks, Window, after_looks, look_sizes, window_reach
from polxr.errors import InputError
from polxr.kernels import blocks, matrices
from polxr.kernels.matrices import Coherency, Covariance, DualCovariance, DualScattering, Scattering
from polxr.kernels.pixelwise import PixelKernel, fields, plane_count

_CONVERSIONS: dict[tuple[Kind, type], PixelKernel | None] = {
    (Kind.SCATTERING, matrices.Channels): None,
    (Kind.SCATTERING, Scattering): matrices.channels_to_scattering,
    (Kind.SCATTERING, Coherency): matrices.channels_to_coherency,
    (Kind.SCATTERING, Covariance): matrices.channels_to_covariance,
    (Kind.COHERENCY, Coherency): None,
    (Kind.COHERENCY, Covariance): matrices.coherency_to_covariance,
    (Kind.COVARIANCE, Coherency): matrices.covariance_to_coherency,
    (Kind.COVARIANCE, Covariance): None,
    (Kind.DUAL_SCATTERING, DualScattering): None,
    (Kind.DUAL_SCATTERING, DualCovariance): matrices.dual_to_covariance,
    (Kind.DUAL_COVARIANCE, DualCovariance): None,
}
_LABELS: dict[type, tuple[str, tuple[str, ...]]] = {
    Scattering: ("pol", ("HH", "HV", "VV")),
    Coherency: ("element", T3),
    Covariance: ("element", C3),
    DualCovariance: ("element", C2),
}
# These describe the values of one array, so a result made from it does not inherit them.
_OWN_ATTRS = {"long_name", "standard_name", "units", "flag_values", "flag_meanings", "_FillValue"}


def map_kernel(
    data: xr.DataArray, kernel: PixelKernel, *options: float, window: Window = 1
) -> xr.Dataset:
    """Convert `data` to the matrix that `kernel` takes, average it over `window`, and apply it.

    Each field of the kernel's result becomes a variable; a matrix gets its labelled dimension.
    """
    if len(options) != len(kernel.options):
        raise TypeError(f"{kernel.__qualname__} takes {len(kernel.options)} options")
    planes = _windowed(data, kernel.input, window, kernel, tuple(map(float, options)))
    return unpack(planes, kernel.output, data)


def window_mean(data: xr.DataArray, matrix: type, window: Window = 1) -> xr.DataArray:
    """`data` as `matrix` (Coherency, Covariance or DualCovariance), averaged over `window`."""
    return _as_matrices(_windowed(data, matrix, window, None, ()), matrix, data)


def block_mean(data: xr.DataArray, matrix: type, looks: Looks) -> xr.DataArray:
    """`data` as `matrix`, averaged in blocks of `looks`."""
    feed, array = feed_for(data, matrix)
    sizes = look_sizes(data, looks)
    steps = tuple(sizes.values())
    function = partial(blocks.multilooked, feed, steps)
    dtype = blocks.real_dtype(data.dtype)
    tiling = Tiling(function, (feed.elements,), dtype, (0,) * len(steps), steps)
    coords, attrs = after_looks(data, sizes)
    dim, labels = _LABELS[matrix]
    planes = xr.Variable((dim, *sizes), map_tiles(tiling, array, name="looks"))
    return _labelled(planes, {dim: labels}, coords, attrs)


def feed_for(data: xr.DataArray, matrix: type) -> tuple[blocks.Feed, Any]:
    """How the strip loops make `matrix` from `data`, and its array with the channels first."""
    layout = layout_of(data)
    if (layout.kind, matrix) not in _CONVERSIONS:
        raise InputError(f"{matrix.__name__} matrices cannot be made from {layout.kind.value}.")
    feed = blocks.Feed(layout.positions, _CONVERSIONS[layout.kind, matrix], plane_count(matrix))
    return feed, data.variable.transpose(layout.dim, ...).data


def _windowed(
    data: xr.DataArray,
    matrix: type,
    window: Window,
    kernel: PixelKernel | None,
    options: tuple[float, ...],
) -> Any:
    feed, array = feed_for(data, matrix)
    reach = tuple(window_reach(data, window).values())
    function = partial(blocks.windowed, feed, reach, kernel, options)
    count = plane_count(kernel.output if kernel else matrix)
    tiling = Tiling(function, (count,), blocks.real_dtype(data.dtype), reach)
    return map_tiles(tiling, array, name=(kernel.formula if kernel else matrix).__name__.lower())


def unpack(planes: Any, layout: type, like: xr.DataArray) -> xr.Dataset:
    """Name the planes of a (plane, *grid) array by the fields of `layout`, on the grid of `like`.

    A field of type ``int`` is a class: it becomes uint8, with 0 for no data.
    """
    if layout in _LABELS:
        return _as_matrices(planes, layout, like).to_dataset(name="matrix", promote_attrs=True)
    variables, start = {}, 0
    for name, field in fields(layout).items():
        variables[name] = _field(planes, start, field, like)
        start += plane_count(field)
    result = xr.Dataset(variables, attrs=_inherited(like.attrs))
    for variable in result.data_vars.values():
        variable.variable.attrs = {}
    return result


def _as_matrices(planes: Any, matrix: type, like: xr.DataArray) -> xr.DataArray:
    if matrix is Scattering:
        return _field(planes, 0, matrix, like)
    return on_grid(planes, like, **dict([_LABELS[matrix]]))


def _field(planes: Any, start: int, field: type, like: xr.DataArray) -> xr.DataArray:
    leading = dict([_LABELS[field]]) if field in _LABELS else {}
    paired = field in (complex, Scattering)
    dtype = np.result_type(planes.dtype, np.complex64) if paired else planes.dtype
    dtype = np.dtype(np.uint8) if field in (int, bool) else dtype
    function = partial(_take, start, start + plane_count(field), dtype, bool(leading))
    shape = tuple(len(labels) for labels in leading.values())
    tiling = Tiling(function, shape, dtype, (0,) * (planes.ndim - 1))
    return on_grid(map_tiles(tiling, planes, name="take"), like, **leading)


def _take(start: int, stop: int, dtype: np.dtype, stacked: bool, block: np.ndarray) -> np.ndarray:
    planes = block[start:stop]
    if dtype.kind == "c":
        pairs, planes = planes, np.empty((len(planes) // 2, *planes.shape[1:]), dtype)
        planes.real, planes.imag = pairs[0::2], pairs[1::2]
    elif dtype.kind == "u":
        planes = np.fmax(planes, 0).astype(dtype)
    return planes if stacked else planes[0, ...]


def map_blocks(
    function: Callable[..., np.ndarray],
    *inputs: xr.DataArray,
    leading: tuple[int, ...],
    dtype: Any,
    name: str,
    window: Window = 1,
) -> Any:
    """Map an array kernel over inputs on one grid, giving a bare (*leading, *grid) array.

    `function` gets one (matrix dimension if any, *grid) block per input. Where `window` reaches
    past a pixel it also gets ``core=``, the part of the blocks to compute. For runs to resume, it
    must be a module-level function or a ``partial`` of one.
    """
    dims = grid_dims(inputs[0])
    arrays = [data.variable.transpose(..., *dims).data for data in inputs]
    reach = tuple(window_reach(inputs[0], window).values())
    return map_tiles(Tiling(function, leading, np.dtype(dtype), reach), *arrays, name=name)


def on_grid(array: Any, like: xr.DataArray, **leading: Sequence[str]) -> xr.DataArray:
    """Label a (*leading, *grid) array with the coordinates, CRS and attributes of `like`."""
    variable = xr.Variable((*leading, *grid_dims(like)), array)
    return _labelled(variable, leading, like.coords.variables, like.attrs)


def _labelled(
    variable: xr.Variable,
    leading: Mapping[str, Sequence[str]],
    coords: Mapping[Hashable, xr.Variable],
    attrs: Mapping[Any, Any],
) -> xr.DataArray:
    grid = set(variable.dims) - set(leading)
    kept = {name: coord for name, coord in coords.items() if set(coord.dims) <= grid}
    kept |= {dim: label_index(dim, list(labels)) for dim, labels in leading.items()}
    return geo.link_grid_mapping(xr.DataArray(variable, coords=kept, attrs=_inherited(attrs)))


def _inherited(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in _OWN_ATTRS}


def describe(result: xr.Dataset, **variables: tuple[str, str]) -> xr.Dataset:
    """Give each variable that is present its (long name, units), in place."""
    for name, (long_name, units) in variables.items():
        if name in result:
            result[name].variable.attrs.update(long_name=long_name, units=units)
    return result


def single(result: xr.Dataset, long_name: str, units: str) -> xr.DataArray:
    """The only variable of a result, with the result's attributes."""
    (variable,) = result.data_vars.values()
    variable.attrs = result.attrs | {"long_name": long_name, "units": units}
    return variable
