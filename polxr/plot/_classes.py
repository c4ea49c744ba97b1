"""A class map with its legend."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from polxr.core.flags import class_names
from polxr.errors import InputError
from polxr.plot._axes import BESIDE, axes_or_new, literal, rows_and_columns, show_image, top_right
from polxr.plot._colours import class_palette
from polxr.plot._reduce import reduced

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def class_map(classes: xr.DataArray, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a map of classes with a legend. No data is transparent.

    A class's colour depends on its number and the legend, so maps that share centres look alike.
    """
    if not isinstance(classes, xr.DataArray) or classes.dtype.kind not in "iu":
        raise InputError("class_map needs a DataArray of integers, such as px.classify makes.")
    image = reduced(classes.transpose(*rows_and_columns(classes)))
    ax = axes_or_new(ax)
    show_classes(np.array([ax]), image.expand_dims("panel"))
    ax.set_title(literal(classes.attrs.get("long_name", "")))
    return ax


def show_classes(panels: np.ndarray, images: xr.DataArray) -> None:
    """Draw (panel, row, column) class maps in one set of colours, with one legend."""
    present = {int(number): f"class {number}" for number in np.unique(images.values) if number > 0}
    names = dict(sorted((present | class_names(images)).items()))
    palette = class_palette(max(names, default=1), images)
    for ax, pixels in zip(panels, images.values, strict=True):
        show_image(
            ax,
            pixels,
            *(images[dim] for dim in images.dims[1:]),
            cmap=ListedColormap(palette),
            norm=BoundaryNorm(np.arange(len(palette) + 1) - 0.5, len(palette)),
            interpolation="nearest",
        )
    top_right(panels).legend(
        [Patch(color=palette[number]) for number in names],
        [literal(name).replace("_", " ") for name in names.values()],
        ncols=max(1, -(-len(names) // 20)),
        **BESIDE,
    )
