"""Small problems that several test modules use, and short ways to solve them."""

import subprocess
import sys

import numpy as np
from reference import BUNDLED

import bps_cli

# The optimum is x = 3t^2 - 2t^3 and u = 6 - 12t, at a cost of 6 d^2.
SLIDE = """
name: slide
constants: {d: 1, limit: 100}
time: {final: 1}
states:
  x: {initial: 0, final: d, unit: m}
  v: {initial: 0, final: 0}
controls:
  u: {min: -limit, max: limit}
dynamics: {x: v, v: u}
minimize: {running: u^2/2}
"""

# Every kind of variable and row, each with some curvature.
EVERYTHING = """
constants: {k: 0.7}
parameters:
  p: {min: 0.1, max: 3}
phases:
  first:
    time: {initial: {min: -1, max: 0.2}, final: {guess: 1}}
    states: {x: {initial: 1}, y: {min: -4}}
    controls: {u: {min: -2, max: 2, initial: 0.1}, w: {min: 0, max: 1}}
    dynamics: {x: p*y*cos(t) + w, y: sin(x*u) - k*y*tf}
    path: [x*u + p*t <= 5]
  second:
    follows: first
    time: {duration: {min: 0.5, max: 2}}
    states: [x, y]
    controls: [u]
    dynamics: {x: y*u, y: -x^3 + u}
events:
  - final(second.x*second.u) == initial(first.y)^2
  - integral(first.u^2)*p <= 3
minimize: {endpoint: second.tf*final(second.y)^2, running: u^2*exp(x)}
"""


def example(name):
    return BUNDLED / f"{name}.yaml"


def solve_text(text, constants=None, mesh=None, **options):
    return bps_cli.solve(bps_cli.parse_problem(text, constants=constants, mesh=mesh), **options)


def solve_example(name, constants=None, mesh=None, **options):
    return bps_cli.solve(bps_cli.load_problem(example(name), constants=constants, mesh=mesh), **options)


def solved(solution):
    assert solution.status == "solved", solution.report["message"]
    return solution


def lqr_optimum(t):
    """The state, costate and control of the bundled `lqr`."""
    x = np.cosh(1 - t) / np.cosh(1)
    costate = x * np.tanh(1 - t)
    return x, costate, -costate - x / 2


def command(*arguments):
    """For a real process."""
    return [sys.executable, "-m", "bps_cli", *map(str, arguments)]


def run_process(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, timeout=120, check=False, **options)
