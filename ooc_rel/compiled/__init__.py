"""Numba support shared by all kernels."""
