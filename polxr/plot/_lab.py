"""Range profiles, depth slices and 3-D views of laboratory data."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Patch

from polxr.core.labels import DUAL, MATRIX_DIMS, QUAD, layout_of
from polxr.errors import InputError
from polxr.methods.matrices import pauli, span
from polxr.methods.shares import parts_of
from polxr.plot._colours import composite_names, holds_amplitudes, part_colours

Data = xr.DataArray | xr.Dataset

_CUBE = ("azimuth", "range", "depth")
_PALETTE = "viridis"
_MOST_POINTS = 50_000


def range_profile(data: Data, *, dynamic_range: float = 50.0, ax: Axes | None = None) -> Axes:
    """Each power of a decomposition, or of each channel, in decibels against distance."""
    if isinstance(data, xr.DataArray) and "pol" in data.dims:
        powers = (abs(data) ** 2).to_dataset("pol")
    else:
        powers = _powers(data)
    powers = powers.squeeze().compute()
    if len(powers.dims) != 1:
        raise InputError(
            f"A profile has one dimension, but the data has {dict(powers.sizes)}. "
            "Select one with .sel or .isel."
        )
    (dim,) = powers.dims
    ax = ax or plt.subplots(figsize=(7, 3.5), layout="constrained")[1]
    names = [str(name) for name in powers]
    for name, colour in zip(names, part_colours(names), strict=True):
        ax.plot(powers[dim], _decibels(powers[name].values), label=name, color=colour)
    top = _decibels(_peak(powers.to_dataarray().values, dynamic_range))
    ax.set(xlabel=_label(powers[dim]), ylabel="power (dB)", ylim=(top - dynamic_range, top + 3))
    ax.legend(loc="upper right")
    return ax


def depth_slices(
    data: Data,
    depths: float | Sequence[float] | None = None,
    *,
    dynamic_range: float = 25.0,
    axes: Sequence[Axes] | None = None,
) -> np.ndarray:
    """A cube's slices nearest to `depths`, on one scale; by default six, evenly spread.

    A decomposition, or the Pauli powers of matrices, is in colour. Gives an array of axes.
    """
    powers = _cube_powers(data)
    held = powers["depth"].values
    if depths is None:
        indices = np.unique(np.linspace(0, len(held) - 1, 6).round().astype(int))
    else:
        indices = np.array([_nearest(held, depth) for depth in np.ravel(depths)], int)
    slices = powers.isel(depth=indices).sortby(["azimuth", "range"]).compute()
    colours, _ = _colours(slices.transpose(*reversed(_CUBE)), dynamic_range)
    panels = _panels(len(indices)) if axes is None else np.ravel(np.array(axes, object))
    if len(panels) != len(indices):
        raise InputError(f"{len(indices)} slices need as many axes, not {len(panels)}.")
    for ax, image, depth in zip(panels, colours, held[indices], strict=True):
        ax.pcolormesh(slices["azimuth"], slices["range"], image, rasterized=True)
        ax.set(xlabel=_label(slices["azimuth"]), ylabel=_label(slices["range"]), aspect="equal")
        ax.set_title(f"depth {depth:.3g} {powers['depth'].attrs.get('units', '')}".strip())
    _add_key(slices, list(panels), dynamic_range)
    return panels


def cube(data: Data, *, dynamic_range: float = 10.0, ax: Any = None) -> Axes:
    """The voxels within `dynamic_range` decibels of the strongest, in 3-D with depth downward."""
    powers = _cube_powers(data).transpose(*_CUBE).compute()
    if ax is None:
        ax = plt.figure(figsize=(6, 5), layout="constrained").add_subplot(projection="3d")
    elif ax.name != "3d":
        raise InputError("A cube needs 3-D axes: make them with projection='3d'.")
    colours, level = _colours(powers, dynamic_range, darkest=0.5)
    shown = np.argwhere(level > 0)
    if len(shown) > _MOST_POINTS:
        shown = np.random.default_rng(0).choice(shown, _MOST_POINTS, replace=False)
    grid = [powers[dim].values for dim in _CUBE]
    places = [axis[index] for axis, index in zip(grid, shown.T, strict=True)]
    ax.scatter(*places, c=colours[tuple(shown.T)], s=6, linewidths=0, depthshade=False)
    for letter, dim, axis in zip("xyz", _CUBE, grid, strict=True):
        ax.set(**{f"{letter}label": _label(powers[dim])})
        if np.ptp(axis):
            ax.set(**{f"{letter}lim": (axis.min(), axis.max())})
    ax.zaxis.set_inverted(True)
    ax.locator_params(nbins=4)
    ax.set_box_aspect((1, 1, 1), zoom=0.82)
    _add_key(powers, [ax], dynamic_range)
    return ax


def _powers(data: Data) -> xr.Dataset:
    """The powers that a picture shows: a decomposition's, Pauli's, or a single one."""
    if isinstance(data, xr.Dataset):
        parts = parts_of(data)
        return parts**2 if holds_amplitudes(parts) else parts
    if not isinstance(data, xr.DataArray):
        raise InputError(f"Expected a DataArray or a Dataset, not a {type(data).__name__}.")
    if set(MATRIX_DIMS) & set(data.dims):
        kind = layout_of(data).kind
        if kind in QUAD:
            return pauli(data)
        data = span(data) if kind in DUAL else data.isel(pol=0)
    return xr.Dataset({"power": abs(data) ** 2 if data.dtype.kind == "c" else data})


def _cube_powers(data: Data) -> xr.Dataset:
    powers = _powers(data)
    powers = powers.squeeze([d for d, n in powers.sizes.items() if n == 1 and d not in _CUBE])
    if set(powers.dims) != set(_CUBE):
        raise InputError(
            f"A cube has azimuth, range and depth, but the data has {dict(powers.sizes)}. "
            "Select along any other dimension with .sel or .isel."
        )
    return powers


def _colours(
    powers: xr.Dataset, dynamic_range: float, darkest: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Red, green and blue, and the level of the total power: 1 at its peak, 0 out of range."""
    total = powers.to_dataarray().values.sum(0)
    level = 1 + _decibels(total / _peak(total, dynamic_range)) / dynamic_range
    level = np.nan_to_num(level).clip(0, 1)
    if (names := composite_names(powers)) is None:
        return plt.get_cmap(_PALETTE)(level)[..., :3], level
    parts = np.stack([powers[name].values for name in names], axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        hues = np.nan_to_num(parts / parts.max(-1, keepdims=True)).clip(0, 1)
    return (darkest + (1 - darkest) * level[..., None]) * hues, level


def _add_key(powers: xr.Dataset, axes: list[Any], dynamic_range: float) -> None:
    if names := composite_names(powers):
        patches = [Patch(color=c, label=name) for c, name in zip("rgb", names, strict=True)]
        axes[-1].legend(handles=patches, loc="upper right", fontsize="small")
    else:
        scale = ScalarMappable(Normalize(-dynamic_range, 0), _PALETTE)
        axes[-1].figure.colorbar(scale, ax=axes, label="power (dB from the peak)", shrink=0.7)


def _panels(count: int) -> np.ndarray:
    if not count:
        raise InputError("depths is empty, so there is nothing to draw.")
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(3.2 * columns + 0.6, 3.2 * rows), layout="constrained")
    return np.array([figure.add_subplot(rows, columns, i + 1) for i in range(count)], object)


def _nearest(held: np.ndarray, depth: float) -> int:
    distance = abs(held - depth)
    if not distance.min() <= abs(np.diff(held)).max(initial=1e-6 * abs(held[0])):
        raise InputError(f"Depth {depth:g} is outside the cube: {held.min():g} to {held.max():g}.")
    return int(distance.argmin())


def _peak(power: np.ndarray, dynamic_range: float) -> Any:
    if not dynamic_range > 0:
        raise InputError(f"dynamic_range must be above 0 decibels, not {dynamic_range!r}.")
    return power[np.isfinite(power)].max(initial=0) or 1.0


def _decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, np.finfo(float).tiny, dtype=float))


def _label(coordinate: xr.DataArray) -> str:
    units = coordinate.attrs.get("units")
    return f"{coordinate.name} ({units})" if units else str(coordinate.name)
