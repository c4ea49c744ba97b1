"""A class map with its legend."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from polxr.classify._maps import class_names
from polxr.core.labels import image_plane
from polxr.errors import InputError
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
    plane = image_plane(classes)
    if len(plane) != 2 or classes.ndim != 2:
        raise InputError(
            f"class_map draws one image, but the data has {list(classes.dims)}. Select one first."
        )
    image = reduced(classes).transpose(*plane)
    present = {int(number): f"class {number}" for number in np.unique(image.values) if number > 0}
    names = dict(sorted((present | class_names(classes)).items()))
    palette = class_palette(max(names, default=1), classes)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, 5), layout="compressed")[1]
    image.plot.imshow(
        ax=ax,
        cmap=ListedColormap(palette),
        norm=BoundaryNorm(np.arange(len(palette) + 1) - 0.5, len(palette)),
        interpolation="nearest",
        yincrease=plane[0] == "y",
        add_colorbar=False,
    )
    ax.set(aspect="equal" if plane[0] == "y" else "auto", title=classes.attrs.get("long_name", ""))
    legend = ax.legend(
        [Patch(color=palette[number]) for number in names],
        [name.replace("_", " ") for name in names.values()],
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        borderaxespad=0,
        frameon=False,
        ncols=max(1, -(-len(names) // 20)),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax
