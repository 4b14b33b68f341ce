"""van-der-pol-again.yaml with CasADi and IPOPT, built once and warm-started. Prints the costs and times as JSON."""

import json
import sys
import time

import casadi
import numpy as np

INTERVALS, DEGREE, HORIZON = 20, 5, 5.0
# Unless its barrier and its pushes are small, IPOPT first undoes a warm start.
OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-8, "warm_start_init_point": "yes", "mu_init": 1e-9}
CHANGES = {"start": lambda a: [np.cos(a), 1 + 0.3 * np.sin(a), 1], "weight": lambda a: [1, 1, 1 + a]}


def transcribe():
    tau = casadi.collocation_points(DEGREE, "radau")
    slopes, _, weights = casadi.collocation_coeff(tau)
    start, w, step = casadi.SX.sym("start", 2), casadi.SX.sym("w"), HORIZON / INTERVALS
    unknowns, rows, cost, last = [], [], 0, start
    for _ in range(INTERVALS):
        states, u = casadi.SX.sym("x", 2, DEGREE), casadi.SX.sym("u", 1, DEGREE)
        x, v = states[0, :], states[1, :]
        rows.append(
            casadi.vec(casadi.horzcat(last, states) @ slopes - step * casadi.vertcat(v, (1 - x**2) * v - x + u))
        )
        unknowns.append(casadi.vec(casadi.vertcat(states, u)))
        cost, last = cost + step * (x**2 + v**2 + w * u**2) @ weights, states[:, -1]
    program = {"x": casadi.vertcat(*unknowns), "p": casadi.vertcat(start, w), "f": cost, "g": casadi.vertcat(*rows)}
    return casadi.nlpsol("again", "ipopt", program, {"ipopt": OPTIONS, "print_time": False, "calc_lam_p": False})


def main(change):
    solver, costs, seconds = transcribe(), [], []
    found = solver(p=[1, 1, 1], lbg=0, ubg=0)
    for a in np.linspace(0, 1, 30):
        began = time.perf_counter()
        found = solver(p=CHANGES[change](a), x0=found["x"], lam_g0=found["lam_g"], lbg=0, ubg=0)
        seconds.append(time.perf_counter() - began)
        assert solver.stats()["success"]
        costs.append(float(found["f"]))
    print(json.dumps({"costs": costs, "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1])
