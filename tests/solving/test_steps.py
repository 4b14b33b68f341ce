"""Stepped meshes: their order, their room beyond invariant bounds, and solutions that stay in steps."""

import numpy as np
import pytest
from samples import solve_text, solved

import bps_cli
from bps_cli.model.compiled import Model
from bps_cli.refinement import algorithm
from bps_cli.refinement.meshes import stepped_mesh
from bps_cli.refinement.progress import still_to_gain
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.journal import Journal
from bps_cli.solvers.runner import Runner
from bps_cli.starts.line import line_guess

DECAY = "time: {final: 1}\nstates: {x: {initial: 1, min: 0}}\ncontrols: {u: {min: 0, max: 1}}\nminimize: {running: u}\n"
# A store that takes a tenth of a cycle to fill is filled round each trough of the price, and emptied round each peak.
STORE = """
time: {final: 7.5}
states: {e: {initial: 0, min: 0, max: 0.1}}
controls: {p: {min: -1, max: 1}}
dynamics: {e: p}
maximize: {running: -cos(2*pi*t)*p}
mesh: {tolerance: 1e-5}
"""


def in_steps(text, count):
    model, mesh = Model(bps_cli.parse_problem(text)), stepped_mesh(np.linspace(0, 1, count + 1), np.empty(0), 0.0)
    with np.errstate(all="ignore"):
        return Runner(model, "newton", Journal()).solve("", line_guess(model, [mesh], np.empty(0)), Settings())


def test_the_states_converge_with_order_five():
    ends = [in_steps(DECAY + "dynamics: {x: -6*x}", count).trajectory.phases[0].states[0, -1] for count in (4, 8)]
    coarse, fine = np.array(ends) - np.exp(-6)
    assert np.log2(coarse / fine) == pytest.approx(5, abs=0.3)


def test_a_transient_too_fast_for_a_step_is_damped():
    (values,) = in_steps(DECAY + "dynamics: {x: 1e6*(0.5 - x)}", 10).trajectory.phases
    assert values.states[0, 1:] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "room"), [("u - x", 1e-4), ("u - x/(x + 1e-4)", 1e-6), ("u - sqrt(x)", 0), ("u - x - 0.1", 0)]
)
def test_only_a_bound_that_the_dynamics_keep_gets_room_and_never_up_to_a_pole(rate, room):
    layout = in_steps(DECAY + f"dynamics:\n  x: {rate}", 10).layout
    assert layout.program.variables.lower[layout.phases[0].states[0, 1:-1]] == pytest.approx(-room)


def test_many_switches_are_solved_in_steps_and_the_stored_files_verify(tmp_path, monkeypatch):
    monkeypatch.setattr(algorithm, "_MOST_SWITCHES", 24)  # so that a small problem has many
    solution = solved(solve_text(STORE))
    assert solution.cost == pytest.approx((14 * np.sin(0.1 * np.pi) + np.sin(0.2 * np.pi) / 2) / np.pi, rel=1e-5)
    assert solution.report["grid"] == "flipped-lgr"
    solution.save(tmp_path / "a.csv", tmp_path / "a.h5")
    (tmp_path / "bare.csv").write_bytes((tmp_path / "a.csv").read_bytes())
    for name in ("a.csv", "a.h5", "bare.csv"):
        report = bps_cli.verify(bps_cli.parse_problem(STORE), bps_cli.read_solution(tmp_path / name))
        assert (report["status"], report["faults"]) == ("solved", [])
        assert report["cost"] == pytest.approx(solution.cost, rel=1e-9)


@pytest.mark.parametrize(("gains", "rest"), [((4, 1), 1 / 3), ((2, 1), 1), ((1, 1), 20), ((1, -1), 0), ((0, 1), 0)])
def test_gains_that_do_not_die_away_count_as_error(gains, rest):
    assert still_to_gain(*gains) == pytest.approx(rest)
