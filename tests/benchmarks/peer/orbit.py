"""problem_specs/orbit.yaml: the minimum-time low-thrust spiral."""

import math

import numpy as np
from bounds import fix, limit
from yapss import Problem
from yapss.math import cos, sin

THRUST = 5e-4
FINAL_RADIUS = 6
START = (1.0, 0.0, 0.0, 1.0)


def rates(state, radial, transverse):
    r, _, vr, vt = state
    return vr, vt / r, vt**2 / r - 1 / r**2 + THRUST * radial, -vr * vt / r + THRUST * transverse


def objective(arg):
    arg.objective = arg.phase[0].final_time


def continuous(arg):
    phase = arg.phase[0]
    alpha = phase.control[0]
    phase.dynamics[:] = rates(phase.state, sin(alpha), cos(alpha))


def spiral():
    """Times and states under transverse thrust, by RK4, which takes less time than importing scipy.integrate."""

    def slope(state):
        return np.array(rates(state.tolist(), 0, 1))

    times, states = [0.0], [np.array(START)]
    while (x := states[-1])[0] < FINAL_RADIUS:
        step = 0.15 * x[0]
        k1 = slope(x)
        k2 = slope(x + step / 2 * k1)
        k3 = slope(x + step / 2 * k2)
        k4 = slope(x + step * k3)
        times.append(times[-1] + step)
        states.append(x + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return np.array(times), np.array(states).T


def setup():
    problem = Problem(name="orbit", nx=[4], nu=[1])
    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds = problem.bounds.phase[0]
    fix(bounds.initial_time, 0)
    limit(bounds.final_time, 10, 50000)
    fix(bounds.initial_state, START)
    speed = FINAL_RADIUS**-0.5
    limit(bounds.final_state, (FINAL_RADIUS, -math.inf, 0, speed), (FINAL_RADIUS, math.inf, 0, speed))
    bounds.state.lower[0] = 0.5
    limit(bounds.control, (-math.pi,), (math.pi,))

    guess = problem.guess.phase[0]
    guess.time, guess.state = spiral()
    guess.control = np.zeros((1, len(guess.time)))

    # Unscaled, IPOPT takes ten times as long and stops at a poorer spiral (tf = 1188.47).
    scale = problem.scale.phase[0]
    scale.state = scale.dynamics = 6.0, 500.0, 0.02, 1.0
    scale.time = 1200.0
    return problem
