"""How much each part of a decomposition contributes, and which contributes most."""

import numpy as np
import xarray as xr

from polxr.core.declaration import method
from polxr.core.flags import as_class_map
from polxr.core.mapping import map_blocks, on_grid
from polxr.core.tiles import Tiling, map_tiles
from polxr.errors import InputError

# In the order of their classes, which must not depend on the order that a file lists them in.
_PARTS = (
    *("surface", "sphere", "double", "diplane", "volume", "wire", "helix"),
    *("stationary", "n_target", "mixed", "unpolarized"),
)


def parts_of(decomposition: xr.Dataset) -> xr.Dataset:
    """The powers (or Krogager's amplitudes) of a decomposition, without its other variables."""
    if not isinstance(decomposition, xr.Dataset):
        raise InputError(
            "Expected the result of a decomposition, such as yamaguchi's powers, "
            f"not a {type(decomposition).__name__}. Decompose the scene first."
        )
    if "power" in decomposition and "component" in decomposition["power"].dims:
        power = decomposition["power"]
        parts = {f"component{n}": power.sel(component=n, drop=True) for n in power.component.values}
        return xr.Dataset(parts, attrs=decomposition.attrs)
    names = [name for name in _PARTS if name in decomposition.data_vars]
    if len(names) < 2:
        raise InputError(
            f"Expected two or more powers of a decomposition ({', '.join(_PARTS)}), "
            f"but the data has {', '.join(map(str, decomposition.data_vars)) or 'no variables'}."
        )
    return decomposition[names]


@method(accepts=None)
def fractions(decomposition: xr.Dataset) -> xr.Dataset:
    """Each part of a decomposition as a share of their sum; NaN where there is no power."""
    parts = parts_of(decomposition)
    arrays = list(parts.data_vars.values())
    dtype = np.result_type(*(array.dtype for array in arrays), np.float32)
    total = map_blocks(_total, *arrays, leading=(), dtype=dtype, name="total")
    tiling = Tiling(_share, (), dtype, (0,) * total.ndim)
    shares = {}
    for name, part in parts.data_vars.items():
        share = map_tiles(tiling, part.transpose(*arrays[0].dims).data, total, name="share")
        shares[name] = on_grid(share, arrays[0]).assign_attrs(
            long_name=f"share of {name}", units="1"
        )
    return xr.Dataset(shares, attrs=parts.attrs)


def _total(*parts: np.ndarray) -> np.ndarray:
    total = np.zeros(parts[0].shape, np.result_type(*parts, np.float32))
    for part in parts:
        total += part
    total[total <= 0] = np.nan
    return total


def _share(part: np.ndarray, total: np.ndarray) -> np.ndarray:
    return np.asarray(part / total)


@method(accepts=None)
def dominant(decomposition: xr.Dataset) -> xr.DataArray:
    """A class map of the strongest part of a decomposition; 0 where there is no power."""
    parts = parts_of(decomposition)
    arrays = list(parts.data_vars.values())
    classes = map_blocks(_strongest, *arrays, leading=(), dtype=np.uint8, name="dominant")
    result = on_grid(classes, arrays[0]).drop_attrs(deep=False).assign_attrs(parts.attrs)
    names = map(str, parts.data_vars)
    return as_class_map(result, "dominant scattering mechanism", names).rename("dominant")


def _strongest(*parts: np.ndarray) -> np.ndarray:
    classes = np.zeros(parts[0].shape, np.uint8)
    best = np.zeros(parts[0].shape, np.result_type(*parts))
    for number, part in enumerate(parts, 1):
        np.maximum(classes, (part > best) * np.uint8(number), out=classes)
        np.maximum(best, part, out=best)
    classes *= np.isfinite(best)
    return classes
