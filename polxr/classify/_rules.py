"""Rules that put (element, pixel) matrices into classes. 0 is no class.

A rule depends on each pixel alone, so a pass can apply the rule of the pass before again instead
of storing a map.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polxr.kernels import blocks, eigen, wishart, zones
from polxr.kernels.matrices import NOISE
from polxr.kernels.pixelwise import PixelKernel
from polxr.kernels.strips import buffer

Rule = Callable[[np.ndarray], np.ndarray]

SEEDS = 8
# Zone 3 is a sliver that hardly any matrix can reach, so it joins zone 2.
_SEED_OF_ZONE = np.array([0, 1, 2, 2, 3, 4, 5, 6, 7, 8], np.uint8)
_DIAGONALS = {4: [0, 3], 9: [0, 5, 8]}


def by_zone(pixels: np.ndarray) -> np.ndarray:
    """One of eight classes for each zone of the entropy–alpha plane."""
    (zone,) = _apply(zones.zone if len(pixels) == 9 else zones.dual_zone, pixels)
    return _SEED_OF_ZONE[np.fmax(zone, 0).astype(np.uint8)]


@dataclass(frozen=True)
class SplitByAnisotropy:
    """Moves pixels whose anisotropy is above ½ from class n to class n + 8."""

    rule: Rule

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        return _split(self.rule(pixels), _apply(eigen.h_a_alpha, pixels)[1] > 0.5)


@dataclass(frozen=True)
class SplitByPower:
    """Moves pixels whose span is above the level of their class n to class n + 8."""

    rule: Rule
    levels: np.ndarray

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        classes = self.rule(pixels)
        return _split(classes, span_of(pixels) > self.levels[classes])


@dataclass(frozen=True)
class Nearest:
    """The class whose centre V gives the least Wishart distance, ln|V| + tr(V⁻¹T)."""

    weights: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, centres: np.ndarray) -> "Nearest":
        """The rule for (element, number) centres. Those that are NaN attract nothing."""
        numbers = np.flatnonzero(np.isfinite(centres).all(0) & (span_of(centres) > 0))
        basis = _basis(len(centres))
        values, vectors = np.linalg.eigh(np.einsum("ek,eij->kij", centres[:, numbers], basis))
        # A singular centre, as from one look, would be infinitely far from every pixel.
        values = np.maximum(values, NOISE * values[:, -1:])
        inverses = np.einsum("kin,kn,kjn->kij", vectors, 1 / values, vectors.conj())
        weights = np.einsum("kij,eji->ke", inverses, basis).real
        rows = np.zeros((len(numbers) + 1, 10))
        rows[:-1, : len(centres)], rows[:-1, -1] = weights, np.log(values).sum(1)
        rows[-1, _DIAGONALS[len(centres)]] = 1
        return cls(rows, numbers)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        classes = np.empty(pixels.shape[1], np.uint8)
        wishart.nearest(pixels, self.weights, self.numbers, buffer(wishart.ROOM), classes)
        return classes


def span_of(matrices: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # ∞ − ∞ is no data
        return matrices[_DIAGONALS[len(matrices)]].sum(0, dtype=float)


def _basis(elements: int) -> np.ndarray:
    """The Hermitian matrix that each real element multiplies."""
    size = len(_DIAGONALS[elements])
    unit, basis = np.eye(size, dtype=complex), []
    for row, column in zip(*np.triu_indices(size), strict=True):
        entry = np.outer(unit[row], unit[column])
        basis += [entry] if row == column else [entry + entry.T, 1j * (entry - entry.T)]
    return np.array(basis)


def _apply(kernel: PixelKernel, pixels: np.ndarray) -> np.ndarray:
    feed = blocks.Feed(tuple(range(len(pixels))), None, len(pixels))
    return blocks.windowed(feed, (0,), kernel, (), pixels)


def _split(classes: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return classes + np.uint8(SEEDS) * (upper & (classes > 0))
