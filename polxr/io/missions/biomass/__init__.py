"""ESA's BIOMASS: single-look complex (L1a), detected (L1b) and co-registered (L1c) products."""

from polxr.io.missions.biomass.product import read, recognise

__all__ = ["read", "recognise"]
