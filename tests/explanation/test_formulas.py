"""The printed formulas, read back by the problem file's parser, against finite differences and solved problems."""

import numpy as np
import pytest
from reference import ROOT
from samples import EVERYTHING, example

import bps_cli
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import symbol
from bps_cli.expressions.parser import parse_expression

LANGUAGE = ROOT / "tests" / "problems" / "language"

EVERY_FUNCTION = """
constants: {pi: 3, k: 0.3}
time: {final: 1}
states: {x: {}, y: {}, w: {size: 3}}
controls: [u]
definitions:
  root: sqrt(1 + x^2 + y^2)
  fade: k*exp(-x/root)*y
  ddrag: fade^2/root
dynamics:
  x: erf(x*y) + atan2(y, x)*asin(x/3) - acos(y/4)/0.95 + tanh(u*x)*pi + 2^x + x^y + log10(root) + ddrag
  y: where(x < y, x^2*u, -y^3) + abs(x - 2*y) + min(x, y^2) - max(u*x, y) + sign(y)*tan(x/2) - (-x)^2/(y*u)^(-1.5)
  w: cross(w, [x, y, u])/norm(w)^3 - cosh(x)*sinh(w)*atan(t*y)
path:
  top speed: x^20*u <= 5
  some: w[i]*x <= y for i in 2..3
minimize: {running: fade*u^2}
"""


def evaluated(formula, values, definitions):
    names = {name: symbol(name) for name in values}
    inputs = list(names.values())
    for name, text in definitions.items():
        names[name] = parse_expression(text, names)
    columns = np.array(np.broadcast_arrays(*values.values()), dtype=float)
    return Function(inputs, [parse_expression(formula, names)])(columns)[0]


def lagrangian(problem, index, explained, values):
    """From the problem's own graph, with no algebra."""
    phase = problem.phases[index]
    leaves = {each.symbol: values[each.name] for each in (*phase.variables, *problem.parameters)}
    leaves |= {symbol(phase.tf.symbol.data._replace(name=name)): values[name] for name in ("t", "tf")}
    outputs = [phase.running, *phase.dynamics, *(each.expression for each in phase.path)]
    weights = [-1 if problem.maximize else 1, *(values[f"costate.{each.name}"] for each in phase.states)]
    weights += [values[name] for name in explained["multipliers"]]
    terms = [w * x for w, x in zip(weights, Function(list(leaves), outputs)(np.array(list(leaves.values()))))]
    return sum(terms[: 1 + len(phase.states)]), sum(terms)


@pytest.mark.parametrize(
    "text",
    [
        EVERY_FUNCTION,
        example("orbit").read_text(),
        example("delta-iii").read_text().replace("Re: 6378145", "Re: 1").replace("mu: 3.986012e14", "mu: 2"),
        (LANGUAGE / "arm-mass-matrix.yaml").read_text(),
        (LANGUAGE / "two-masses.yaml").read_text(),
    ],
    ids=["functions", "orbit", "delta-iii", "equations", "matrices"],
)
def test_formulas_match_finite_differences(bps, text):
    problem, random = bps_cli.parse_problem(text).written, np.random.default_rng(1)
    for index, (phase, own) in enumerate(zip(problem.phases, bps("explain", "-", "--json", stdin=text).json["phases"])):
        names = ["t", "tf", *(each.name for each in phase.variables), *own["multipliers"]]
        values = {name: random.uniform(0.5, 1.2, 6) for name in [*names, *(f"costate.{x.name}" for x in phase.states)]}
        values |= {name: float(node) for name, node in problem.constants.items()}
        hamiltonian, whole = lagrangian(problem, index, own, values)
        assert evaluated(own["hamiltonian"], values, own["definitions"]) == pytest.approx(hamiltonian, rel=1e-10)
        slopes = {name: f"-({rate})" for name, rate in own["costates"].items()}
        for name, slope in (slopes | {name: each["slope"] for name, each in own["controls"].items()}).items():
            up, down = (lagrangian(problem, index, own, values | {name: values[name] + h})[1] for h in (1e-6, -1e-6))
            expected = pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-8 * np.abs(whole).max())
            assert evaluated(slope, values, own["definitions"]) == expected, name


@pytest.mark.parametrize("name", ["brachistochrone", "rayleigh-mixed", "hanging-chain"])
def test_formulas_hold_on_the_columns_of_a_solution(bps, name):
    solution, found = bps_cli.solve(bps_cli.load_problem(example(name))), bps("explain", example(name), "--json").json
    numbers = solution.report["constants"] | {
        f"multiplier.{k}": x for k, x in solution.report["event_multipliers"].items()
    }
    columns = dict(solution.phases[0].columns)
    hamiltonian = evaluated(found["hamiltonian"], columns | numbers, found["definitions"])
    assert hamiltonian[1:-1] == pytest.approx(columns["hamiltonian"][1:-1], abs=1e-6)
    dense = solution.evaluate(np.linspace(*columns["t"][[0, -1]], 5001))
    for state, rate in found["costates"].items():
        rates, costate = evaluated(rate, dense | numbers, found["definitions"]), dense[f"costate.{state}"]
        summed = np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(dense["t"]))
        assert summed == pytest.approx(costate[1:] - costate[0], abs=2e-3 * np.abs(costate).max() + 1e-9)
    for control, rule in found["controls"].items():
        if rule["law"]:
            law = evaluated(rule["law"], columns | numbers, found["definitions"])
            assert law[1:-1] == pytest.approx(columns[control][1:-1], abs=1e-4)


def test_the_orbit_reads_as_in_a_textbook(bps):
    page = bps("explain", example("orbit")).out
    assert "rate(costate.vr) = -costate.r + costate.vt*vt/r" in page
    assert "alpha = atan2(-costate.vr, -costate.vt)" in page
    assert "final(hamiltonian) = -1" in page and "costate.theta is constant" in page
    assert max(map(len, page.splitlines())) <= 120


def test_a_slope_keeps_a_definition_but_divides_by_nothing_new(bps):
    costates = bps("explain", example("goddard"), "--json").json["costates"]
    assert "drag" in costates["h"]
    values = dict.fromkeys(["costate.h", "costate.v", "sigma", "h", "H", "m"], np.ones(1)) | {"v": 0}
    assert evaluated(costates["v"], values, {"drag": "sigma*v^2*exp(-h/H)"}) == -1


def test_nested_definitions_stay_linear_in_size(bps):
    chain = "\n".join(f"  d{k + 1}: sin(d{k})*d{k} + x*cos(d{k})" for k in range(40))
    text = (
        f"time: {{final: 1}}\nstates: [x]\ndefinitions:\n  d0: x^2\n{chain}\ndynamics: {{x: d40}}\nminimize: final(x)"
    )
    done = bps("explain", "-", "--json", stdin=text)
    found, x = done.json, np.array([0.3, 0.3 + 1e-6, 0.3 - 1e-6])
    values = {"x": x, "costate.x": 1}
    _, up, down = evaluated(found["hamiltonian"], values, found["definitions"])
    assert evaluated(found["costates"]["x"], values, found["definitions"])[0] == pytest.approx((down - up) / 2e-6)
    assert len(done.out) < 100_000  # written out, it would double forty times


def test_several_phases_have_their_formulas_under_phases(bps):
    found = bps("explain", "-", "--json", stdin=EVERYTHING).json
    assert found["hamiltonian"] is None and [each["name"] for each in found["phases"]] == ["first", "second"]
    assert "multiplier.event2*u^2*p" in found["phases"][0]["hamiltonian"]
    assert "final(u" in found["not_covered"][-1].replace("x*", "")
