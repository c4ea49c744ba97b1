"""The matrices of one pixel, and the algebra that other kernels are written in."""
