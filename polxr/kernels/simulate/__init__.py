"""The kernels of polxr.simulate."""
