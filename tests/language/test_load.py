import math
import subprocess
import sys

import pytest

from bps_cli.errors import InputError
from bps_cli.expressions.graph import ZERO, apply, symbol
from bps_cli.language.load import load_problem, parse_problem
from bps_cli.problem.definition import Key, time_symbol

X, V, U = symbol(Key("state", "x", 0)), symbol(Key("state", "v", 0)), symbol(Key("control", "u", 0))
INF = math.inf


def limits(bounds):
    return bounds.low, bounds.high


def test_small_problem(source, tmp_path):
    path = tmp_path / "slide.yaml"
    path.write_text(source())
    problem = load_problem(path)
    (phase,) = problem.phases
    assert (problem.name, problem.files, problem.text) == ("slide", (str(path),), source())
    assert (phase.dynamics, phase.running, problem.endpoint) == ((V, U), U**2, ZERO)
    assert [limits(time.bounds) for time in (phase.t0, phase.tf, phase.duration)] == [(0, 0), (1, 1), (0, INF)]
    assert parse_problem(source()).name == "problem"


def test_variable_keys(problem_with):
    keys = "{initial: atan2(1, 2), final: {min: 1}, max: 5, guess: [0, max(1, 2)], scale: 3, unit: m}"
    x, v = problem_with(states=f"{{x: {keys}, v: {{guess: t/tf}}}}").phases[0].states
    assert (x.initial.low, limits(x.final), limits(x.bounds)) == (math.atan2(1, 2), (1, INF), (-INF, 5))
    assert ([float(guess) for guess in x.guess], x.scale, x.unit) == ([0, 2], 3, "m")
    assert v.guess == (time_symbol("t", 0) / time_symbol("tf", 0),)


def test_an_end_beyond_its_bound_by_round_off_is_on_it(problem_with):
    x, _ = problem_with(states="{x: {final: 0.1*3, max: 0.3}, v: }").phases[0].states
    assert limits(x.final) == (0.3, 0.3)


def test_names_are_the_users_own(problem_with):
    constants = "{on: 010, no: 5e-4, M: 1, m: 2, pi: 3, lambda: pi*m, θ: M, max: max(M, m), null: 4, free: null}"
    values = {name: float(node) for name, node in problem_with(constants=constants).constants.items()}
    assert list(values.values()) == [10, 5e-4, 1, 2, 3, 6, 1, 2, 4, 4]


def test_overrides_reach_dependent_constants(source):
    problem = parse_problem(source(constants="{b: 2*a, a: 1, c: 0}"), constants={"a": 0.25, "c": "b + 1"})
    assert [float(node) for node in problem.constants.values()] == [0.5, 0.25, 1.5]
    assert problem.constants["a"].op == "constant"
    assert problem.overrides == {"a": "0.25", "c": "b + 1"}


def test_long_chain_of_definitions(problem_with):
    chain = "".join(f"\n  d{n}: d{n + 1} + 1" for n in range(1500)) + "\n  d1500: 0"
    assert float(problem_with(definitions=chain, dynamics="{x: d0, v: u}").phases[0].dynamics[0]) == 1500


def test_definitions_serve_at_the_ends(problem_with):
    problem = problem_with(parameters="[p]", definitions="{miss: final(x) - p}", minimize=None, maximize="-miss")
    assert problem.maximize
    assert problem.endpoint is -(apply("final", X, data=0) - problem.parameters[0].symbol)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("u < 1", [("path1", U, (-INF, 1))]),
        ("1 >= u", [("path1", U, (-INF, 1))]),
        ("2 == u", [("path1", U, (2, 2))]),
        ("1 >= u > -1", [("path1", U, (-1, 1))]),
        ("{cap: u >= x}", [("cap", U - X, (0, INF))]),
        ("-v <= u <= 1", [("path1_lower", U - -V, (0, INF)), ("path1_upper", U, (-INF, 1))]),
        ("x == v == 0", [("path1_1", X - V, (0, 0)), ("path1_2", V, (0, 0))]),
        ("[1 < 2, u <= inf, x >= 0]", [("path3", X, (0, INF))]),
        ("[max(x, v) <= 1, top: u <= 2]", [("path1", apply("max", X, V), (-INF, 1)), ("top", U, (-INF, 2))]),
    ],
)
def test_constraint_forms(problem_with, text, rows):
    path = problem_with(path=text).phases[0].path
    assert [(row.name, row.expression, limits(row.bounds)) for row in path] == rows


@pytest.mark.parametrize(
    ("time", "tf", "duration"),
    [
        ("{final: free}", (-INF, INF), (0, INF)),
        ("{final: {}}", (-INF, INF), (0, INF)),
        ("{initial: 2, duration: 3}", (-INF, INF), (3, 3)),
        ("{initial: 0.1, duration: 0.2, final: 0.3}", (0.3, 0.3), (0.2, 0.2)),
        ("{duration: {min: -1, max: 4}}", (-INF, INF), (0, 4)),
        ("{final: .inf}", (INF, INF), (0, INF)),
        ("{duration: inf}", (INF, INF), (0, INF)),
    ],
)
def test_time_forms(problem_with, time, tf, duration):
    phase = problem_with(time=time).phases[0]
    assert (limits(phase.tf.bounds), limits(phase.duration.bounds)) == (tf, duration)


def test_loading_imports_no_heavy_library(source):
    script = (
        "import sys; from bps_cli.language.load import parse_problem; parse_problem(sys.stdin.read());"
        "print({'scipy', 'sympy', 'difflib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], input=source(), capture_output=True, text=True)
    assert result.stdout == "set()\n"


@pytest.mark.parametrize(("name", "message"), [("absent.yaml", "no such file"), ("", "cannot read")])
def test_unreadable_path(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        load_problem(tmp_path / name)
