"""The check's adaptive steps in the kernel, against numpy's."""

import weakref

import numpy as np
import pytest

import bps_cli
from bps_cli.certificate import propagation
from bps_cli.certificate.check import flows_of
from bps_cli.certificate.crossing import Crossing
from bps_cli.kernel.library import LIBRARY
from bps_cli.model.compiled import Model
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

pytestmark = pytest.mark.skipif(not LIBRARY, reason="the kernel is not in use")

TEXT = """
parameters: {p: {}}
time: {initial: 1, final: 9}
states: {x: {initial: 1}, y: {min: 0}}
controls: {u: {max: 0.5}, w: {}}
dynamics: {x: 20*cos(p*t)*y + u, y: w*y - x*y/100}
minimize: {running: exp(-t)*u^2}
"""
CASES = {
    "smooth": TEXT,
    "with stops": TEXT.replace("+ u,", "+ abs(u),"),
    "with a step in time": TEXT.replace("+ u,", "+ f(t),") + "tables: {f: {x: [1, 5], values: [0, 9], kind: step}}",
    "endless": TEXT.replace("final: 9", "final: inf"),
    "undefined in places": TEXT.replace("+ u,", "+ log(t - 3),"),
}


def crossing(text):
    model = Model(bps_cli.parse_problem(text))
    mesh = Mesh("lgr", "birkhoff", (30, 45), (0.0, 0.5, 1.0), stretch=2.0 * model.problem.phases[0].infinite)
    s, statics = mesh.fractions, np.array([3.0])
    values = PhaseTrajectory(mesh, *model.horizons(statics), np.array([s, 1 + s]), np.array([np.sin(9 * s), -s]))
    (flow,) = flows_of(model, Trajectory([values], statics))
    windows = np.arange(flow.window_count)
    states = np.random.default_rng(0).uniform(1, 2, (3, 2, len(windows)))
    return Crossing(flow, windows, s[windows + 1], states, np.full((3, len(windows)), 1e-12))


@pytest.mark.parametrize("case", CASES)
def test_both_reach_the_same_states(case):
    with np.errstate(all="ignore"):
        by_kernel, by_numpy = crossing(CASES[case]), crossing(CASES[case])
        by_kernel.steps_by_kernel(1)
        by_numpy.steps_by_numpy(1)
        assert 0 < len(by_kernel._active) < 70 and np.array_equal(by_kernel._active, by_numpy._active)
        by_kernel.steps_by_kernel(400)
        by_numpy.steps_by_numpy(400)
    assert not len(by_kernel._active) and np.isnan(by_numpy.states).any() == (case == "undefined in places")
    np.testing.assert_allclose(by_kernel.states, by_numpy.states, atol=1e-10)


def test_the_controls_outlive_an_interpolant_that_another_thread_replaces(monkeypatch):
    replaced, undisturbed, cross = crossing(TEXT), crossing(TEXT), LIBRARY.cross
    expected, table = undisturbed.run(), weakref.ref(replaced._flow.interpolant.polynomial._table)

    def cross_after_the_other_thread(*arguments):
        del replaced._flow.interpolant
        assert table() is not None
        return cross(*arguments)

    monkeypatch.setattr(LIBRARY, "cross", cross_after_the_other_thread)
    replaced.steps_by_kernel(400)
    assert np.array_equal(replaced.states, expected) and table() is None


@pytest.mark.parametrize("count", [1, 2, 7, 64])
def test_errors_accumulate_alike(count):
    random = np.random.default_rng(count)
    arguments = 0.5 * random.normal(size=(3, 3, count)).T, random.normal(size=(count, 3)), np.ones(3)
    assert propagation.accumulate(*arguments) == pytest.approx(propagation.accumulate_by_numpy(*arguments))
