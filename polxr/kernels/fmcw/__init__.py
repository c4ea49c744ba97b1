"""The kernels of polxr.fmcw."""
