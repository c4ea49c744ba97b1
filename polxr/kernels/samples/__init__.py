"""Kernels for the samples of files, whatever they stand for."""
