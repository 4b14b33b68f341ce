"""problem_specs/min-time-to-climb.yaml; the example in YAPSS has other tables and constant gravity."""

from math import radians
from pathlib import Path

import yaml
from bounds import fix, limit
from splines import curve, surface
from yapss import Problem
from yapss.math import cos, sin

SPEC = Path(__file__).resolve().parents[3] / "problem_specs" / "min-time-to-climb.yaml"
TABLES = {
    name: surface(table) if "y" in table else curve(table)
    for name, table in yaml.safe_load(SPEC.read_text())["tables"].items()
}
G0, AREA, ISP, EARTH_RADIUS, MU = 32.174, 530, 1600, 20902900, 1.4076539e16


def objective(arg):
    arg.objective = arg.phase[0].final_time


def continuous(arg):
    phase = arg.phase[0]
    h, v, gamma, weight = phase.state
    alpha = phase.control[0]
    mach, m, r = v / TABLES["sound_speed"](h), weight / G0, EARTH_RADIUS + h
    force = 0.5 * TABLES["density"](h) * v**2 * AREA
    lift = force * TABLES["lift_slope"](mach) * alpha
    drag = force * TABLES["base_drag"](mach) + TABLES["eta"](mach) * lift * alpha
    thrust = TABLES["thrust"](mach, h)
    phase.dynamics[:] = (
        v * sin(gamma),
        (thrust * cos(alpha) - drag) / m - MU / r**2 * sin(gamma),
        (thrust * sin(alpha) + lift) / (m * v) + cos(gamma) * (v / r - MU / (v * r**2)),
        -thrust / ISP,
    )


def setup():
    problem = Problem(name="min-time-to-climb", nx=[4], nu=[1])
    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds = problem.bounds.phase[0]
    fix(bounds.initial_time, 0)
    limit(bounds.final_time, 100, 800)
    fix(bounds.initial_state, (0, 424.26, 0, 42000))
    limit(bounds.final_state, (65600, 968.148, 0, 10000), (65600, 968.148, 0, 45000))
    limit(bounds.state, (0, 1, radians(-89), 10000), (69000, 2000, radians(89), 45000))
    limit(bounds.control, (radians(-20),), (radians(20),))

    guess = problem.guess.phase[0]
    guess.time = [0, 60, 160, 270, 320]
    guess.state = [
        [0, 10000, 25000, 35000, 65600],
        [424.26, 950, 1200, 1650, 968.148],
        [0, 0.4, 0, 0.2, 0],
        [42000, 40900, 39800, 38000, 37300],
    ]
    guess.control = [[0.03] * 5]

    scale = problem.scale.phase[0]
    scale.state = scale.dynamics = 3e4, 1e3, 1.0, 2e4
    scale.control = (0.2,)
    scale.time = problem.scale.objective = 300.0
    return problem
