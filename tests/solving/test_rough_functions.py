"""Dry friction, roots and norms at zero, and piecewise formulas, against closed forms."""

import numpy as np
import pytest
from samples import solve_text, solved

import bps_cli
from bps_cli.model import corners

# Slide for T against a net friction of 2, at a cost of 12/T^3 + 4 T, and rest for the remaining time.
BLOCK = """
time: {final: 4}
states: {x: {initial: 0, final: 1}, v: {initial: 0, final: 0}}
controls: [F]
dynamics: {x: v, v: F - 3*sign(v) + 1}
minimize: {running: F^2}
"""
FREE = "time: {final: free}\n"
CASES = {
    "a block that sticks on a slope": (BLOCK, 16 / np.sqrt(3)),
    "the same with where": (BLOCK.replace("F - 3*sign(v) + 1", '"F - where(v > 0, 2, -4)"'), 16 / np.sqrt(3)),
    "a fall from rest": (
        FREE + "states: {x: {initial: 0, final: pi}, y: {initial: 2, final: 0}}\ncontrols: [a]\n"
        "dynamics: {x: sqrt(2*(2 - y))*sin(a), y: -sqrt(2*(2 - y))*cos(a)}\nminimize: tf",
        np.pi,
    ),
    "a tank that drains": (
        FREE + "states: {h: {initial: 1, final: 0, min: 0}}\ncontrols: {q: {min: 0, max: 1}}\n"
        "dynamics: {h: -q*sqrt(h)}\nminimize: {endpoint: tf, running: 4*q^2}",
        8,
    ),
    "a tank that fills from empty": (
        FREE + "states: {h: {initial: 0, final: 1}}\ncontrols: {q: {min: 0, max: 2}}\n"
        "dynamics: {h: q - sqrt(h)}\nminimize: tf",
        4 * np.log(2) - 2,
    ),
    # Speed up and brake for 1 - 1/sqrt(2) each, and coast between with no thrust at all.
    "thrust as the length of a vector": (
        "time: {final: 2}\nstates: {x: {initial: 0, final: 0.3}, y: {initial: 0, final: 0.4}, "
        "vx: {initial: 0, final: 0}, vy: {initial: 0, final: 0}}\ncontrols: [a, b]\n"
        "dynamics: {x: vx, y: vy, vx: a, vy: b}\npath: [sqrt(a^2 + b^2) <= 1]\nminimize: {running: sqrt(a^2 + b^2)}",
        2 - np.sqrt(2),
    ),
    # Interest equals the discount rate, so spending is constant.
    "wealth that must last for ever": (
        "time: {final: inf}\nstates: {w: {initial: 10, min: 0}}\ncontrols: [c]\ndynamics: {w: w/10 - c}\n"
        "minimize: {running: exp(-t/10)*(c - 3)^2}",
        40,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_reaches_the_closed_form_and_its_file_verifies(name, tmp_path):
    text, optimum = CASES[name]
    solution = solved(solve_text(text))
    assert solution.cost == pytest.approx(optimum, rel=1e-6)
    assert not any(" " in column for column in solution.names)
    solution.save(tmp_path / "stored.csv")
    report = bps_cli.verify(bps_cli.parse_problem(text), bps_cli.read_solution(tmp_path / "stored.csv"))
    assert (report["status"], report["faults"]) == ("solved", [])


def test_a_block_is_not_held_by_more_force_than_friction_has():
    resting = solve_text(BLOCK)
    pushed_too_hard = bps_cli.parse_problem(BLOCK.replace("3*sign(v) + 1", "0.5*sign(v) - 1.5"))
    assert bps_cli.verify(pushed_too_hard, resting)["status"] == "inaccurate"


@pytest.mark.parametrize(
    ("formula", "jumps"),
    [
        ("where(x < 11, 288.15 - 6.5*x, 216.65)", False),
        ("where(2*x > 1, u*x, u/2)", False),
        ("where(x < 0, 0, x^2)", False),
        ("where(x < 11, 288.15 - 6.5*x, 210)", True),
        ("where(x < 0, 0, 1e-6)", True),
        ("where(x < u, x, u + 1)", True),
    ],
)
def test_a_where_is_a_jump_only_if_its_pieces_do_not_join(formula, jumps):
    text = f"time: {{final: 1}}\nstates: [x]\ncontrols: [u]\ndynamics:\n  x: {formula}\nminimize: {{running: u^2}}"
    assert bool(corners.movable_jumps(bps_cli.parse_problem(text))) == jumps


@pytest.mark.parametrize(
    ("formula", "jumps"),
    [
        ("where(x < 11000, 288.15 - 0.0065*x, 216.66)", False),
        ("where(x < 1, 1e6, 1e6 + 1)", True),
        ("where(x < 1, abs(u), u)", True),
        ("where(x < 1, u*x, min(u, 50))", True),
        ("where(x < 1, sqrt(u)*x, sqrt(u))", False),
    ],
)
def test_pieces_join_only_if_they_do_for_every_value_and_beside_what_varies(formula, jumps):
    text = f"time: {{final: 1}}\nstates: [x]\ncontrols: [u]\ndynamics:\n  x: {formula}\nminimize: 0"
    assert bool(corners.movable_jumps(bps_cli.parse_problem(text))) == jumps
