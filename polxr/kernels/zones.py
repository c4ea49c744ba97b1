"""The zones of the entropy–alpha plane (Cloude and Pottier, 1997)."""

from typing import NamedTuple

from polxr.kernels.compiler import inline
from polxr.kernels.dual_eigen import dual_eigen_parameters
from polxr.kernels.eigen import eigen_parameters
from polxr.kernels.matrices import Coherency, DualCovariance
from polxr.kernels.pixelwise import pixelwise


class Zone(NamedTuple):
    zone: int


@inline
def zone_of(entropy: float, alpha: float) -> int:
    """Zones run from high to low entropy, and within that from high to low alpha. 0 is no data."""
    if entropy > 0.9:
        first, upper, lower = 1, 55.0, 40.0
    elif entropy > 0.5:
        first, upper, lower = 4, 50.0, 40.0
    else:
        first, upper, lower = 7, 47.5, 42.5
    return first + (alpha <= upper) + (alpha <= lower) if alpha == alpha else 0


@pixelwise
def zone(t: Coherency) -> Zone:
    found = eigen_parameters(t)
    return Zone(zone_of(found.entropy, found.alpha))


@pixelwise
def dual_zone(c: DualCovariance) -> Zone:
    found = dual_eigen_parameters(c)
    return Zone(zone_of(found.entropy, found.alpha))
