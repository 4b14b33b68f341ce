import csv
import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import SLIDE

from bps_cli.commands import terminal
from bps_cli.sweeps import execution


def sweep(bps, *flags):
    Path("slide.yaml").write_text(SLIDE)
    done = bps("sweep", "slide.yaml", *flags)
    return done, list(csv.DictReader(io.StringIO(done.out)))


def assert_costs(rows, distances):
    assert [float(row["d"]) for row in rows] == pytest.approx(distances)
    assert [float(row["cost"]) for row in rows] == pytest.approx([6 * d**2 for d in distances])


@pytest.mark.parametrize(
    ("values", "distances"),
    [("1,2,max(1,3)", [1, 2, 3]), ("1:2:3", [1, 1.5, 2]), ("0.01:1:3:log,2", [0.01, 0.1, 1, 2])],
)
def test_lists_and_ranges(bps, values, distances):
    done, rows = sweep(bps, "--set", f"d={values}")
    assert done.code == 0
    assert list(rows[0])[:6] == ["d", "status", "cost", "tf", "N", "error"]
    assert_costs(rows, distances)
    assert [path.name for path in Path().iterdir()] == ["slide.yaml"]


@pytest.mark.parametrize("name", ["N", "cost", "status", "error", "message"])
def test_a_constant_named_like_a_result_gets_a_prefix(bps, name):
    problem = SLIDE.replace("limit", name)
    header, row = csv.reader(io.StringIO(bps("sweep", "-", "--set", f"{name}=50", "--set", "d=2", stdin=problem).out))
    assert header == [f"constant.{name}", "d", "status", "cost", "tf", "N", "error", "message"]
    assert (row[:3], float(row[3])) == (["50.0", "2.0", "solved"], pytest.approx(24))


def test_resuming_solves_again_what_the_checkpoint_holds_damaged(bps):
    sweep(bps, "--set", "d=1,2", "-o", "/dev/full")
    [checkpoint] = Path().glob("*.jsonl")
    checkpoint.write_text(checkpoint.read_text().replace('"case": 0', '"case": "0"').replace('"solved", ', ""))
    assert_costs(sweep(bps, "--set", "d=1,2", "--resume")[1], [1, 2])
    checkpoint.mkdir()
    assert f"{checkpoint}: cannot be read" in sweep(bps, "--set", "d=1,2", "--resume")[0].err


def test_a_failed_case_is_a_row(bps):
    done, rows = sweep(bps, "--set", "d=1,2", "--set", "limit=100,1,-1")
    assert done.code == 1
    assert [row["status"] for row in rows] == ["solved", "infeasible", "invalid"] * 2
    assert rows[1]["cost"] == "" and "final(x)" in rows[1]["message"]


@pytest.mark.parametrize("setting", ["dd=1,2", "d=1:2", "d=1:2:2.5", "d=-1:1:3:log", "d=1,,2", "d=1:2:2000"])
def test_bad_values_stop_it_before_it_starts(bps, setting):
    done, rows = sweep(bps, "--set", setting, "--set", "limit=1:2:2000" if "2000" in setting else "limit=9")
    assert (done.code, rows) == (2, [])


def test_each_case_starts_from_its_neighbour_and_an_interrupted_sweep_resumes(bps, monkeypatch):
    calls, solve_case = [], execution.solve_case

    def watched(source, constants, options, outputs, hint):
        calls.append((constants["d"], hint and hint.report["constants"]["d"]))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return solve_case(source, constants, options, outputs, hint)

    monkeypatch.setattr(execution, "solve_case", watched)
    assert sweep(bps, "--set", "d=1,5,1.1,2")[0].code == 130
    done, rows = sweep(bps, "--set", "d=1,5,1.1,2", "--resume")
    assert calls == [(1, None), (5, 1), (1.1, 1), (2, 1.1), (2, None)]
    assert done.code == 0
    assert_costs(rows, [1, 5, 1.1, 2])


def test_jobs_give_the_rows_in_order(bps):
    sweep(bps, "--set", "d=1:5:5", "--jobs", 2, "-o", "rows.csv")
    assert_costs(list(csv.DictReader(io.StringIO(Path("rows.csv").read_text()))), [1, 2, 3, 4, 5])


