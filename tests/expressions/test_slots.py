"""What is compiled with slots for constants must be what their numbers would have given."""

import numpy as np
import pytest

from bps_cli.expressions.graph import apply, constant, fold_constants, number, symbol
from bps_cli.model.differentiable import Differentiable

X, U = symbol("x"), symbol("u")
FORMULAS = {
    "factors": lambda a, b: a * X * U + apply("sin", b * X) / a,
    "exponents": lambda a, b: a * X**b + a**U + U ** (a * b),
    "cancelling": lambda a, b: a * (U + X**2) - b * U,
    "difference": lambda a, b: (a - b) * X**3 + U,
    "same as a number": lambda a, b: a * X**2 + U**3 * 2,
    "branches": lambda a, b: apply("sqrt", apply("max", X - a, number(0))) * b + apply("min", a * U, b),
    "overflow": lambda a, b: (X * a * 1e200) * (U * b * 1e200),
}
VALUES = [(2.5, 0.3), (0.7, 3), (2, 2), (0, 2), (1, -1), (-4, 0.25), (3, 1)]


def named(formula, a, b):
    return Differentiable([X, U], [], [FORMULAS[formula](constant("a", number(a)), constant("b", number(b)))])


@pytest.mark.parametrize("formula", FORMULAS)
def test_each_value_gets_the_entries_of_its_numbers_while_the_others_are_in_use(formula):
    points = np.random.default_rng(0).uniform(0.2, 3, (3, 9))
    functions = [named(formula, *values) for values in VALUES]
    with np.errstate(all="ignore"):
        for function in functions * 2:
            plain = Differentiable([X, U], [], fold_constants(function.outputs))
            assert function.sparsity == plain.sparsity
            for own, expected, inputs in [
                (function.value, plain.value, points[:2]),
                (function.jacobian.function, plain.jacobian.function, points[:2]),
                (function.hessian.function, plain.hessian.function, points),
            ]:
                np.testing.assert_allclose([own(inputs), own.by_numpy(inputs)], [expected(inputs)] * 2, rtol=1e-13)


def test_other_values_share_the_derivatives_and_have_their_own_slopes():
    first, second = named("factors", 2.5, 0.3), named("factors", 4, 0.5)
    assert first.jacobian.entries is second.jacobian.entries and first.hessian.entries is second.hessian.entries
    assert second.jacobian.function(np.array([2.0, 3.0])) == pytest.approx([12 + np.cos(1) / 8, 8])
    assert first.jacobian.function(np.array([0.0, 3.0])) == pytest.approx([7.5 + 0.3 / 2.5, 0])


def test_a_slope_that_cancels_leaves_no_entry():
    assert (0, 1) in named("cancelling", 3, 2).jacobian.entries
    assert (0, 1) not in named("cancelling", 3, 3).jacobian.entries
