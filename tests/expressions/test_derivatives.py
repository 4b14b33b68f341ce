import functools

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from bps_cli.expressions import calculus
from bps_cli.expressions.derivatives import gradient, hessian, jacobian
from bps_cli.expressions.function import CHUNK, Function
from bps_cli.expressions.graph import apply, symbol, walk
from bps_cli.expressions.operations import BINARY_FUNCTIONS, COMPARISONS, OPERATIONS, UNARY_FUNCTIONS
from bps_cli.expressions.parser import parse_expression
from bps_cli.expressions.printing import to_text

X, Y = VARIABLES = [symbol("x"), symbol("y")]


def parse(text):
    return parse_expression(text, {"x": X, "y": Y})


def dense(entries, shape, point):
    result = np.zeros(shape)
    for place, value in zip(entries, Function(VARIABLES, list(entries.values()))(point)):
        result[place] = value
    return result


def differences(function, point, step=1e-6):
    return np.array([(function(point + step * e) - function(point - step * e)) / (2 * step) for e in np.eye(2)]).T


def assert_matches_differences(expression, point):
    value, first = Function(VARIABLES, [expression]), Function(VARIABLES, gradient(expression, VARIABLES))
    assert first(point) == pytest.approx(differences(value, point)[0], rel=1e-5, abs=1e-6)
    assert dense(jacobian([expression], VARIABLES), (1, 2), point)[0] == pytest.approx(first(point), abs=1e-9)
    expected = np.tril(differences(first, point))
    assert dense(hessian(expression, VARIABLES), (2, 2), point) == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x*y + 0.1)" for name in UNARY_FUNCTIONS),
        *(f"{name}(x^2, y/x)" for name in BINARY_FUNCTIONS),
        *("x^y", "x^-3/y", "log10(x)*y", "where(x < y, x^3*y, y)", "where(x > y, y, sin(x*y))"),
    ],
)
def test_every_operation_against_finite_differences(text):
    assert_matches_differences(parse(text), np.array([0.4, 0.7]))


SMOOTH_TEXTS = st.recursive(
    st.sampled_from(["x", "y", "0.5", "2"]),
    lambda parts: (
        st.builds("{}({})".format, st.sampled_from(["sin", "tanh", "atan", "-"]), parts)
        | st.builds("({} {} {})".format, parts, st.sampled_from("+-*"), parts)
        | st.builds("{}/(1 + ({})^2)".format, parts, parts)
    ),
    max_leaves=8,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(SMOOTH_TEXTS)
def test_random_expressions_against_finite_differences_and_their_printed_form(text):
    point, expression = np.array([0.3, -0.8]), parse(text)
    assert_matches_differences(expression, point)
    values = Function(VARIABLES, [expression, parse(to_text(expression, longest=10_000))])(point)
    assert values[1] == pytest.approx(values[0], rel=1e-9, abs=1e-10)


def test_the_build_derives_every_operation_that_has_a_derivative():
    assert set(calculus.derive_all()) == set(OPERATIONS) - {"where", "gate", *COMPARISONS}


@pytest.mark.parametrize("left", [None, "", '{"sin": ['])
def test_without_what_the_build_derived_sympy_is_asked(left, tmp_path, monkeypatch):
    monkeypatch.setattr(calculus, "DERIVED", tmp_path / "derived.json")
    monkeypatch.setattr(calculus, "_known", functools.cache(calculus._known.__wrapped__))
    if left is not None:
        calculus.DERIVED.write_text(left)
    assert_matches_differences(parse("sin(x)/y"), np.array([0.4, 0.7]))
    assert "sin" in calculus._known() and "tanh" not in calculus._known()


def test_agrees_with_sympy_on_a_whole_expression():
    x, y = sympy.symbols("x y")
    expected = sympy.hessian(sympy.exp(x * sympy.sin(y)) / sympy.sqrt(x**2 + y**3), [x, y]).subs({x: 0.3, y: 1.1})
    found = dense(hessian(parse("exp(x*sin(y))/sqrt(x^2 + y^3)"), VARIABLES), (2, 2), np.array([0.3, 1.1]))
    assert found == pytest.approx(np.tril(np.array(expected, dtype=float)), rel=1e-13)


@pytest.mark.parametrize("text", ["where(x > 0, sqrt(x)*y, y^2)", "sqrt(max(x, 0))*y + y^2", "max(x, 0)^1.5*y + y^2"])
def test_a_branch_not_taken_leaks_no_nan(text):
    point, expression = np.array([-1.0, 2.0]), parse(text)
    assert dense(jacobian([expression], VARIABLES), (1, 2), point).tolist() == [[0, 4]]
    assert dense(hessian(expression, VARIABLES), (2, 2), point).tolist() == [[0, 0], [0, 2]]


def test_a_square_has_derivatives_at_zero():
    assert dense(hessian(parse("x^2 + y^3"), VARIABLES), (2, 2), np.zeros(2)).tolist() == [[2, 0], [0, 0]]


def test_nested_definitions_grow_linearly():
    def size(depth):
        nested = X
        for _ in range(depth):  # written out as a tree, this doubles at every level
            nested = apply("sin", nested) * nested + Y
        return len(walk(hessian(nested, VARIABLES).values()))

    assert size(2000) < 2.1 * size(1000)


def test_constant_outputs_broadcast_and_long_inputs_are_whole():
    points = np.random.default_rng(0).random((2, 2 * CHUNK + 5))
    function = Function(VARIABLES, [parse("3"), parse("x*y"), X])
    for found in (function(points), function.by_numpy(points)):
        assert np.array_equal(found, [np.full(points.shape[1], 3), points[0] * points[1], points[0]])
