"""An image at half its size, for an overview."""

import numpy as np


def halved(image: np.ndarray, averaged: bool) -> np.ndarray:
    """The mean of the valid pixels among each four, or else the first of them."""
    if not averaged:
        return image[::2, ::2]
    if any(size % 2 for size in image.shape):
        image = np.pad(image, [(0, size % 2) for size in image.shape], constant_values=np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        if np.isfinite(sums := _summed(image)).all():
            return sums / 4
        valid = np.isfinite(image)
        return _summed(np.where(valid, image, 0)) / _summed(valid.view(np.uint8))


def _summed(image: np.ndarray) -> np.ndarray:
    rows = image[::2] + image[1::2]
    return rows[:, ::2] + rows[:, 1::2]
