"""TIFF files."""

import warnings

import numpy as np
import rasterio


def gdal_open(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return rasterio.open(*arguments, **options)


def tiff(path, bands, *, names=None, dtype=None, **profile):
    bands = np.asarray(bands).reshape(-1, *np.shape(bands)[-2:])
    count, height, width = bands.shape
    size = {"count": count, "height": height, "width": width, "dtype": dtype or bands.dtype}
    with gdal_open(path, "w", driver="GTiff", **size, **profile) as file:
        file.write(bands)
        if names:
            file.descriptions = list(names)
    return path


def iq(image, dtype="int16"):
    return np.stack([image.real, image.imag]).astype(dtype)
