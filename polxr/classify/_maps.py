"""What every class map carries."""

from collections.abc import Mapping

import numpy as np
import xarray as xr


def as_class_map(classes: xr.DataArray, long_name: str, names: Mapping[int, str]) -> xr.DataArray:
    """`classes` with the CF attributes that give each number its name."""
    return classes.rename("classes").assign_attrs(
        long_name=long_name,
        flag_values=list(names),
        flag_meanings=" ".join(names.values()),
    )


def class_names(classes: xr.DataArray) -> dict[int, str]:
    """The names in the CF attributes of a class map, if it has them. 0 is no class."""
    numbers = np.ravel(classes.attrs.get("flag_values", [])).tolist()
    names = str(classes.attrs.get("flag_meanings", "")).split()
    pairs = zip(numbers, names, strict=True) if len(numbers) == len(names) else ()
    return {int(number): name for number, name in pairs if number}
