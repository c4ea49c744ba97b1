"""The kernels of polxr.classify."""
