"""Not-a-knot cubic splines in truncated powers, a form that YAPSS can differentiate automatically."""

import numpy as np
from yapss.math import maximum


def basis(grid, x):
    scaled = x / grid[-1]
    return [scaled**0, scaled, scaled**2, scaled**3, *(maximum(scaled - k / grid[-1], 0) ** 3 for k in grid[2:-2])]


def fit(grid, values):
    return np.linalg.solve(np.transpose(basis(grid, np.array(grid, float))), values)


def combine(weights, terms):
    return sum(weight * term for weight, term in zip(weights, terms))


def curve(table):
    weights = fit(table["x"], np.array(table["values"], float)).tolist()
    return lambda x: combine(weights, basis(table["x"], x))


def surface(table):
    weights = fit(table["y"], fit(table["x"], np.array(table["values"], float)).T).tolist()

    def value(x, y):
        along_x = basis(table["x"], x)
        return combine([combine(row, along_x) for row in weights], basis(table["y"], y))

    return value
