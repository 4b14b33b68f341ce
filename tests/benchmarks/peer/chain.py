"""tests/benchmarks/chain.yaml: twenty masses joined by hardening springs."""

from itertools import pairwise

import numpy as np
from bounds import fix
from yapss import Problem

MASSES = 20
HARDENING = 0.5
DAMPING = 0.01
HORIZON = 30
START = np.zeros(2 * MASSES)
START[[6, 13]] = 1, -0.5


def objective(arg):
    arg.objective = arg.phase[0].integral[0]


def continuous(arg):
    phase = arg.phase[0]
    state = list(phase.state)
    x, v = state[:MASSES], state[MASSES:]
    left, right = phase.control
    stretches = [b - a for a, b in pairwise([0, *x, 0])]
    tensions = [d + HARDENING * d**3 for d in stretches]
    forces = [after - before - DAMPING * speed for (before, after), speed in zip(pairwise(tensions), v)]
    phase.dynamics[:] = *v, forces[0] + left, *forces[1:-1], forces[-1] + right
    phase.integrand[0] = sum(value**2 for value in state) + left**2 + right**2


def setup():
    problem = Problem(name="chain", nx=[2 * MASSES], nu=[2], nq=[1])
    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds = problem.bounds.phase[0]
    fix(bounds.initial_time, 0)
    fix(bounds.final_time, HORIZON)
    fix(bounds.initial_state, START)

    guess = problem.guess.phase[0]  # at rest, so that the first Newton step solves the linearised problem
    guess.time = [0, HORIZON]
    guess.state = np.zeros((2 * MASSES, 2))
    guess.control = np.zeros((2, 2))
    return problem
