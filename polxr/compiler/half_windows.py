"""Sums over one half of each pixel's window, in a flat patch whose rows are `PITCH` apart.

Every sum is taken afresh and in one order, so that it depends on its window alone.
"""

import numpy as np

from polxr.compiler.functions import inline, primitive

RUN = 16  # pixels summed at once; a window is no wider
PITCH = 17 * RUN


@primitive
def sum_run(
    patch: np.ndarray, halves: np.ndarray, window: tuple[int, ...], at: int, out: np.ndarray
) -> None:
    """`half_sums` for the `RUN` pixels from `at`."""


@inline
def half_sums(
    patch: np.ndarray, halves: np.ndarray, window: tuple[int, ...], count: int, out: np.ndarray
) -> None:
    """For the window cornered at each pixel, the sum over the half that int32 `halves` names.

    Half k is the bit 1 << k, and includes the line that bounds it. `window` is any tuple as long as
    the window is wide, which makes the width part of the type.
    """
    for at in range(0, count, RUN):
        sum_run(patch, halves, window, at, out)
