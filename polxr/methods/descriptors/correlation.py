"""The correlation of two channels."""

import xarray as xr

from polxr.core.declaration import method
from polxr.core.labels import C2, DUAL, ELEMENTS, FOUR_BY_FOUR, QUAD, Kind, layout_of
from polxr.core.linear_forms import VECTORS, transformed
from polxr.core.mapping import map_kernel
from polxr.core.quantities.describing import only_variable
from polxr.core.windowing import Window
from polxr.errors import InputError, suggestion
from polxr.kernels.algebra import channels
from polxr.kernels.descriptors import correlation as kernels
from polxr.methods.matrices import channel_names


@method(accepts=QUAD | DUAL)
def correlation(
    data: xr.DataArray, first: str | None = None, second: str | None = None, *, window: Window = 1
) -> xr.DataArray:
    """The complex correlation coefficient ⟨a b*⟩ / √(⟨|a|²⟩ ⟨|b|²⟩) of two channels.

    `first` and `second` are among HH, HV, VH, VV, LL, LR, RL and RR. By default they are HH and VV,
    or the two of dual-pol data, co-polar first. Without averaging, the magnitude is always 1.
    """
    names = _pair_named(data, first, second)
    layout = layout_of(data)
    if layout.kind in QUAD and set(names) != {"HV", "VH"}:
        numbers = [channels.NUMBERS[name] for name in names]
        result = map_kernel(data, kernels.correlation, *numbers, window=window)
    elif layout.kind in FOUR_BY_FOUR:
        pair = _cross_polar_matrix(data)
        result = map_kernel(pair, kernels.dual_correlation, names[0] == "VH", window=window)
    elif layout.kind is Kind.DUAL_COVARIANCE:
        result = map_kernel(data, kernels.dual_correlation, False, window=window)
    else:
        held = _measured(data)
        if set(names) - set(held) or names[0] == names[1]:
            raise InputError(
                f"The correlation of {names[0]} and {names[1]} needs both as separate complex "
                f"channels, but the data has {', '.join(held) or layout.kind.value}."
            )
        pair = (
            data if len(held) == 2 else data.isel(pol=[channel_names(data).index(n) for n in names])
        )
        swapped = _measured(pair)[0] != names[0]
        result = map_kernel(pair, kernels.dual_correlation, swapped, window=window)
    return only_variable(result, *names)


def _cross_polar_matrix(data: xr.DataArray) -> xr.DataArray:
    """The 2×2 matrix of HV and VH, from T4 or C4."""
    kind = layout_of(data).kind
    return transformed(data, VECTORS[kind].conj().T[1:3], ELEMENTS[kind], C2)


def _measured(data: xr.DataArray) -> list[str]:
    """The channels that `data` holds, in the kernels' order."""
    positions = dict.fromkeys(layout_of(data).positions) if "pol" in data.dims else {}
    return [channel_names(data)[position] for position in positions]


def _pair_named(data: xr.DataArray, first: str | None, second: str | None) -> list[str]:
    kind = layout_of(data).kind
    if first is None and second is None:
        if kind is Kind.DUAL_COVARIANCE:
            return ["the first channel", "the second"]
        return ["HH", "VV"] if kind in QUAD else _measured(data)
    if kind is Kind.DUAL_COVARIANCE:
        raise InputError("A dual-pol covariance matrix does not name its channels: give neither.")
    if first is None or second is None:
        raise InputError("Name both channels, first and second, or neither.")
    for name in (first, second):
        if not isinstance(name, str) or name not in channels.NUMBERS:
            raise InputError(f"There is no channel {name!r}. {suggestion(name, channels.NUMBERS)}")
    return [first, second]


@method()
def circular_correlation(data: xr.DataArray, *, window: Window = 1) -> xr.DataArray:
    """The complex correlation coefficient of LL and RR. A diplane at θ gives −exp(4jθ)."""
    result = map_kernel(data, kernels.correlation, channels.LL, channels.RR, window=window)
    return only_variable(result, "LL", "RR")
