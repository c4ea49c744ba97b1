"""Orbits in ESA's Earth Explorer files, which Sentinel-1 and BIOMASS both use."""

from datetime import datetime

from polxr.core.orbit import Orbit
from polxr.errors import InputError
from polxr.io.decoding.xml import Node


def orbit_in(document: Node, epoch: datetime) -> Orbit:
    """With its times in seconds since `epoch`."""
    frame = document.optional(".//Variable_Header/Ref_Frame")
    if frame not in (None, "EARTH_FIXED"):
        raise InputError(
            f"the orbit in {document.path} is in the frame {frame:.40}, not EARTH_FIXED"
        )
    vectors = document.all(".//List_of_OSVs/OSV")
    if not vectors:
        raise InputError(f"{document.path} has no state vectors")
    return Orbit.checked(
        [(vector.time("UTC") - epoch).total_seconds() for vector in vectors],
        [[vector.number(axis) for axis in ("X", "Y", "Z")] for vector in vectors],
        [[vector.number(axis) for axis in ("VX", "VY", "VZ")] for vector in vectors],
    )
