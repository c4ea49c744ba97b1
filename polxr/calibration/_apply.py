"""Remove a known distortion from scattering matrices."""

from functools import partial

import numpy as np
import xarray as xr

from polxr.calibration._format import distortions
from polxr.core.declaration import method
from polxr.core.labels import CHANNELS, Kind, label_index
from polxr.core.mapping import map_blocks, on_grid
from polxr.core.regions import measured_at
from polxr.errors import InputError
from polxr.kernels.algebra.matrices import NOISE
from polxr.kernels.calibration.mixing import mix
from polxr.kernels.windows.blocks import real_dtype
from polxr.methods.matrices import channel_names, in_place_of

_CHANNEL_KINDS = frozenset({Kind.SCATTERING, Kind.DUAL_SCATTERING, Kind.SINGLE})


@method(accepts=_CHANNEL_KINDS, namespace="calibration")
def apply(data: xr.DataArray, calibration: xr.Dataset) -> xr.DataArray:
    """Remove a calibration's imbalance and cross-talk from sweeps, profiles or images.

    Removing cross-talk takes all four channels, or three if the calibration is reciprocal.
    An imbalance alone can be removed from any channels.
    """
    if "pol" not in data.dims:
        return apply(data.expand_dims("pol"), calibration).isel(pol=0)
    channels = channel_names(data)
    correction = _correction(*distortions(calibration), channels)
    dtype = np.result_type(real_dtype(data.dtype), np.complex64)
    data = data.transpose("pol", ...)
    if correction.ndim == 2:
        function = partial(_mixed, correction.values.astype(dtype))
        values = map_blocks(function, data, leading=(len(channels),), dtype=dtype, name="calibrate")
    else:
        weights = _at_labels_of(data, correction).astype(dtype)
        terms = (weights.isel(measured=i) * data.variable[i] for i in range(len(channels)))
        values = sum(terms, start=next(terms)).transpose(*data.dims).data
    return in_place_of(data, on_grid(values, data, pol=channels))


def _mixed(matrix: np.ndarray, block: np.ndarray) -> np.ndarray:
    channels = np.ascontiguousarray(block, matrix.dtype).reshape(len(block), block[0].size)
    channels.flags.writeable = False  # one compiled variant, whether or not the block is writable
    out = np.empty_like(channels)
    mix(np.ascontiguousarray(matrix), channels, out)
    return out.reshape(block.shape)


def _correction(receive: xr.DataArray, transmit: xr.DataArray, channels: list[str]) -> xr.DataArray:
    """S = R⁻¹ M T⁻¹, as a matrix from the `measured` channels to the true ones along ``pol``."""
    left, right = np.linalg.inv(receive.values), np.linalg.inv(transmit.values)
    # A channel's label is transmit, then receive.
    full = np.einsum("...ra,...bt->...trba", left, right).reshape(*left.shape[:-2], 4, 4)
    kept = [CHANNELS.index(channel) for channel in channels]
    reciprocal = np.allclose(left, right.swapaxes(-1, -2), rtol=0, atol=NOISE * abs(left).max())
    if len(kept) == 3 and reciprocal:  # its HV and VH are equal
        absent = 1 if 2 in kept else 2
        full[..., 3 - absent] += full[..., absent]
        full[..., absent] = 0
    needed = abs(full[..., kept, :]).reshape(-1, 4).max(0) > NOISE * abs(full).max()
    if missing := [name for i, name in enumerate(CHANNELS) if needed[i] and i not in kept]:
        raise InputError(
            f"Removing this cross-talk needs {' and '.join(missing)} too, but the data has only "
            f"{', '.join(channels)}. For a radar with three channels, solve with reciprocal=True."
        )
    grid = receive.isel(row=0, col=0, drop=True)
    coords = {**grid.coords, "pol": label_index("pol", channels)}
    return xr.DataArray(full[..., kept, :][..., kept], coords, (*grid.dims, "pol", "measured"))


def _at_labels_of(data: xr.DataArray, correction: xr.DataArray) -> xr.Variable:
    """The correction for each frequency, or whatever else it varies with, of `data`."""
    for dim in correction.dims[:-2]:
        if dim not in data.dims:
            raise InputError(
                f"The calibration varies with {dim!r}, which the data lacks. Apply it at an "
                f"earlier step, or choose one {dim!r} with .sel."
            )
        correction = measured_at(correction, data, dim, "calibration")
    return correction.variable
