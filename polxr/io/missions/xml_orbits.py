"""Orbits that are listed in XML, with one element for each state vector."""

from collections.abc import Sequence
from datetime import datetime

from polxr.core.orbit import Orbit
from polxr.errors import InputError
from polxr.io.decoding.xml import Node


def orbit_of(vectors: Sequence[Node], epoch: datetime, time: str, fields: str) -> Orbit:
    """With its times in seconds since `epoch`.

    `time` names a vector's time. `fields` names the x, y and z of its position and then of its
    velocity, with spaces between them.
    """
    names = fields.split()
    return Orbit.checked(
        [(vector.time(time) - epoch).total_seconds() for vector in vectors],
        [[vector.number(name) for name in names[:3]] for vector in vectors],
        [[vector.number(name) for name in names[3:]] for vector in vectors],
    )


def orbit_in(document: Node, epoch: datetime) -> Orbit:
    """That of one of ESA's Earth Explorer files, which Sentinel-1 and BIOMASS both use."""
    frame = document.optional(".//Variable_Header/Ref_Frame")
    if frame not in (None, "EARTH_FIXED"):
        raise InputError(
            f"the orbit in {document.path} is in the frame {frame:.40}, not EARTH_FIXED"
        )
    vectors = document.all(".//List_of_OSVs/OSV")
    if not vectors:
        raise InputError(f"{document.path} has no state vectors")
    return orbit_of(vectors, epoch, "UTC", "X Y Z VX VY VZ")
