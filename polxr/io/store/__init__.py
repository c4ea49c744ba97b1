"""polxr's own format: a Zarr store, written tile by tile so that a run can resume."""
