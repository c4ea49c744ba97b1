"""The Pauli powers, which are the diagonal of T."""

from typing import NamedTuple

from polxr.compiler.pixelwise import pixelwise
from polxr.kernels.algebra.matrices import Coherency


class PauliPowers(NamedTuple):
    surface: float
    double: float
    volume: float


@pixelwise
def pauli(t: Coherency) -> PauliPowers:
    return PauliPowers(t.t11, t.t22, t.t33)
