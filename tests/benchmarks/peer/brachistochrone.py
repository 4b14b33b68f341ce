"""problem_specs/brachistochrone.yaml; the example in YAPSS has other end points and units."""

from math import atan2, inf, pi

from bounds import fix, limit
from yapss import Problem
from yapss.math import cos, sin

G = 9.80665


def objective(arg):
    arg.objective = arg.phase[0].final_time


def continuous(arg):
    phase = arg.phase[0]
    v, theta = phase.state[2], phase.control[0]
    phase.dynamics[:] = v * sin(theta), -v * cos(theta), G * cos(theta)


def setup():
    problem = Problem(name="brachistochrone", nx=[3], nu=[1])
    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds = problem.bounds.phase[0]
    fix(bounds.initial_time, 0)
    fix(bounds.initial_state, (0, 10, 0))
    limit(bounds.final_state, (10, 5, -inf), (10, 5, inf))
    limit(bounds.control, (0,), (pi,))

    guess = problem.guess.phase[0]  # the straight ramp
    guess.time = [0, 2]
    guess.state = [[0, 10], [10, 5], [0, (2 * G * 5) ** 0.5]]
    guess.control = [[atan2(10, 5)] * 2]
    return problem
