"""The band that a radar sweeps, and the tapers across it."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from polxr.core.checks import number, whole_number
from polxr.core.geometry import LIGHT_SPEED
from polxr.errors import InputError
from polxr.fmcw._checks import LOWEST_FREQUENCY, refractive_index

Taper = Literal["none", "hann", "hamming", "blackman"]
_COSINE_TERMS = {
    "none": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
}


@dataclass(frozen=True)
class Sweep:
    """A linear sweep of `bandwidth` Hz about `centre` Hz, lasting `duration` seconds."""

    centre: float
    bandwidth: float
    duration: float

    def __post_init__(self) -> None:
        for field in fields(self):
            value = number(field.name, getattr(self, field.name), above=0)
            object.__setattr__(self, field.name, value)
        if self.centre < LOWEST_FREQUENCY or self.bandwidth < 1e-7 * self.centre:
            raise InputError(
                f"centre and bandwidth are in Hz, so {self.centre:g} and {self.bandwidth:g} cannot "
                "be a radar's. 1.65 GHz is 1.65e9."
            )
        if self.bandwidth > 2 * self.centre:
            raise InputError(
                f"A bandwidth of {self.bandwidth:g} Hz about {self.centre:g} Hz starts below zero."
            )

    def frequencies(self, samples: int) -> np.ndarray:
        """The frequency at each of `samples` that fill the sweep, from its start."""
        count = whole_number("samples", samples)
        return self.centre + self.bandwidth * (np.arange(count) / count - 0.5)

    def resolution(self, *, permittivity: float = 1.0) -> float:
        """The range resolution c/(2B√ε), in metres."""
        return LIGHT_SPEED / (2 * self.bandwidth * refractive_index(permittivity))

    def unambiguous_range(
        self, samples: int, *, permittivity: float = 1.0, real: bool = False
    ) -> float:
        """How many metres `samples` to a sweep reach. `real` ones reach half as far as I/Q."""
        cells = number("samples", samples, above=0) / (2 if real else 1)
        return cells * self.resolution(permittivity=permittivity)


def sweep_weights(frequencies: np.ndarray, taper: Taper, delay: float) -> np.ndarray:
    """Factors for ascending `frequencies` that taper them, average them and undo a `delay`."""
    count, low, high = len(frequencies), frequencies[0], frequencies[-1]
    # The taper ends half a step outside the band, so that no sample is wasted.
    place = (frequencies - (low + high) / 2) / (high - low or 1) * (count - 1) / count
    weights = sum(a * np.cos(2 * np.pi * n * place) for n, a in enumerate(_COSINE_TERMS[taper]))
    return weights / np.sum(weights) * np.exp(2j * np.pi * frequencies * delay)


def past_unambiguous_range(distance: float, limit: float, step: float) -> InputError:
    return InputError(
        f"{distance:g} m is past the unambiguous range: frequencies {step:g} Hz apart repeat "
        f"the scene after {limit:.4g} m. Ask for shorter distances (they are in metres), or sweep "
        "in finer steps."
    )
