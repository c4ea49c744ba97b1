"""The kernels of polxr.polinsar."""
