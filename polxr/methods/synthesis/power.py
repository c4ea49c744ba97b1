"""What a radar with any other antennas would have received."""

import math
from functools import partial

import numpy as np
import xarray as xr

from polxr.core.checks import number
from polxr.core.declaration import method
from polxr.core.labels import COHERENT, grid_dims
from polxr.core.mapping import map_blocks, map_kernel, on_grid
from polxr.core.quantities.describing import attrs_of, describe, only_variable
from polxr.core.windowing import Over, Window
from polxr.errors import InputError
from polxr.kernels.synthesis import power as kernels
from polxr.kernels.synthesis.contrast import kennaugh_matrix
from polxr.methods.matrices import coherency
from polxr.methods.polarization import State, as_polarization, stokes_of

_SIGNATURE_VALUES = 2**23  # in one chunk


@method()
def kennaugh(data: xr.DataArray, *, window: Window = 1) -> xr.DataArray:
    """The real, symmetric 4×4 Kennaugh matrix, along ``row`` and ``col``.

    Antennas with the Stokes vectors t and r receive the power ½ rᵀ K t.
    """
    along = {"row": range(4), "col": range(4)}
    found = map_kernel(data, kernels.kennaugh, window=window, along=along)
    return only_variable(found)


@method()
def synthesize(
    data: xr.DataArray, transmit: State, receive: State | None = None, *, window: Window = 1
) -> xr.DataArray:
    """The power received with any transmitting and receiving polarisation.

    A state is a Polarization, a name (H, V, L or R), the angle of a linear state, or
    [orientation, ellipticity] in degrees. `receive` is by default the same as `transmit`.
    """
    states = (transmit, transmit if receive is None else receive)
    return power_at(data, np.stack([as_polarization(state).stokes[1:] for state in states]), window)


def power_at(data: xr.DataArray, points: np.ndarray, window: Window) -> xr.DataArray:
    """The power for two points on the Poincaré sphere, one for each antenna."""
    result = map_kernel(data, kernels.received_power, *points.flat, window=window)
    return only_variable(result)


@method(raster=False)
def signature(
    data: xr.DataArray, *, window: Window = 1, over: Over | None = None, step: float = 1.0
) -> xr.Dataset:
    """The ``copolar`` and ``crosspolar`` power at every ``orientation`` and ``ellipticity``.

    The angles are `step` degrees apart. Each pixel gets a signature of its own, so select one, or
    average a region with `over`.
    """
    step = number("step", step, above=0, most=45)
    axes = {"orientation": _multiples(step, 90), "ellipticity": _multiples(step, 45)}
    t = coherency(data, window=window, over=over)
    if taken := set(axes) & set(t.coords):
        raise InputError(f"The data already has a coordinate {taken.pop()!r}; rename it.")
    shape = tuple(map(len, axes.values()))
    if t.chunks and (dims := grid_dims(t)):
        side = (_SIGNATURE_VALUES / math.prod(shape)) ** (1 / len(dims))
        t = t.chunk(dict.fromkeys(dims, max(int(side), 1)))

    powers = {}
    for name, sign in (("copolar", 1), ("crosspolar", -1)):
        function = partial(_signature, sign, *axes.values())
        array = map_blocks(function, t, leading=shape, dtype=t.dtype, name=name)
        powers[name] = on_grid(array, t, **axes).drop_attrs(deep=False)  # type: ignore[arg-type]
    result = describe(xr.Dataset(powers, attrs=on_grid(t.data[0], t).attrs))
    for dim in axes:
        result[dim].variable.attrs.update(attrs_of(dim))
    return result


def _multiples(step: float, limit: float) -> np.ndarray:
    count = math.floor(limit / step)
    return np.arange(-count, count + 1) * step


def _signature(
    sign: int, orientation: np.ndarray, ellipticity: np.ndarray, t: np.ndarray
) -> np.ndarray:
    sent = stokes_of(orientation[:, None], ellipticity)
    received = np.concatenate([sent[:1], sign * sent[1:]])
    of_elements = np.stack([kennaugh_matrix(element) for element in np.eye(9)])
    weights = np.einsum("roe,nrc,coe->oen", received, of_elements, sent, optimize=True) / 2
    return np.maximum(np.tensordot(weights, t, 1), 0).astype(t.dtype)


@method(accepts=COHERENT)
def characteristic_states(data: xr.DataArray) -> xr.Dataset:
    """The states of greatest and of zero co-polar power: ``maximum``, ``null1`` and ``null2``.

    Gives ``orientation`` and ``ellipticity`` along ``state``. One of them, selected with ``.sel``,
    can be given to `synthesize`.
    """
    along = {"state": kernels.Fork._fields}
    return describe(map_kernel(data, kernels.characteristic_states, along=along))
