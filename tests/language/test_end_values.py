"""Changing an end value gives the problem that reading the file again would."""

from dataclasses import replace

import numpy as np
import pytest

import bps_cli
from bps_cli.language.end_values import with_end_values
from bps_cli.language.variation import Source

TEXT = """
description: from a to b
constants: {a: 1, b: 2, p: [1, 0], top: 3}
time: {final: 1}
states:
  x: {initial: a, final: b, max: top}
  y: {size: 2, initial: p, final: [a, "p[1]"]}
controls: [u]
dynamics: {x: u, y: -y*u}
minimize: {running: u^2}
"""


def assert_as_if_read(problem, constants):
    changed = problem.with_constants(constants)
    assert replace(changed, folder="") == replace(Source.of(problem).read(constants), folder="")
    return changed


@pytest.mark.parametrize("constants", [{"a": -0.5}, {"a": 0, "b": np.float64(3)}, {"p[1]": 0.0}, {"b": 1e-300}, {}])
def test_end_values_need_no_reading(constants):
    problem = bps_cli.parse_problem(TEXT, constants={"top": "6/2"}, mesh={"N": 9})
    assert with_end_values(problem, constants)
    assert with_end_values(assert_as_if_read(problem, constants), {"a": 2.5})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x: u,", "x: a*u,"),
        ("x: u,", "x: a²·u,"),
        ("final: b,", "final: a⁻¹,"),
        ("top: 3", "top: 3*a"),
        ("initial: a,", "initial: a + 0,"),
        ("initial: a,", "initial: {min: a},"),
        ("max: top", "scale: a"),
        ("max: top", "guess: [a, b]"),
        ("[u]", "{u: {initial: a}}"),
        ("[u]", "[u]\nmesh: {N: 10*a}"),
        ("[u]", "[u]\npath: [x >= 0*a]"),
        ("[u]", "[u]\npath: [rate(u) <= 1]"),
        ("{a: 1, b: 2, p: [1, 0], top: 3}", "{a: 0.1*3, b: 0, p: [1, 0], top: 0.3}"),
    ],
)
def test_any_other_use_takes_a_reading(old, new):
    problem, value = bps_cli.parse_problem(TEXT.replace(old, new)), 0.2 if "0.3" in new else 2
    assert with_end_values(problem, {"a": value}) is None
    assert problem.with_constants({"a": value}).phases[0].states[0].initial.low == value


@pytest.mark.parametrize("constants", [{"a": "2*b"}, {"p[2]": 1}, {"p": "[2, 3]"}, {"b": 3 + 1e-15}])
def test_so_do_formulas_and_new_entries(constants):
    assert_as_if_read(
        bps_cli.parse_problem(TEXT.replace("top: 3", "top: 3" if "b" in constants else "top: 9")), constants
    )


def test_the_last_spelling_of_an_entry_wins():
    problem = bps_cli.parse_problem(TEXT, constants={"p[1]": 3, "p[ 1 ]": 4})
    assert float(assert_as_if_read(problem, {"p[1]": 5.0}).with_constants({"top": 4}).constants["p[1]"]) == 5


def test_an_override_that_uses_the_constant_follows_it():
    problem = bps_cli.parse_problem(TEXT, constants={"b": "2*a"})
    assert assert_as_if_read(problem, {"a": 0.25}).phases[0].states[0].final.low == 0.5


@pytest.mark.parametrize("value", [4, np.inf, np.nan, True, 10**400])
def test_a_bad_value_is_refused_by_the_reader(value):
    with pytest.raises(bps_cli.InputError):
        bps_cli.parse_problem(TEXT).with_constants({"b": value})


def test_a_table_file_is_read_again(tmp_path):
    text = TEXT.replace("x: u,", "x: f(t)*u,") + "tables: {f: {file: f.csv}}"
    (tmp_path / "f.csv").write_text("0,1\n1,1\n2,1\n3,1\n")
    problem = bps_cli.parse_problem(text, folder=tmp_path)
    (tmp_path / "f.csv").unlink()
    with pytest.raises(bps_cli.InputError, match=r"f\.csv"):
        problem.with_constants({"a": 0.5})
