"""Regenerate the figures of the README and of the pages on the method, the examples and simulating."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bps_cli
from bps_cli.plots import conditioning, simulation, solution
from bps_cli.spectral.conditioning import condition_numbers

FIGURES = Path(__file__).parent / "figures"
PROBLEMS = Path(__file__).parent.parent / "problem_specs"
HYPERSENSITIVE_MILD_COST = 1.33080690494


def solved(name, **mesh):
    return bps_cli.solve(bps_cli.load_problem(PROBLEMS / f"{name}.yaml", mesh=mesh), time_limit=60)


def new_axes(**settings):
    axes = Figure(figsize=(7.5, 3.4), layout="constrained").add_subplot(**settings)
    axes.grid(alpha=0.3)
    return axes


def steering(orbit):
    axes, times = new_axes(xlabel="t", ylabel="alpha [rad]"), np.linspace(0, orbit.report["tf"], 8000)
    axes.plot(times, orbit.evaluate(times)["alpha"], linewidth=0.6, label="interpolant")
    axes.plot(orbit["t"], orbit["alpha"], "k.", markersize=1.5, label="nodes")
    axes.legend(loc="upper left")
    return axes.figure


def propagation_error(orbit):
    axes = new_axes(xlabel="t", ylabel="propagated minus solved")
    for name in orbit.report["propagation"]["states"]:
        axes.plot(orbit["t"], orbit[f"error.{name}"], linewidth=0.6, label=name)
    axes.legend(ncols=4)
    return axes.figure


def clustering():
    """Nodes that move from Chebyshev's (beta = 0) towards evenly spaced (beta = 1)."""
    axes, degrees = new_axes(xlabel="N", ylabel="error in the cost", yscale="log"), range(8, 57, 4)
    for beta in (0, 0.03, 0.1, 0.3):
        errors = []
        for N in degrees:
            nodes = (1 - beta) * -np.cos(np.pi * np.arange(N + 1) / N) + beta * np.linspace(-1, 1, N + 1)
            cost = solved("hypersensitive-mild", grid=np.clip(nodes, -1, 1).tolist()).cost
            errors.append(np.nan if cost is None else abs(cost - HYPERSENSITIVE_MILD_COST))
        axes.plot(degrees, errors, "o-", markersize=3, label=f"beta = {beta}")
    axes.legend(ncols=2)
    return axes.figure


def geo_transfer(transfer):
    """In the plane of the orbit, from the equinoctial elements."""
    axes, angles = new_axes(xlabel="x [Mm]", ylabel="y [Mm]", aspect="equal"), np.linspace(0, 2 * np.pi, 400)
    axes.figure.set_size_inches(7.5, 5)
    at = transfer.evaluate(np.linspace(0, transfer.report["tf"], 6000))
    radius = at["p"] / (1 + at["f"] * np.cos(at["L"]) + at["g"] * np.sin(at["L"]))
    axes.plot(radius * np.cos(at["L"]), radius * np.sin(at["L"]), label=f"transfer, {transfer.cost:.1f} h")
    axes.plot(at["p"][-1] * np.cos(angles), at["p"][-1] * np.sin(angles), "k:", label="geostationary orbit")
    axes.plot(0, 0, "o", color="tab:green", label="Earth")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return axes.figure


def earth_mars(transfer):
    axes = new_axes(xlabel="x [million km]", ylabel="y [million km]", aspect="equal")
    axes.figure.set_size_inches(7.5, 5)
    at = transfer.evaluate(np.linspace(0, transfer.report["tf"], 4000))
    x, y = at["x"] / 1e6, at["y"] / 1e6
    axes.plot(x, y, color="grey", label="coast")
    axes.plot(np.where(at["throttle"] > 0.5, x, np.nan), y, color="tab:red", linewidth=3, label="burn")
    for name, place in {"Sun": (0, 0), "Earth": (x[0], y[0]), "Mars": (x[-1], y[-1])}.items():
        axes.plot(*place, "ko")
        axes.annotate(name, place, xytext=(8, -3), textcoords="offset points")
    axes.legend(loc="lower left")
    return axes.figure


def feedback():
    problem = bps_cli.load_problem(PROBLEMS / "cart-pole.yaml")
    swing, figure = bps_cli.solve(problem), Figure(figsize=(9, 3.6), layout="constrained")
    for axes, steered in zip(figure.subplots(1, 2, sharey=True), (False, True)):
        runs = bps_cli.simulate(problem, solution=swing, spread={"theta": 0.1}, feedback=steered)
        simulation.draw(axes, runs, "theta", "C0", None)
        axes.axhline(np.pi, color="k", linestyle=":", linewidth=0.8)
        axes.annotate("upright", (0, np.pi), xytext=(0, 3), textcoords="offset points")
        axes.set(xlabel="t [s]", title="with --feedback" if steered else "the solution's force alone")
    figure.axes[0].set_ylabel("theta [rad]")
    figure.legend(handles=simulation.key(runs, False), loc="outside lower center", ncols=3, frameon=False)
    return figure


def main():
    orbit = solved("orbit")
    rows = [{"grid": "cgl", "N": N, **condition_numbers("cgl", N)} for N in 2 ** np.arange(3, 11)]
    figures = {
        "conditioning": conditioning.growth(rows),
        "spiral": solution.path(orbit, "r*cos(theta)", "r*sin(theta)"),
        "steering": steering(orbit),
        "propagation-error": propagation_error(orbit),
        "clustering": clustering(),
        "geo-transfer": geo_transfer(solved("geo-transfer-10n")),
        "earth-mars": earth_mars(solved("earth-mars")),
        "moon-lander": solution.overview(solved("moon-lander")),
        "feedback": feedback(),
    }
    for name, figure in figures.items():
        figure.savefig(FIGURES / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
