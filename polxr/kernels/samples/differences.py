"""Undo TIFF's predictors. NumPy's running sum of bytes takes as long as inflating them."""

import numpy as np

from polxr.compiler.functions import compiled


@compiled
def add_up(rows: np.ndarray, stride: int) -> None:
    """In place, add to each whole number of a row the sum that lies `stride` before it."""
    for number in range(len(rows)):
        row = rows[number]
        for first in range(stride):
            total = row[first]
            for i in range(first + stride, len(row), stride):
                total += row[i]
                row[i] = total
