"""All that needs Numba: the instructions of each primitive, and the making of object files."""
