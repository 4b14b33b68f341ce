"""Many runs against their distributions, and the regulator against the Riccati equation."""

import numpy as np
import pytest
from reference import ROOT
from scipy.stats import norm

import bps_cli
from bps_cli.simulation import campaign
from bps_cli.simulation.system import Fleet

DRIFT = """
constants: {a: 1, b: 2*a, unused: 0, T: 1}
time: {final: T}
states: {x: {initial: 0, max: 2.5}}
dynamics: {x: b}
minimize: final(x)
"""
INTEGRATOR = (
    "time: {final: 2}\nstates: {x: {initial: 1}}\ncontrols: [u]\ndynamics: {x: u}\nminimize: {running: x^2 + u^2}"
)
UNIT_WEIGHTS = {"x": 1, "u": 1, "final.x": 0}


def flown(text, **arguments):
    problem = bps_cli.parse_problem(text)
    return bps_cli.simulate(problem, solution=bps_cli.solve(problem), feedback=True, **arguments)


def test_statistics_are_those_of_the_normal_distribution():
    run = bps_cli.simulate(bps_cli.parse_problem(DRIFT), spread={"x": 0.3, "a": 0.2, "unused": 1}, runs=4000)
    report = run.report
    assert report["final"]["x"] == pytest.approx({"value": 2, "mean": 2, "std": 0.5}, abs=0.025)
    assert report["cost_quantiles"]["0.95"] == pytest.approx(norm.ppf(0.95, 2, 0.5), abs=0.05)
    assert report["constraints"]["bounds.x"]["share_broken"] == pytest.approx(norm.sf(1), abs=0.02)
    assert run.bands[0]["x"][0, 0] == pytest.approx(norm.ppf(0.05, 0, 0.3), abs=0.03)
    assert report["warnings"] == ["Nothing in the run depends on unused, so its spread has no effect."]


def test_the_seed_decides_the_runs_and_batches_do_not(monkeypatch):
    def mean(seed):
        return bps_cli.simulate(bps_cli.parse_problem(DRIFT), spread={"x": 1}, runs=5, seed=seed).report["cost_mean"]

    first = mean(1)
    monkeypatch.setattr(campaign, "_MOST_RECORDED", 1)
    assert mean(1) == pytest.approx(first, abs=1e-9) != mean(2)


def test_runs_that_blow_up_are_counted_and_spare_the_others():
    problem = bps_cli.parse_problem("time: {final: 1}\nstates: {x: {initial: 0}}\ndynamics: {x: x^2}\nminimize: 0")
    report = bps_cli.simulate(problem, spread={"x": 1}, runs=50).report
    starts = np.random.default_rng(0).standard_normal(50)
    assert report["failed_runs"] == np.count_nonzero(starts >= 1) > 0
    assert report["final"]["x"]["mean"] == pytest.approx((starts / (1 - starts))[starts < 1].mean(), rel=1e-5)


def test_a_thousand_runs_share_their_evaluations_though_each_has_its_own_kink(monkeypatch):
    calls, rates = [], Fleet.rates
    monkeypatch.setattr(Fleet, "rates", lambda *given, **named: calls.append(1) or rates(*given, **named))
    problem, law = bps_cli.parse_problem(INTEGRATOR), {"u": "max(-3*x, -1)"}
    bps_cli.simulate(problem, controls=law)
    single = len(calls)
    bps_cli.simulate(problem, controls=law, spread={"x": 0.3}, runs=1000)
    assert len(calls) - single < 5 * single


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (DRIFT, "T", "sets the horizon"),
        (DRIFT, "y", "no state, constant or parameter"),
        (DRIFT.replace("{x: b}", "{x: 'where(a > 0.9, 1, x)'}"), "a", "decides a where"),
    ],
)
def test_what_cannot_be_spread_is_refused(text, name, cause):
    with pytest.raises(bps_cli.InputError, match=cause):
        bps_cli.simulate(bps_cli.parse_problem(text), spread={name: 0.1})


TWO_PHASES = """
phases:
  a: {time: {final: 0.5}, states: {x: {initial: 1}}, controls: [u], dynamics: {x: u}}
  b: {follows: a, time: {final: 2}, states: [x], controls: [u], dynamics: {x: u}}
minimize: {running: x^2 + u^2}
"""
IMPLICIT = INTEGRATOR.replace("{x: u}", "{x: 2*z}\nalgebraic: [z]\nequations: [2*z == u]")


@pytest.mark.parametrize("text", [INTEGRATOR, TWO_PHASES, IMPLICIT], ids=["plain", "phases", "implicit"])
def test_gains_are_the_closed_form_of_the_riccati_equation(text):
    gains = flown(text, weights=UNIT_WEIGHTS | {"x": 4}).gains
    assert gains["gain.u.x"] == pytest.approx(2 * np.tanh(2 * (2 - gains["t"])), abs=1e-6)


def test_gains_of_a_double_integrator_settle_on_the_algebraic_solution():
    text = INTEGRATOR.replace("2}\nstates: {", "20}\nstates: {v: {initial: 0}, ").replace("{x: u}", "{x: v, v: u}")
    gains = flown(text, weights={"x": 1, "v": 1, "u": 1}).gains
    assert (gains["gain.u.x"][0], gains["gain.u.v"][0]) == pytest.approx((1, np.sqrt(3)), abs=1e-6)


