"""What several methods need around a kernel: options that vary by pixel, and stacked results."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from polxr.core.grids import spread_over
from polxr.core.labels import MATRIX_DIMS, image_plane
from polxr.core.mapping import map_blocks, on_grid
from polxr.errors import InputError


def stacked(parts: Sequence[xr.DataArray], **leading: Sequence[Any]) -> xr.DataArray:
    """`parts` along new leading dimensions, last fastest. Unlike ``concat``, it keeps sources."""
    first = parts[0]
    own: dict[str, Any] = {dim: list(first[dim].values) for dim in MATRIX_DIMS if dim in first.dims}
    shape = tuple(len(labels) for labels in leading.values())
    array = map_blocks(
        partial(_stack, shape),
        *parts,
        leading=(*shape, *map(len, own.values())),
        dtype=first.dtype,
        name="stack",
    )
    numbered = {dim: list(at) for dim, at in leading.items() if not isinstance(at[0], str)}
    return on_grid(array, first, **leading, **own).assign_coords(numbered)


def _stack(shape: tuple[int, ...], *blocks: np.ndarray) -> np.ndarray:
    return np.stack(blocks).reshape(*shape, *blocks[0].shape)


def map_with_angles(
    function: Callable[..., np.ndarray],
    data: xr.DataArray,
    angles: dict[str, float | xr.DataArray],
    *,
    leading: tuple[int, ...],
    dtype: Any,
    name: str,
) -> tuple[Any, xr.DataArray]:
    """Map ``function(block, **angles)``, each angle a number or an array that broadcasts.

    Gives the bare result, and `data` with any dimensions that the angles add.
    """
    for option, angle in angles.items():
        _check_angle(option, angle)
    varying = {key: angle for key, angle in angles.items() if isinstance(angle, xr.DataArray)}
    for angle in varying.values():
        data = _extended(data, angle)
    arrays = [spread_over(angle, data, option) for option, angle in varying.items()]
    fixed = {key: float(angle) for key, angle in angles.items() if key not in varying}
    call = partial(_with_angles, function, fixed, tuple(varying))
    return map_blocks(call, data, *arrays, leading=leading, dtype=dtype, name=name), data


def _with_angles(
    function: Callable[..., np.ndarray],
    fixed: dict[str, float],
    names: tuple[str, ...],
    block: np.ndarray,
    *angles: np.ndarray,
) -> np.ndarray:
    return function(block, **fixed, **dict(zip(names, angles, strict=True)))


def _check_angle(option: str, angle: Any) -> None:
    if not isinstance(angle, xr.DataArray):
        if isinstance(angle, bool) or not isinstance(angle, Real) or not np.isfinite(float(angle)):
            raise InputError(
                f"{option} must be a number of degrees or a DataArray of them, not {angle!r}."
            )
    elif angle.dtype.kind not in "fiu" or set(MATRIX_DIMS) & set(angle.dims):
        raise InputError(f"{option} must hold one real angle for each pixel, not matrices or text.")
    elif str(angle.attrs.get("units", "")).lower().startswith("rad"):
        raise InputError(f"{option} is in radians; polxr takes degrees.")


def _extended(data: xr.DataArray, angle: xr.DataArray) -> xr.DataArray:
    """`data` repeated along a sweep of angles. An image of them on another grid is no sweep."""
    new = {dim: size for dim, size in angle.sizes.items() if dim not in data.dims}
    labelled = {dim: angle[dim].variable for dim in new if dim in angle.coords}
    foreign = len(labelled) < len(new) or set(new) & set(image_plane(angle))
    if not new or (foreign and image_plane(data)):
        return data
    return data.expand_dims(new).assign_coords(labelled)


def as_classes(classes: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
    """Name the classes 1, 2, … of a class map, in place."""
    numbers = np.arange(1, len(names) + 1, dtype=np.uint8)
    classes.attrs.update(flag_values=numbers, flag_meanings=" ".join(names))
    return classes


def with_helix_sense(result: xr.Dataset) -> xr.Dataset:
    """Describe ``helix_sense``, in place. Its flags also say that it must not be averaged."""
    result["helix_sense"].variable.attrs.update(
        long_name="sense of the helix",
        units="1",
        flag_values=[-1, 0, 1],
        flag_meanings="left none right",
    )
    return result
