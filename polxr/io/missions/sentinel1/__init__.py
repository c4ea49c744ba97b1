"""Sentinel-1's level 1 products: SLC and GRD as a SAFE, and the single bursts of ASF."""

from polxr.io.missions.sentinel1.product import read, recognise

__all__ = ["read", "recognise"]
