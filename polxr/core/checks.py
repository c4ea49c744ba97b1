"""Check the options that are numbers, with one wording for every method."""

import math
from typing import Any

import numpy as np

from polxr.errors import InputError


def number(
    name: str,
    value: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
    below: float = math.inf,
) -> float:
    """A finite, real option within the bounds. Text counts: YAML 1.1 reads 1.65e9 as text."""
    try:
        result = math.nan if np.asarray(value).dtype.kind in "bcmM" else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not (least <= result <= most and above < result < below):
        bounds = {"of at least": least, "above": above, "at most": most, "below": below}
        stated = [f" {word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound)]
        raise InputError(
            f"{name} must be a finite real number{' and'.join(stated)}, not {value!r:.80}."
        )
    return result


def whole_number(name: str, value: Any, *, least: int = 1) -> int:
    """An integer option, of `least` or more."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r:.80}.")
    return int(value)
