"""The kernel's flights and sweeps, against closed forms and numpy's."""

import numpy as np
import pytest

import bps_cli
from bps_cli.kernel.library import LIBRARY
from bps_cli.model import steering
from bps_cli.model.compiled import Model
from bps_cli.starts import crowd
from bps_cli.starts.flight import Flight
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory

pytestmark = pytest.mark.skipif(not LIBRARY, reason="the kernel is not in use")


def phase_of(text):
    return Model(bps_cli.parse_problem(f"time: {{final: 100}}\nminimize: final(x)\n{text}")).phases[0]


def flight_of(text, statics=()):
    """The control is 1 until t = 50, and then falls from 0 to -1."""
    phase, mesh = phase_of(text), Mesh("lgl", "birkhoff", (4, 4), (0, 0.5, 1))
    controls = np.where(mesh.segments, 1 - 2 * mesh.fractions, 1)[None]
    line = PhaseTrajectory(mesh, 0.0, 100.0, np.ones((phase.state_count, 10)), controls)
    return Flight(phase, line, np.array(statics, dtype=float))


def test_a_flight_of_many_steps_with_a_jump_a_parameter_and_the_time():
    text = "parameters: {w: {}}\nstates: [x, v, s]\ncontrols: [u]\ndynamics: {x: w*v, v: -w*x, s: u + t/100}"
    flight = flight_of(text, [3])
    times, states = map(np.array, zip(*flight.steps_by_kernel(100, 1)))
    assert len(times) > 200 and times[-1] == 100
    np.testing.assert_allclose(states[:, 0], np.cos(3 * times) + np.sin(3 * times), atol=1e-3)
    assert states[-1, 2] == pytest.approx(1 + 50 - 25 + 50, rel=1e-4)  # a step passes over the jump
    np.testing.assert_allclose(times[:100], [time for time, _ in flight.steps_by_numpy(100, 1)][:100], rtol=1e-6)


@pytest.mark.parametrize("rate", ["x^2*u", "sqrt(1 - t) + u"])
def test_a_flight_ends_where_its_dynamics_do(rate):
    flight = flight_of(f"states: [x]\ncontrols: [u]\ndynamics: {{x: {rate}}}")
    with np.errstate(all="ignore"):
        ends = [list(steps(100, 1))[-1][0] for steps in (flight.steps_by_kernel, flight.steps_by_numpy)]
    assert ends == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("columns", [0, 1, 200])
@pytest.mark.parametrize(
    "path", ["[a^2 + c^2 == 1]", "[a + x*b <= 0.2, c^2 >= x, x <= 5]", "[sqrt(a) + c >= 1]", "[b >= 3*x]"]
)
def test_sweeps_agree(path, columns):
    controls = "controls: {a: {}, b: {min: -1, max: 0.9}, c: {}}"
    phase = phase_of(f"states: [x]\n{controls}\ndynamics: {{x: a + b + c}}\npath: {path}")
    start = np.random.default_rng(0).uniform(-1, 1, (8, columns))
    start[:3, :1] = 0
    found = []
    for sweep in (steering.sweep_by_kernel, steering.sweep_by_numpy):
        found.append((inputs := start.copy(), arrived := np.ones(columns, dtype=bool)))
        with np.errstate(all="ignore"):
            sweep(phase, inputs, np.array([1, 2, 0.5]), 1e-8, arrived)
    np.testing.assert_allclose(found[0][0], found[1][0], atol=1e-9)
    np.testing.assert_array_equal(found[0][1], found[1][1])
    if "==" in path:
        assert found[0][1].all() and np.hypot(*found[0][0][[0, 2]]) == pytest.approx(np.ones(columns))


@pytest.mark.parametrize("members", [1, 300])
def test_a_crowd_with_a_floor_the_time_and_a_rate_that_ends(members):
    phase = phase_of("states: [x, y, z]\ncontrols: [u]\ndynamics: {x: u*x, y: -t, z: sqrt(0.5 - t)}")
    sizes, controls = np.linspace(1, 2, members) / 20, np.linspace(-1, 1, members)
    times = sizes / 2 * np.arange(41)[:, None]
    given = np.stack(np.broadcast_arrays(controls, times), axis=1)
    bounds = np.array([[-np.inf, 0, 0], [np.inf] * 3])[..., None]
    with np.errstate(invalid="ignore"):
        (states, excess), reference = (
            fly(phase.dynamics, np.ones((3, members)), given, sizes, bounds)
            for fly in (crowd.fly_by_kernel, crowd.fly_by_numpy)
        )
    np.testing.assert_allclose(states[:, 0], np.exp(controls * times[::2]), rtol=1e-5)
    np.testing.assert_allclose(states[-1, 1] - excess[1], 1 - times[-1] ** 2 / 2, atol=1e-12)
    assert states[:, 1].min() >= 0 and np.isnan(states[-1, 2]).all()
    np.testing.assert_array_equal(states, reference[0])
    np.testing.assert_array_equal(excess, reference[1])
