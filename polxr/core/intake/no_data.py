"""Turn whatever stands for no data in a labelled array into NaN."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from polxr.core.intake.band import Band
from polxr.core.intake.names import units_in
from polxr.core.intake.samples import blank, combined, decoded, floating, with_sign, zero_pixels
from polxr.core.labels import MATRIX_DIMS
from polxr.core.tiles import Tiling, map_tiles

_FILLS = ("_FillValue", "nodata", "missing_value")
CODING = (*_FILLS, "scale_factor", "add_offset", "_Unsigned")


def band_of(name: str, image: Any, attrs: Mapping[Any, Any]) -> Band:
    """A band, coded as attributes say that xarray has not applied: CF's, and odc's ``nodata``."""
    fill = declared_fill(attrs)
    if str(attrs.get("_Unsigned")).lower() == "true" and image.dtype.kind == "i":  # netCDF 3
        image = with_sign(image, False)
        fill = fill and fill % 256**image.dtype.itemsize
    scale, offset = _number(attrs.get("scale_factor")), _number(attrs.get("add_offset"))
    units = attrs.get("units") or attrs.get("unit") or ""
    return Band(name, image, fill, 1 if scale is None else scale, offset or 0, str(units))


def declared_fill(attrs: Mapping[Any, Any]) -> float | None:
    fills = (_number(attrs.get(key)) for key in _FILLS)
    return next((fill for fill in fills if fill is not None), None)


def _number(value: Any) -> float | None:
    """The number in an attribute, unless it is NaN."""
    try:
        number = float(np.real(np.ravel(value)[0]))
    except (TypeError, ValueError, IndexError):
        return None
    return None if math.isnan(number) else number


def without_declared_fill(data: xr.DataArray, *, keep_integers: bool = False) -> xr.DataArray:
    """`data` decoded as its attributes say. Classes stay integers, with 0 for no data."""
    if data.dtype.kind not in "fciu":
        return data
    is_matrix = bool(set(MATRIX_DIMS) & set(data.dims))
    if is_matrix and was_masked_at_zero(data):
        zeros = unmasked(data.data)
        return without_zero_pixels(_with_values(data, zeros))
    band = band_of(str(data.name), data, {k: v for k, v in data.attrs.items() if k != "_Unsigned"})
    is_integer = data.dtype.kind in "iu" and not is_matrix and not band.is_coded
    if not band.is_coded and (band.fill is None or (is_integer and band.fill == 0)):
        return data
    if is_integer and "flag_values" in data.attrs:
        return _with_values(data, combined(partial(_zeroed, band.fill), [data.data], data.dtype))
    if is_integer and keep_integers:
        return data.assign_attrs(_FillValue=data.dtype.type(band.fill))
    band = band_of(str(data.name), data.data, data.attrs)
    by_pixel = is_matrix and band.zero_filled and band.units != "dB"
    data = _with_values(data, band.values(keep_zero=by_pixel))
    return without_zero_pixels(data) if by_pixel else data


def was_masked_at_zero(data: xr.DataArray) -> bool:
    """Whether xarray has taken each 0 for no data, although it is so only if every plane is 0."""
    is_masked = declared_fill(data.encoding) == 0 and not data.encoding.get("add_offset")
    return is_masked and data.dtype.kind in "fc" and units_in(data.attrs.get("units")) != "dB"


def unmasked(image: Any) -> Any:
    return combined(_nan_as_zero, [image], image.dtype)


def _nan_as_zero(block: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(block), block.dtype.type(0), block)


def _zeroed(fill: float | None, block: np.ndarray) -> np.ndarray:
    return np.where(block == fill, block.dtype.type(0), block)


def _with_values(data: xr.DataArray, values: Any) -> xr.DataArray:
    result = data.copy(deep=False, data=values)
    result.attrs = {key: value for key, value in data.attrs.items() if key not in CODING}
    result.encoding = {k: v for k, v in data.encoding.items() if k not in (*CODING, "dtype")}
    return result


def without_value(data: xr.DataArray, fill: float) -> xr.DataArray:
    """NaN in place of `fill`. For matrices, a fill of 0 must be in every plane."""
    if data.dtype.kind not in "fciu" or math.isnan(fill):
        return data
    if fill == 0 and set(MATRIX_DIMS) & set(data.dims):
        return without_zero_pixels(data)
    return data.copy(deep=False, data=decoded(data.data, fill))


def without_zero_pixels(data: xr.DataArray) -> xr.DataArray:
    """Matrices with no data where every channel or element is zero."""
    planes = data.transpose(next(dim for dim in MATRIX_DIMS if dim in data.dims), ...)
    tiling = Tiling(_blank_zeros, planes.shape[:1], floating(data.dtype), (0,) * (data.ndim - 1))
    values = map_tiles(tiling, planes.data, name="zeros")
    return planes.copy(deep=False, data=values).transpose(*data.dims)


def _blank_zeros(block: np.ndarray) -> np.ndarray:
    empty = zero_pixels(block)
    block = block.astype(floating(block.dtype), copy=bool(empty.any()))
    blank(block, empty)
    return block
