"""Name the planes of a result."""

from typing import Any, NamedTuple

import xarray as xr

from polxr.core.mapping import unpack
from polxr.core.quantities.describing import describe


def named_planes(planes: Any, like: xr.DataArray, names: list[str]) -> xr.Dataset:
    """The variables `names`, described, on the grid of `like`. ``valid`` is uint8."""
    fields = [(name, bool if name == "valid" else float) for name in names]
    layout: Any = NamedTuple("Planes", fields)  # type: ignore[misc]
    return describe(unpack(planes, layout, like))
