"""The total power."""

from typing import NamedTuple

from polxr.compiler.pixelwise import pixelwise
from polxr.kernels.algebra.matrices import Coherency, DualCovariance, trace


class Span(NamedTuple):
    span: float


@pixelwise
def span(t: Coherency) -> Span:
    return Span(trace(t))


@pixelwise
def dual_span(c: DualCovariance) -> Span:
    return Span(c.c11 + c.c22)
