"""Kernels that relate radar geometry to the ground."""
