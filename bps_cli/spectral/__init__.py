"""Grids, Birkhoff matrices and polynomial kernels: arrays in, arrays out."""
