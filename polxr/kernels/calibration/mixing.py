"""Replace channels by linear combinations of them. BLAS is slow at so small a matrix."""

import numpy as np

from polxr.compiler.functions import compiled

_STRIP = 512  # pixels, whose channels stay in the cache while each result is summed


@compiled
def mix(weights: np.ndarray, channels: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with weights @ channels, for complex (channel, pixel) arrays."""
    for start in range(0, out.shape[1], _STRIP):
        for row in range(len(out)):
            total = out[row, start : start + _STRIP]
            for i in range(len(total)):
                total[i] = 0
            for column in range(len(channels)):
                weight, channel = weights[row, column], channels[column, start:]
                for i in range(len(total)):
                    total[i] += weight * channel[i]
