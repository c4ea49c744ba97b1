"""Decompositions, one module for each family, named like the module of its kernels."""
