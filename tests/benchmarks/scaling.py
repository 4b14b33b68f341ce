"""How time and memory grow with the mesh and with the number of turns."""

from matplotlib.figure import Figure
from measure import markdown, median, ours, publish
from reference import ROOT

SERIES = {
    "birkhoff, newton": ("--method", "birkhoff"),
    "lagrange, newton": ("--method", "lagrange"),
    "birkhoff, trust-constr": ("--method", "birkhoff", "--solver", "trust-constr"),
}
GROWTH_SIZES = [2**k for k in range(5, 18)]
GROWTH_TIME_LIMIT = 10


def large_meshes():
    sizes = 2**17, 2**20
    small, large = runs = [ours("orbit", "--method", "birkhoff", "--N", N, "-o", "orbit.h5") for N in sizes]
    rows = [
        [
            f"{N:,}",
            run.output["status"],
            *(f"{run.output['seconds'][part]:.1f}" for part in ("guess", "solve", "verify")),
            f"{run.seconds:.1f}",
            f"{run.gigabytes:.2f}",
        ]
        for N, run in zip(sizes, runs)
    ]
    table = markdown(["N", "Status", "Guess, s", "Solve, s", "Check, s", "Process, s", "Peak memory, GB"], rows)
    time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
    ratios = f"{time:.1f} times the time and {memory:.1f} times the memory"
    publish("performance.md", "large", f"{table}\n\nEight times the nodes take {ratios}.")


def more_turns():
    cases = {"A = 5e-4, N = 1024": (), "A = 5e-5, N chosen": ("--set", "A=5e-5", "--N", "auto")}
    runs = {label: [ours("orbit", *flags) for _ in range(3)] for label, flags in cases.items()}
    few, many = seconds = [median(each, lambda run: run.seconds) for each in runs.values()]
    rows = [
        [
            label,
            each[0].output["status"],
            f"{each[0].output['tf']:.4f}",
            each[0].output["N"],
            f"{time:.1f}",
            f"{each[0].gigabytes:.2f}",
        ]
        for (label, each), time in zip(runs.items(), seconds)
    ]
    table = markdown(["Case", "Status", "tf", "N", "Process, s", "Peak memory, GB"], rows)
    publish("performance.md", "turns", f"{table}\n\nTen times the turns take {many / few:.1f} times as long.")


def solver_seconds(flags):
    """Pairs of N and seconds, until a solve fails or runs out of time."""
    common = "--grid", "cgl", "--time-limit", GROWTH_TIME_LIMIT, "-o", "out.h5"
    for N in GROWTH_SIZES:
        report = ours("hypersensitive-mild", "--N", N, *common, *flags).output
        if report["status"] not in ("solved", "inaccurate"):
            return
        yield N, report["seconds"]["solve"]


def growth():
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="N", ylabel="seconds in the solver")
    for label, flags in SERIES.items():
        points = list(solver_seconds(flags))
        print(label, points, flush=True)
        axes.plot(*zip(*points), "o-", label=label)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs" / "figures" / "scaling.png", dpi=100)


if __name__ == "__main__":
    more_turns()
    large_meshes()
    growth()
