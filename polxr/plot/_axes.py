"""Axes, their labels, and images on their coordinates."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from polxr.core.labels import image_plane
from polxr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1.02, 1),
    "borderaxespad": 0,
    "frameon": False,
}


def axes_or_new(ax: "Axes | None", **options: Any) -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(7.5, 5), layout="constrained", subplot_kw=options)[1]


def literal(text: object) -> str:
    """Text that Matplotlib shows as it is, and does not read as mathematics."""
    return str(text).replace("$", r"\$")


def label_of(array: xr.DataArray, units: str | None = None) -> str:
    """A name with its units, such as ``range [m]``."""
    name = array.attrs.get("long_name") or array.name or "value"
    units = units or array.attrs.get("units", "1")
    return literal(name if units == "1" else f"{name} [{units}]")


def coordinate_label(coord: xr.DataArray) -> str:
    """As `label_of`, where numbers without units count pixels."""
    counted = "units" not in coord.attrs and coord.name in ("azimuth", "range")
    return label_of(coord, "pixel" if counted else None)


def rows_and_columns(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The two dimensions of the image, depth running down."""
    plane = image_plane(data)
    if len(plane) != 2 or len(data.dims) != 2:
        raise InputError(
            f"A picture needs one image, but the data has {list(data.dims)}. "
            "Select one with .sel, or draw several with px.plot.small_multiples."
        )
    return plane[::-1] if "depth" in plane else plane


def show_image(
    ax: "Axes", pixels: np.ndarray, rows: xr.DataArray, columns: xr.DataArray, **options: Any
) -> "AxesImage":
    """North is up for geocoded data, and otherwise the smallest coordinate."""
    (left, right), (first, last) = _edges(columns), _edges(rows)
    image = ax.imshow(
        pixels,
        extent=(left, right, last, first),
        origin="upper",
        aspect="equal" if rows.name == "y" else "auto",
        **options,
    )
    ax.set_xlim(*sorted((left, right)))
    ax.set_ylim(*sorted((first, last), reverse=rows.name != "y"))
    ax.set(xlabel=coordinate_label(columns), ylabel=coordinate_label(rows))
    return image


def _edges(coord: xr.DataArray) -> tuple[float, float]:
    centres = coord.values
    if centres.dtype.kind not in "fiu":
        raise InputError(f"A picture needs numbers along {coord.name!r}, not {centres.dtype}.")
    first, last = float(centres[0]), float(centres[-1])
    half = (last - first) / (len(centres) - 1) / 2 if len(centres) > 1 else 0.5
    return first - half, last + half
