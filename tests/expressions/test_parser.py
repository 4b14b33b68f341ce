import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bps_cli.errors import InputError
from bps_cli.expressions.graph import Expr, number, substitute, symbol
from bps_cli.expressions.parser import parse_expression

X, Y = symbol("x"), symbol("y")
NAMES = {"x": X, "y": Y}
QUICK = settings(derandomize=True, deadline=None, max_examples=150, database=None)


def value(text, x=2.0, y=3.0):
    return float(substitute([parse_expression(text, NAMES)], {X: number(x), Y: number(y)})[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("x^y^2", 512),
        ("x**-1", 0.5),
        ("12/x/y", 2),
        ("1 - x - y", -4),
        ("+x*-y", -6),
        ("5e-4 + .5 + 5. + 010 + 1_000", 1015.5005),
        ("−x × y ÷ 4", -1.5),
        ("x² + y⁻¹", 4 + 1 / 3),
        ("deg2rad(180) - π", 0),
        ("log10(500*x)", 3),
        ("atan2(x, y)", math.atan2(2, 3)),
        ("min(y, 7, x) + max(x, y)", 5),
        ("min(x, inf) + max(x, -.inf)", 4),
        ("erf(x) + sign(-y) + abs(-x)", math.erf(2) + 1),
        ("where(0 > 0, 1/0, x)", 2),
    ],
)
def test_value(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sign", "below_at_above"),
    [("<", [1, 0, 0]), ("<=", [1, 1, 0]), (">", [0, 0, 1]), ("≥", [0, 1, 1]), ("==", [0, 1, 0]), ("!=", [1, 0, 1])],
)
def test_where_takes_any_comparison(sign, below_at_above):
    assert [value(f"where(x {sign} y, 1, 0)", x=x) for x in (2, 3, 4)] == below_at_above


def test_declared_names_shadow_builtins_and_may_be_dotted():
    names = {"pi": X, "sin": Y, "costate.θ": number(2)}
    assert parse_expression("pi*sin(sin) + costate.θ", names) is parse_expression("x*sin(y) + 2", NAMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "write 2*x"),
        ("x(y + 1)", "x*(...)"),
        ("x = 1", "write =="),
        ("x < 1", "a comparison is not a value"),
        ("sin(x < 1)", "a comparison is not a value"),
        ("where(x, 1, 2)", "needs a comparison"),
        ("(x", "never closed"),
        ("x)", "closes nothing"),
        ("x +", "missing after '+'"),
        ("", "missing"),
        ("1,5", "decimal point"),
        ("ln(x)", "write log"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("X", "did you mean 'x'"),
        ("atan2(x)", "takes 2 arguments, not 1"),
        ("max(x)", "at least 2"),
        ("9^9^9", "overflows"),
        ("1/9^9^9", "overflows"),
        ("1e999", "too large"),
        ("x/0", "division by zero"),
        ("x + sqrt(-1)", "not a real number"),
        ("(" * 200 + "x" + ")" * 200, "nests more than"),
        ("-" * 5000 + "x", "nests more than"),
        ("x+" * 60_000 + "x", "longer than"),
        ("__import__('os').getcwd()", "unexpected"),
        ("x.__class__", "unknown name"),
    ],
    ids=lambda text: text[:24],
)
def test_refusal_names_the_cause(text, message):
    with pytest.raises(InputError) as caught:
        parse_expression(text, NAMES, label="--x")
    assert message in str(caught.value)
    assert caught.value.mistakes[0].file == "--x"


def test_long_sums_and_the_deepest_nesting_need_no_deep_recursion():
    assert value("+".join(["x"] * 3000)) == 6000
    assert value("abs(" * 100 + "x" + ")" * 100) == 2


def combined(children):
    operations = {"+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b}
    return st.builds(
        lambda a, sign, b: (f"({a[0]}) {sign} -({b[0]})", operations[sign](a[1], -b[1])),
        children,
        st.sampled_from(list(operations)),
        children,
    )


@QUICK
@given(st.recursive(st.sampled_from([("x", 2), ("y", 3), ("0", 0), ("1", 1), ("x^y", 8)]), combined, max_leaves=8))
def test_arithmetic_agrees_with_python(case):
    assert value(case[0]) == case[1]


VECTORS = st.lists(st.integers(-5, 5), min_size=3, max_size=3)


@QUICK
@given(VECTORS, VECTORS, st.lists(VECTORS, min_size=3, max_size=3), st.integers(1, 3), st.integers(0, 3))
def test_vector_algebra_agrees_with_numpy(a, b, M, i, n):
    u, v, A = 2 * np.array(a), 3 + np.array(b), np.array(M)
    expected = {
        "dot(U, V)": u @ v,
        f"cross(U, V)[{i}]": np.cross(u, v)[i - 1],
        "cross(U[1..2], V[2..3])": u[0] * v[2] - u[1] * v[1],
        "U @ transpose(A) @ V": u @ A.T @ v,
        f"(A @ A)[{i}, 2] + sum(A[{i}]) + sum(A[1..2, 3])": (A @ A)[i - 1, 1] + A[i - 1].sum() + A[:2, 2].sum(),
        "norm(U*V - 1)^2 + max(U) + sum(min(U, V, 0))": ((u * v - 1) ** 2).sum()
        + u.max()
        + np.min([u, v, 0 * u], 0).sum(),
        f"sum(A[j, k]*U[k] for j in 1..{n} for k in j..3)": (np.triu(A) @ u)[:n].sum(),
        "sum([where(j > 1, U[j - 1], 7) for j in 1..3]*V)": np.append(7, u[:2]) @ v,
        f"sum(x*V for x in 1..3)[{i}]": 6 * v[i - 1],
    }
    for text, wanted in expected.items():
        text = text.replace("U", f"(x*{a})").replace("V", f"(y + {b})").replace("A", str(M))
        assert value(text) == pytest.approx(wanted)


PIECES = [
    *"xy019.e+-*/^(),<>=! ²−[]@",
    "..",
    " for i in 1..2",
    "[x, y]",
    "sum(",
    "dot(",
    "norm(",
    "i",
    "**",
    "where(",
    "min(",
    "sqrt(",
    "inf",
    "1e308",
    "<=",
]


@QUICK
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_node_or_a_mistake_with_a_fix(text):
    try:
        assert isinstance(parse_expression(text, NAMES), Expr)
    except InputError as error:
        assert all(mistake.cause and mistake.fix for mistake in error.mistakes)
