"""What vectors, families, other times and actuators are read as, and what is said of their mistakes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import LANGUAGE

from bps_cli import InputError, load_problem, parse_problem
from bps_cli.expressions.printing import to_text

VECTOR = {"states": "{r: {size: 3}}", "dynamics": "{r: u}"}
FREE = {"time": "{final: free}"}
PAST = {"states": "{x: {initial: 0, history: 0}, v: }"}


def block(*lines):
    return "".join(f"\n  {line}" for line in lines)


def test_a_vectors_keys_are_one_for_all_or_one_for_each(problem_with):
    states = (
        "{r: {size: 2, min: [-inf, 0], max: 9, initial: [1, free], final: {min: [2, 3]}, unit: [m, rad], guess: G}}"
    )
    for guess, wanted in {
        "[4, 5]": [[4], [5]],
        "[[0, 1], [2, 3], [4, 5]]": [[0, 2, 4], [1, 3, 5]],
        "7": [[7], [7]],
    }.items():
        first, second = problem_with(states=states.replace("G", guess), dynamics="{r: u}").phases[0].states
        assert [list(map(float, each.guess)) for each in (first, second)] == wanted
    assert (first.name, first.unit, first.initial.low, first.final.low, first.bounds.high) == ("r[1]", "m", 1, 2, 9)
    assert (second.unit, second.initial.free, second.final.low, second.bounds.low) == ("rad", True, 3, 0)


def test_a_family_follows_its_constant():
    rates = load_problem(LANGUAGE / "cooling-rod.yaml", constants={"n": 4}).phases[0].dynamics
    assert [to_text(each) for each in rates[1:3]] == ["k*(T[1] - 2*T[2] + T[3])", "k*(T[2] - 2*T[3] + T[4])"]
    assert len(load_problem(LANGUAGE / "cooling-rod.yaml", constants={"n": 2}).phases[0].dynamics) == 2


def test_each_entry_and_each_turn_is_a_constraint(problem_with):
    path = block("- r[1..2] <= [4, inf]", "- r[i] <= r[i+1] for i in 1..2", "- -u <= r[3] <= i for i in 5..5")
    names = [each.name for each in problem_with(**VECTOR, path=path).phases[0].path]
    assert names == ["path1[1]", "path2[1]", "path2[2]", "path3_lower[5]", "path3_upper[5]"]


def test_one_entry_of_a_constant_can_be_set(source):
    problem = parse_problem(source(constants="{A: [[1, 0], [3, 4]], s: sum(A)}"), constants={"A[1, 2]": 10})
    assert float(problem.constants["s"]) == 18


def test_the_new_words_are_still_free_as_names(problem_with):
    problem = problem_with(
        constants="{i: 2, in: 3, data: 1}",
        tables="{norm: {x: [0, 1], values: [0, 5]}, rate: {x: [0, 1], values: [0, 7]}}",
        states="[sum, at, for, highest]",
        definitions="{dot: for*i}",
        dynamics="{sum: at + in, at: norm(1) + rate(1), for: dot, highest: sum(for for for in 1..in)}",
        events="[highest(0.5) == 1]",
    )
    assert [each.value or to_text(each) for each in problem.phases[0].dynamics] == ["at + in", 12, "for*i", 6]
    assert to_text(problem.events[0].expression) == "at(0.5, highest)"


MISTAKES = [
    (VECTOR | {"path": block("- r + [1, 2] <= 0")}, "a vector of 3 with a vector of 2", "same shape"),
    (VECTOR | {"path": block("- r[0] <= 0")}, "count from 1", "r[1]"),
    (
        VECTOR | {"path": block("- r[i+1] <= 0 for i in 1..3")},
        "no entry 4 of 'r', which is a vector of 3, with i = 3",
        "index",
    ),
    (VECTOR | {"path": block("- r[1.5] <= 0")}, "whole number", "correct"),
    (VECTOR | {"path": block("- r[u] <= 0")}, "whole constant", "counters"),
    (VECTOR | {"path": block("- r[1:2] <= 0")}, "unexpected ':'", "1..3"),
    (VECTOR | {"path": block("- r[3..1] <= 0")}, "is empty", "lower end"),
    (VECTOR | {"path": block("- u[1] <= 0")}, "'u' is a scalar", "size"),
    (VECTOR | {"path": block("- r[i] <= 0 for i in 3")}, "needs a range", "1..n"),
    (VECTOR | {"path": "[r[1] <= 0]"}, "square brackets", "quotes"),
    (VECTOR | {"dynamics": block("r: [1, 2, 3]*u")}, "square brackets", "quotes"),
    (VECTOR | {"dynamics": block("r: [u, 1]")}, "a vector of 3, but its rate is a vector of 2", "sizes"),
    (VECTOR | {"dynamics": block("r: u", "r[2]: 0")}, "'r[2]' are given twice", "remove"),
    (VECTOR | {"dynamics": block("r[i] for i in 1..3: r[i-1]")}, "count from 1, with i = 1", "r[1]"),
    ({"dynamics": block("r[1..2]: u"), "states": "{r: {size: 3}}"}, "no dynamics for r[3]", "ranges"),
    (
        {"dynamics": "{r: u}", "states": "{r: {size: 3, initial: [1, 2]}}"},
        "a vector of 2, but the variable is a vector of 3",
        "each",
    ),
    ({"dynamics": "{r: u}", "states": "{r: {size: 1e9}}"}, "from 1 to 10,000", "correct"),
    ({"dynamics": "{r: u}", "states": "{r: {size: 2.5}}"}, "whole number", "correct"),
    (VECTOR | {"minimize": "{running: r^2}"}, "not a vector of 3", "sum()"),
    (
        {"constants": "{A: [[1, 2], [3, 4]]}"} | VECTOR | {"dynamics": "{r: A @ r}"},
        "2 by 2 matrix and a vector of 3",
        "sizes",
    ),
    ({"constants": "{A: [[1, 2], [3]]}"}, "both a vector of 2 and a vector of 1", "one length"),
    ({"minimize": "sum(sum(i*j for i in 1..1e4) for j in 1..1e4)"}, "the limit is 1,000,000", "ranges"),
    ({"minimize": "sum(i for i in 1..1e300)"}, "the limit is 1,000,000", "ranges"),
    ({"events": "[x(25) == 4]"}, "the time 25 is outside the horizon", "lengthen"),
    (FREE | {"events": "[x(2*tf) == 4]"}, "outside the horizon", "correct"),
    ({"events": "[u(0.5) == 4]"}, "can jump", "rate(u)"),
    ({"time": "{final: inf}", "events": "[x(1) == 4]"}, "infinite horizon", "phase"),
    ({"path": "[x(0.5) <= v]"}, "holds at every time", "x(t - d)"),
    ({"dynamics": "{x: v, v: u(t - 0.5)}"}, "needs values from before t0", "history"),
    (PAST | {"dynamics": "{x: v, v: x(t + 1)}"}, "into the future", "x(t - d)"),
    (PAST | {"dynamics": "{x: v, v: x(t/2)}"}, "cannot change with time", "x(t - d)"),
    (PAST | {"parameters": "[d]", "dynamics": "{x: v, v: x(t - d)}"}, "the parameter 'd'", "sweep"),
    (PAST | FREE | {"dynamics": "{x: v, v: x(t - 1)}"}, "fixed, finite horizon", "sweep"),
    ({"dynamics": "{x: v, v: x(1 - x)}"}, "not a function", "x*("),
    ({"minimize": "max(x)"}, "not one scalar", "highest("),
    ({"minimize": "at(x, 0.5)"}, "the time first", "at(TIME, EXPR)"),
    ({"algebraic": "[y, z]", "equations": "[y == z, z == u]", "events": "[y(0.5) == 1]"}, "jump with u", "rate(u)"),
    ({"mesh": "{grid: [-1, 0, 1]}", "controls": "{u: {hold: 0.5}}"}, "allows no knots", "lgl"),
    ({"mesh": "{grid: [-1, 0, 1]}", "events": "[x(0.5) == 1]"}, "list of nodes", "lgl"),
    ({"controls": "{u: {values: [0, 1], initial: 0.5}}"}, "not among its 'values'", "add it"),
    (VECTOR | {"definitions": "{P: 1 - r @ transpose(r)}"}, "a matrix or a scalar", "outer product"),
    ({"algebraic": "[z]", "equations": "[z <= 1]"}, "an equation needs", "path"),
    ({"controls": "{u: {integer: true}}"}, "does not belong", "values: [0, 1]"),
    ({"controls": "{u: {values: [1, 1]}}"}, "different numbers", "[0, 1]"),
    ({"controls": "{u: {hold: 0}}"}, "positive", "period"),
    (FREE | {"controls": "{u: {hold: 1}}"}, "fixed, finite duration", "sweep"),
    ({"controls": "{u: {hold: 0.5}}", "path": "[rate(u) <= 1]"}, "no rate()", "hold"),
    ({"path": block("- u' <= 1")}, "unexpected", "rate(x)"),
    ({"path": "[der(u) <= 1]"}, "unknown function", "rate"),
    ({"dynamics": "{x: v, v: u - 2*rate(v)}"}, "to work out itself", "algebraic"),
    ({"algebraic": "[z]", "equations": "[x^2 + v^2 == 1]"}, "index is above 1", "rate(rate("),
    ({"algebraic": "[y, z]", "equations": "[y + z == x, 2*y + 2*z == u]"}, "do not determine y, z", "control"),
    ({"algebraic": "[y, z]", "equations": "[y + z == x]"}, "1 equations for 2", "one equation for each"),
    ({"algebraic": "[z]", "equations": "[z <= x]"}, "needs '=='", "path"),
    ({"outputs": "[power]"}, "no definition 'power'", "FORMULA"),
    ({"outputs": "[x]"}, "is a state", "columns already"),
]


@pytest.mark.parametrize(("keys", "cause", "fix"), MISTAKES, ids=[each[1] for each in MISTAKES])
def test_a_mistake_has_its_line_cause_and_fix(source, only_mistake, keys, cause, fix):
    mistake = only_mistake(source(**keys))
    assert cause in mistake.cause and fix in mistake.fix
    assert mistake.text in f"{list(keys)[-1]}: {list(keys.values())[-1]}"


TEXTS = [path.read_text() for path in sorted(LANGUAGE.glob("*.yaml"))]
INSERTS = [
    *"[](),@0-t",
    "..",
    " for i in 1..2",
    "[1]",
    "(1)",
    "rate(",
    "sum(",
    "size: 2, ",
    "hold: 1, ",
    "[]",
    "{}",
    "inf",
]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(st.floats(0.15, 1), st.integers(0, 6), st.sampled_from(INSERTS)), max_size=2),
)
def test_any_damage_gives_a_problem_or_mistakes(text, edits):
    for share, length, insert in edits:
        text = text[: int(share * len(text))] + insert + text[int(share * len(text)) + length :]
    try:
        (phase,) = parse_problem(text, folder=LANGUAGE).phases
        assert len(phase.dynamics) == len(phase.states) > 0
    except InputError as error:
        assert error.mistakes and all(mistake.cause and mistake.fix for mistake in error.mistakes)
