"""A primal-dual interior-point method that never forms the Birkhoff matrix on large Chebyshev grids."""
