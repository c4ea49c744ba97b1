"""The picture that ``--png`` saves: one pixel for each of the reduced scene, and no axes."""

import contextlib
import io

import numpy as np
import xarray as xr
from matplotlib.image import imsave

from polxr.core.labels import MATRIX_DIMS, QUAD, image_plane, layout_of
from polxr.errors import InputError
from polxr.methods.matrices import pauli, span
from polxr.plot import _colours
from polxr.plot._reduce import reduced


def drawable(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """The lazy images that a quick look shows: of the first time or depth, if there are several."""
    plane = image_plane(data)
    if len(plane) < 2:
        raise InputError(f"A picture needs an image, but the data has only {list(data.dims)}.")
    data = data.isel({dim: 0 for dim in data.dims if dim not in (*plane, *MATRIX_DIMS)})
    if isinstance(data, xr.Dataset):
        names = _colours.composite_names(data)
        if names is None and {"entropy", "alpha"} <= set(data.data_vars):
            return data[["entropy", "alpha"]].transpose(*plane)
        if names is not None:
            return data[list(names)].transpose(*plane)
        data = next(array for array in data.data_vars.values() if set(plane) <= set(array.dims))
    if "element" in data.dims:
        if layout_of(data).kind in QUAD:
            return pauli(data).transpose(*plane)
        data = span(data)
    elif "pol" in data.dims:
        with contextlib.suppress(InputError):  # not quad-pol, or not in the linear basis
            return pauli(data).transpose(*plane)
        power = abs(data) ** 2 if data.dtype.kind == "c" else data
        data = power.sum("pol", skipna=False).assign_attrs(long_name="power")
    return data.transpose(*plane).to_dataset(name="image")


def quicklook(data: xr.DataArray | xr.Dataset) -> bytes:
    """A PNG of matrices or a result. North is up for geocoded data, else the first row."""
    images = reduced(drawable(data))
    if "y" in images.dims and "y" in images.coords:
        images = images.sortby("y", ascending=False)
    if names := _colours.composite_names(images):
        colours = _colours.power_colours(images, names)
    elif "alpha" in images:
        colours = _colours.entropy_alpha_colours(images)
    else:
        colours = _colours.scalar_colours(images["image"])
    png = io.BytesIO()
    imsave(png, np.ascontiguousarray(np.round(colours * 255), np.uint8), format="png")
    return png.getvalue()