def test_on_a_local_dask_cluster(bps):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        done, rows = sweep(bps, "--set", "d=1:4:4", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4
    assert done.code == 0
    assert_costs(rows, [1, 2, 3, 4])


def test_a_cluster_without_workers_is_reported_and_awaited(bps, monkeypatch):
    from distributed import LocalCluster

    def add_a_worker(text):
        heard.append(text)
        cluster.scale(1)

    heard = []
    monkeypatch.setattr(terminal, "note", add_a_worker)
    monkeypatch.setattr(execution, "_WATCH_SECONDS", 0.05)
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        _, rows = sweep(bps, "--set", "d=1,2", "--scheduler", cluster.scheduler_address)
    assert len(heard) == 1 and heard[0].startswith("warning: no workers at ")
    assert_costs(rows, [1, 2])


@pytest.fixture
def figures(monkeypatch):
    drawn, savefig = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (drawn.append(self), savefig(self, *a, **k)))
    return drawn


def test_the_plot_over_one_constant_marks_the_case_without_a_cost(bps, figures):
    done, rows = sweep(bps, "--set", "d=2", "--set", "limit=inf,-1,50", "--plot", "a.png")
    assert (done.code, len(rows)) == (1, 3) and Path("a.png").read_bytes().startswith(b"\x89PNG")
    [axes] = figures[0].axes
    curve, failed = axes.lines
    assert (axes.get_xlabel(), axes.get_title()) == ("limit", "slide, d = 2: 2 of 3 cases solved")
    assert [label.get_text() for label in axes.get_xticklabels()] == ["-1", "50", "inf"]
    assert curve.get_ydata() == pytest.approx([np.nan, 24, 24], nan_ok=True)
    assert (failed.get_label(), list(failed.get_xdata())) == ("invalid", [axes.get_xticks()[0]])


def test_the_plot_over_two_constants_is_a_map(bps, figures):
    sweep(bps, "--set", "d=1,0.01,0.1", "--set", "limit=50,-1", "--plot", "a.svg", "-o", "a.csv")
    axes = figures[0].axes[0]
    cells = axes.collections[0].get_array()
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
    assert cells.mask[0].all() and list(cells[1]) == pytest.approx([6e-4, 6e-2, 6])
    assert sorted(axes.lines[0].get_xydata().tolist()) == [[0.01, -1], [0.1, -1], [1, -1]]
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.svg", "slide.yaml"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--set", "k=1,2", "--plot", "a.png"), "d, limit, k all vary"),
        (("--plot", "a.bmp"), "no picture format"),
        (("--plot", "a.png", "-o", "a.png"), "same file as another output"),
        (("--plot", "/dev/stdout"), "both use standard output"),
    ],
)
def test_a_plot_that_cannot_be_made_is_refused_before_the_work(bps, monkeypatch, flags, cause):
    monkeypatch.setattr(execution, "solve_case", lambda *_: pytest.fail("a case was solved"))
    done = bps("sweep", "-", "--set", "d=1,2", "--set", "limit=8,9", *flags, stdin=SLIDE.replace("{d:", "{k: 1, d:"))
    assert done.code == 2 and cause in done.err


def test_a_plot_that_fails_leaves_the_earlier_rows_and_can_be_resumed(bps):
    Path("a.csv").write_text("earlier")
    flags = ("--set", "d=1,2", "--set", "limit=-1,-2", "-o", "a.csv", "--plot")
    assert sweep(bps, *flags, "/dev/full")[0].code == 2 and Path("a.csv").read_text() == "earlier"
    assert "after 4 finished" in sweep(bps, *flags, "a.png", "--resume")[0].err
    assert Path("a.png").exists() and Path("a.csv").read_text().count("invalid") == 4


def test_a_vector_is_swept_by_its_entries(bps):
    text = SLIDE.replace("constants: {", "constants: {goal: [1, 2], ")
    assert "as in goal[1]=1,2" in bps("sweep", "-", "--set", "goal=1,2", stdin=text).err
    assert bps("sweep", "-", "--set", "goal[1]=1,2", stdin=text).code == 0
