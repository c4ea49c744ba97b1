"""The formats that other tools read. Each is made from a finished, hidden Zarr store."""
