"""Problems that say nothing of a variable's size, in units that make it far from one. S never changes the optimum."""

import pytest
from samples import solve_text, solved

MOVE = "constants: {S: 1}\ntime: {final: 1}\n"
UNIT_STEP = MOVE + "states: {x: {initial: 0, final: 1}}\n"
CASES = {
    "a parameter in the cost": (
        UNIT_STEP + "parameters: [p]\ncontrols: [u]\ndynamics: {x: u}\nminimize: {running: u^2, endpoint: (p/S - 3)^2}",
        1,
    ),
    "a parameter in an event": (
        UNIT_STEP + "parameters: [p]\ncontrols: [u]\ndynamics: {x: u}\nevents: [p/S <= 2 + final(x)]\n"
        "minimize: {running: u^2, endpoint: -p/S}",
        -2,
    ),
    "a parameter in the dynamics": (
        UNIT_STEP + "parameters: [p]\ncontrols: [u]\ndynamics: {x: u + p/S}\n"
        "minimize: {running: u^2, endpoint: (p/S)^2}",
        0.5,
    ),
    "a free time": (
        UNIT_STEP.replace("final: 1}\n", "final: free}\n", 1) + "controls: [u]\ndynamics: {x: u/tf}\n"
        "minimize: {running: u^2/tf, endpoint: (tf/(1 + S) - 3)^2}",
        1,
    ),
    "a control": (UNIT_STEP + "controls: [u, w]\ndynamics: {x: u}\nminimize: {running: u^2 + (w/S - 3)^2}", 1),
    "a state's free level": (
        MOVE + "states: {x: {initial: 0, final: 1}, y: {}}\ncontrols: [u]\ndynamics: {x: u, y: 0}\n"
        "minimize: {running: u^2 + (y/S - 3)^2}",
        1,
    ),
    "a chain of states": (
        MOVE + "states: {x: {initial: 0, final: 1}, y: {initial: 0}, v: {initial: 0}}\ncontrols: [u, w]\n"
        "dynamics: {x: u, y: v, v: w}\nminimize: {running: u^2 + (w/S)^2/3, endpoint: (final(y)/S - 2)^2}",
        3,
    ),
}


@pytest.mark.parametrize("S", [1e-12, 1e7, 1e14])
@pytest.mark.parametrize("case", CASES)
def test_a_variable_of_unknown_size_is_optimised(case, S):
    text, cost = CASES[case]
    assert solved(solve_text(text, {"S": S})).cost == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize(("T", "guess"), [(1e-9, ""), (1e-9, ", guess: 1"), (1e7, "")])
def test_rate_constants_are_fitted_on_any_time_scale(T, guess):
    text = f"constants: {{T: {T}}}\ntime: {{final: T}}\nparameters: {{k1: {{min: 0{guess}}}, k2: {{min: 0{guess}}}}}\n"
    text += "states: {a: {initial: 1}, b: {initial: 0}}\ndynamics: {a: -k1*a, b: k1*a - k2*b}\n"
    text += "minimize: {running: (1 + (a - exp(-3*t/T))^2 + (b - 1.5*(exp(-t/T) - exp(-3*t/T)))^2)/T}"
    assert solved(solve_text(text)).report["parameters"] == pytest.approx({"k1": 3 / T, "k2": 1 / T}, rel=1e-5)
