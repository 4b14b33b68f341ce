"""The kernel's evaluation against numpy's, which is the reference."""

import itertools

import numpy as np
import pytest

from bps_cli.certificate import runge_kutta, tableau
from bps_cli.certificate.driven import Driven
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import apply, symbol
from bps_cli.expressions.operations import BINARY_FUNCTIONS, COMPARISONS, OPERATIONS
from bps_cli.expressions.parser import parse_expression
from bps_cli.expressions.tables import KINDS, build_table
from bps_cli.kernel.library import LIBRARY
from bps_cli.spectral.interpolation import PiecewisePolynomial

pytestmark = pytest.mark.skipif(not LIBRARY, reason="the kernel is not in use")

X, Y, Z = VARIABLES = [symbol(name) for name in "xyz"]
AWKWARD = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 2.0, 1e-300, 1e300, np.inf, -np.inf, np.nan]
OPERANDS = {"where": 3} | dict.fromkeys(["add", "sub", "mul", "div", "pow", "gate", *BINARY_FUNCTIONS, *COMPARISONS], 2)


def function_of(*texts):
    return Function(VARIABLES, [parse_expression(text, dict(zip("xyz", VARIABLES))) for text in texts])


def assert_agree(function, inputs):
    np.testing.assert_allclose(function.tape.run(inputs), function.by_numpy(inputs), rtol=1e-14, atol=1e-300)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_each_operation_on_awkward_values(operation):
    function = Function(VARIABLES, [apply(operation, *VARIABLES[: OPERANDS.get(operation, 1)])])
    assert_agree(function, np.array(list(itertools.product(AWKWARD, repeat=3))).T)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (63,), (64,), (65,), (3, 70)])
def test_a_large_graph_on_any_shape(shape):
    terms = [f"sin({k}*x)*y^3 - where(x < {k}/20, exp(y/{k}), z*z) + max(x, {k}*y)" for k in range(1, 30)]
    inputs = np.random.default_rng(0).random((*shape[::-1], 3)).T  # not contiguous
    function = function_of(*terms, "x", "2", terms[0])
    np.testing.assert_allclose(function.tape.run(inputs), function.by_numpy(inputs), rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize(("kind", "axes"), [*((kind, 1) for kind in KINDS), ("spline", 2)])
def test_tables_and_their_derivatives_inside_on_and_beyond_their_points(kind, axes):
    points = [np.array([-1, 0, 0.3, 2, 5]), np.array([-2.5, -1, 1, 1.5, 3, 4])][:axes]
    table = build_table("f", points, np.random.default_rng(0).random([len(each) for each in points]), kind)
    calls = [apply("table", *VARIABLES[:axes], data=(table, each)) for each in itertools.product(range(5), repeat=axes)]
    places = [-7, -2.5, -1, 0, 0.1, 0.3, 1.2, 4, 5, 9, np.nan]
    assert_agree(Function(VARIABLES, calls), np.array(list(itertools.product(places, places, [0]))).T)


def test_the_wrong_number_of_inputs_is_refused():
    with pytest.raises(ValueError, match="3 inputs, not 2"):
        function_of("x + z")(np.ones((2, 4)))


@pytest.mark.parametrize(("copies", "given_copies", "windows"), [(1, 1, 1), (3, 1, 50), (4, 4, 37)])
def test_a_step_also_where_a_stage_strays_past_a_bound(copies, given_copies, windows):
    random = np.random.default_rng(0)
    given, speeds = random.random((1, tableau.STAGES, given_copies, windows)), random.random((tableau.STAGES, windows))
    rates = Driven(function_of("-3 - sqrt(x)*z", "x", "y*z"), given, speeds, np.array([[0, -9.0], [9, 9]]))
    state, size = random.random((3, copies, windows)), random.random(windows)
    by_numpy = runge_kutta.step(lambda stage, at: rates(stage, at), state, size)
    assert (state[0] + by_numpy[0][0] < 0).any() and np.isfinite(by_numpy).all()
    np.testing.assert_allclose(runge_kutta.step(rates, state, size), by_numpy, atol=1e-11)


def test_interpolation_inside_at_and_past_the_ends():
    random, breaks = np.random.default_rng(0), np.array([0, 0.1, 0.7, 1])
    curve = PiecewisePolynomial(breaks, [random.normal(size=(3, count)) for count in (4, 90, 4)])
    segments = random.integers(3, size=200)
    shares = np.append([0, 1, -0.1, 1.1, 1e-20, 0.5], random.random(194))
    where = breaks[segments] * (1 - shares) + breaks[segments + 1] * shares
    np.testing.assert_allclose(curve(where, segments), curve.by_numpy(where, segments), atol=1e-11)
    assert np.isnan(curve(np.array([np.nan]), segments[:1])).all()
    with pytest.raises(IndexError):
        curve(where[:1], np.array([3]))
