"""Compiled loops: arrays in, arrays out. Nothing here knows xarray, Dask or data files."""
