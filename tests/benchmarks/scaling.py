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
LARGE_COLUMNS = {
    "Guess, s": lambda run: run.output["seconds"]["guess"],
    "Solve, s": lambda run: run.output["seconds"]["solve"],
    "Check, s": lambda run: run.output["seconds"]["verify"],
    "Rest, s": lambda run: run.seconds - sum(run.output["seconds"][part] for part in ("guess", "solve", "verify")),
    "Process, s": lambda run: run.seconds,
    "Peak memory, GB": lambda run: run.gigabytes,
}


def large_meshes():
    sizes = 2**17, 2**20
    rounds = [[ours("orbit", "--method", "birkhoff", "--N", N, "-o", "orbit.h5") for N in sizes] for _ in range(3)]
    assert all(run.output["status"] == "solved" for pair in rounds for run in pair)
    small, large = ([median(runs, value) for value in LARGE_COLUMNS.values()] for runs in zip(*rounds))
    rows = [[f"{N:,}", *(f"{value:.2f}" for value in values)] for N, values in zip(sizes, (small, large))]
    rows.append(["Ratio", *(f"{second / first:.1f}" for first, second in zip(small, large))])
    publish("performance.md", "large", markdown(["N", *LARGE_COLUMNS], rows))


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