def test_a_held_control_has_the_gains_of_the_sampled_regulator():
    gains = flown(INTEGRATOR.replace("[u]", "{u: {hold: 1}}"), weights=UNIT_WEIGHTS).gains
    # Over one period the cost is x^2 + x u + 4/3 u^2, and x moves to x + u.
    to_go = 1 - 0.5**2 / (4 / 3)
    assert gains["gain.u.x"][[0, -1]] == pytest.approx([(0.5 + to_go) / (4 / 3 + to_go), 0.5 / (4 / 3)], abs=1e-6)


def test_feedback_stays_within_the_limits():
    run = flown(INTEGRATOR.replace("[u]", "{u: {min: -1, max: 0.1}}"), spread={"x": 3}, runs=40)
    assert (run.bands[0]["u"].min(), run.bands[0]["u"].max()) == (-1, 0.1)


def test_the_pole_falls_without_feedback_and_holds_with_it():
    problem = bps_cli.load_problem(ROOT / "problem_specs" / "cart-pole.yaml")
    arguments = {"solution": bps_cli.solve(problem), "spread": {"theta": 0.1}, "runs": 30}
    alone, steered = (
        bps_cli.simulate(problem, feedback=each, **arguments).report["final"]["theta"] for each in (False, True)
    )
    assert alone["std"] > 0.5
    assert steered["std"] < 0.005 and steered["mean"] == pytest.approx(np.pi, abs=0.005)


def jumping(*events):
    return TWO_PHASES.replace("states: [x]", "states: {x: {initial: free}}") + f"events: {list(events)}"


def test_a_spread_passes_through_the_jump_that_an_event_sets():
    problem = bps_cli.parse_problem(jumping("initial(b.x + b.t) == 3*final(a.x) + k") + "\nconstants: {k: 2}")
    report = bps_cli.simulate(problem, controls={"u": 0}, spread={"x": 0.1, "k": 0.4}, runs=50).report
    finals = 4.5 + np.random.default_rng(0).standard_normal((50, 2)) @ [0.3, 0.4]
    assert report["final"]["x"] == pytest.approx({"value": 4.5, "mean": finals.mean(), "std": finals.std(ddof=1)})
    assert report["constraints"]["event1"]["share_broken"] == 0


def test_gains_pass_back_through_a_jump():
    gains = flown(jumping("2*initial(b.x) == final(a.x)"), weights=UNIT_WEIGHTS).gains.phases[0].columns
    to_go = np.tanh(1.5) / 4
    assert gains["gain.u.x"] == pytest.approx(np.tanh(0.5 - gains["t"] + np.arctanh(to_go)), abs=1e-6)


def test_weights_that_stall_the_riccati_equation_are_refused():
    with pytest.raises(bps_cli.InputError, match="weights"):
        flown(INTEGRATOR, weights={"x": 1e300})


def test_a_control_that_is_not_flown_as_stored_or_as_constrained_gets_a_warning():
    free, limited = map(bps_cli.parse_problem, (INTEGRATOR, INTEGRATOR.replace("[u]", "{u: {min: -0.1}}")))
    [cut] = bps_cli.simulate(limited, solution=bps_cli.solve(free)).report["warnings"]
    [broken] = flown(INTEGRATOR.replace("[u]", "[u, w]\npath: [u + w == 0]")).report["warnings"]
    assert "u leaves its limits" in cut and "break u + w == 0" in broken


def test_the_figure_of_a_spread_has_its_bands():
    run = bps_cli.simulate(bps_cli.parse_problem(DRIFT), spread={"x": 0.3}, runs=2000)
    [axes] = run.plot().axes
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(norm.ppf(0.95, 2, 0.3), abs=0.05)
    assert not run.plot(y="2*x").axes[0].collections


@pytest.mark.parametrize(
    ("pulse", "area"), [("where(abs(t - a) < 1e-4, 1e4, 0)", 2), ("exp(-((t - a)/1e-4)^2)/1e-4", np.sqrt(np.pi))]
)
def test_no_run_steps_over_a_narrow_pulse_wherever_its_draw_puts_it(pulse, area):
    problem = bps_cli.parse_problem(DRIFT.replace("{x: b}", f"{{x: '{pulse}'}}"), constants={"a": 0.537})
    final = bps_cli.simulate(problem, spread={"a": 0.05}, runs=8).report["final"]["x"]
    assert final == pytest.approx({"value": area, "mean": area, "std": 0}, abs=1e-5)


def test_the_peak_of_every_run_is_read_between_its_rows():
    problem = bps_cli.parse_problem(DRIFT.replace("{x: b}", "{x: cos(3*a*t)}").replace("final(x)", "highest(x)"))
    run, rates = bps_cli.simulate(problem, spread={"a": 0.1}, runs=20), np.random.default_rng(0).normal(3, 0.3, 20)
    assert run.report["cost_mean"] == pytest.approx(np.mean(1 / rates), abs=1e-8)
    assert run.sampled(7).plot().axes
