"""Numba kernels: fixed-size state in, state out. No I/O and no allocation."""
