"""`bps solve`, `verify` and `plot` against the command-line contract."""

import csv
import io
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from samples import SLIDE, example

import bps_cli
from bps_cli.results import csv_file
from bps_cli.solvers.journal import Journal

REPORT_KEYS = {
    "format_version",
    "status",
    "message",
    "cost",
    "t0",
    "tf",
    "parameters",
    "N",
    "grid",
    "method",
    "solver",
    "iterations",
    "meshes",
    "warnings",
}


@pytest.fixture
def slide(bps):
    Path("slide.yaml").write_text(SLIDE)
    return "slide.yaml"


def rows(text):
    return list(csv.reader(io.StringIO(text)))


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def test_default_outputs_and_report_keys(bps, slide):
    done = bps("solve", slide)
    assert (done.code, done.err) == (0, "")
    assert "slide: solved" in done.out
    assert set(files()) == {"slide.yaml", "slide.solution.csv", "slide.solution.report.json"}
    report = json.loads(Path("slide.solution.report.json").read_text())
    assert set(report) >= REPORT_KEYS
    assert set(report["seconds"]) == {"total", "guess", "solve", "verify"}
    assert set(report["propagation"]["states"]) == {"x", "v"}
    assert report["propagation"]["max_error"] < 1e-9 and report["propagation"]["max_relative_error"] < 1e-9


def test_a_pipeline_keeps_data_and_report_apart(bps):
    done = bps("solve", "-", "-o", "-", "--samples", 5, "--set", "d=2", stdin=SLIDE + "path: {cap: v <= 9}")
    header, *data = rows(done.out)
    assert ",".join(header) == "t,x,v,u,costate.x,costate.v,hamiltonian,multiplier.cap,error.x,error.v"
    t, x = np.array(data, dtype=float).T[:2]
    assert t.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert x == pytest.approx(2 * (3 * t**2 - 2 * t**3), abs=1e-8)
    assert "solved" in done.err
    assert not files()


def test_csv_and_hdf5_hold_the_same_numbers_with_phases(bps):
    report = bps("solve", example("goddard-three-phase"), "-o", "g.csv", "-o", "g.h5", "--json").json
    first, second = bps_cli.read_solution("g.csv"), bps_cli.read_solution("g.h5")
    assert first.report == second.report == report
    assert first.names == second.names
    assert all(np.array_equal(first[name], second[name], equal_nan=True) for name in first.names)
    assert second.problem_text == example("goddard-three-phase").read_text()
    header, boost = rows(Path("g.csv").read_text())[:2]
    assert (header[0], boost[0], boost[header.index("T")]) == ("phase", "boost", "")


@pytest.mark.parametrize("name", ["brachistochrone", "double-integrator", "column-buckling", "goddard-three-phase"])
def test_a_stored_solution_verifies_and_starts_another_mesh(bps, name):
    cost = bps("solve", example(name), "-o", "a.csv", "-o", "a.h5", "--json").json["cost"]
    for stored in ("a.csv", "a.h5"):
        checked = bps("verify", example(name), stored, "--json")
        assert (checked.code, checked.json["cost"]) == (0, pytest.approx(cost))
        again = bps("solve", example(name), "--guess", stored, "--grid", "lgr", "--json").json
        assert again["cost"] == pytest.approx(cost, rel=1e-6)


def test_verify_catches_a_changed_row_and_a_changed_problem(bps, slide):
    bps("solve", slide, "-o", "a.csv")
    Path("a.report.json").unlink()
    assert bps("verify", slide, "a.csv").code == 0
    assert "final(x) == 2" in bps("verify", slide, "a.csv", "--set", "d=2", "--json").json["message"]
    table = rows(Path("a.csv").read_text())
    table[9][3] = "5"
    Path("a.csv").write_text("\n".join(map(",".join, table)))
    assert bps("verify", slide, "a.csv").code == 3
    assert bps("verify", example("brachistochrone"), "a.csv").code == 2


def test_a_solution_that_went_through_a_spreadsheet_is_still_a_guess(bps, slide):
    header, *data = rows(bps("solve", slide, "-o", "-", "--samples", 30).out)
    lines = [
        "My run",
        "",
        ";".join(header).upper(),
        "s;m;m/s;-",
        *(";".join(f"{float(cell):.5g}".replace(".", ",") for cell in row) for row in data),
    ]
    Path("sheet.csv").write_text("\r\n".join(lines), encoding="utf-16", newline="")
    report = bps("solve", slide, "--guess", "sheet.csv", "--json").json
    assert report["cost"] == pytest.approx(6)
    assert [row["purpose"] for row in report["meshes"]] == ["start from the stored solution"]


def test_an_inaccurate_solution_is_written_and_exits_3(bps):
    assert bps("solve", example("van-der-pol"), "--N", 8, "-q").code == 3
    assert "van-der-pol.solution.csv" in files()


@pytest.mark.parametrize("flags", [("--set", "limit=1"), ("--time-limit", 0), ("--max-iterations", 1)])
def test_a_failure_leaves_the_earlier_result_alone(bps, slide, flags):
    bps("solve", slide)
    before, done = files(), bps("solve", slide, *flags, "-q")
    assert (done.code, done.out) == (1, "")
    assert done.err.startswith(("infeasible: ", "limit: "))
    assert files().items() > before.items()
    assert set(files()) - set(before) == {"slide.failed.csv", "slide.failed.report.json"}


def test_an_interruption_keeps_the_last_finished_mesh(bps, monkeypatch):
    solving = Journal.solving

    def interrupted_when_refining(self, purpose, *others):
        if purpose == "refine":
            raise KeyboardInterrupt
        return solving(self, purpose, *others)

    monkeypatch.setattr(Journal, "solving", interrupted_when_refining)
    assert bps("solve", example("van-der-pol")).code == 130
    kept = bps_cli.read_solution("van-der-pol.failed.csv")
    assert (kept.status, len(kept["t"])) == ("interrupted", 25)


def test_a_full_disk_damages_nothing(bps, slide, monkeypatch):
    def fill_the_disk(solution, stream):
        stream.write("t,x\n")
        raise OSError(28, "No space left on device")

    bps("solve", slide, "-o", "a.h5", "-o", "a.csv")
    before = files()
    monkeypatch.setattr(csv_file, "write_csv", fill_the_disk)
    done = bps("solve", slide, "--set", "d=3", "-o", "a.h5", "-o", "a.csv")
    assert (done.code, files()) == (2, before)
    assert "a.csv: cannot be written: No space left" in done.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("-o", "nowhere/a.csv"), "cannot be written"),
        (("-o", "a.txt"), "no solution format"),
        (("--plot", "a.bmp"), "no picture format"),
        (("--guess", "old.csv", "-o", "old.csv"), "is one of the inputs"),
        (("--guess", "missing.h5"), "missing.h5"),
        (("--set", "dd=2"), "did you mean 'd'"),
        (("--set", "d"), "NAME=VALUE"),
        (("--N", "1"), "--N 1"),
        (("--json", "-o", "-"), "both use standard output"),
    ],
)
def test_bad_flags_are_refused_before_solving(bps, slide, monkeypatch, flags, cause):
    Path("old.csv").write_text("t,x\n0,0\n1,1\n")
    monkeypatch.setattr("bps_cli.api.solve", lambda *arguments, **options: pytest.fail("it began to solve"))
    before, done = files(), bps("solve", slide, *flags)
    assert (done.code, files()) == (2, before)
    assert cause in done.err


def test_the_default_output_steps_aside_for_the_guess(bps, slide):
    bps("solve", slide)
    before = files()
    assert bps("solve", slide, "--guess", "slide.solution.csv", "--set", "d=2").code == 0
    assert files().items() > before.items()
    assert bps_cli.read_solution("slide.solution.2.csv").cost == pytest.approx(24)


def test_a_bad_file_gets_its_line(bps):
    Path("bad.yaml").write_text(SLIDE.replace("x: v,", "x: w,"))
    done = bps("solve", "bad.yaml")
    assert done.code == 2
    assert done.err.startswith("error: bad.yaml:10: ")


def test_a_later_format_is_refused(bps, slide):
    bps("solve", slide, "-o", "a.h5")
    with h5py.File("a.h5", "r+") as file:
        file.attrs["format_version"] = 2
    assert "upgrade bps" in bps("verify", slide, "a.h5").err


@pytest.mark.parametrize("suffix", ["csv", "h5"])
def test_files_of_format_1_still_open(suffix):
    solution = bps_cli.read_solution(Path(__file__).parent / "format-1" / f"slide.{suffix}")
    assert solution.cost == pytest.approx(6)
    assert solution.evaluate(0.3)["x"] == pytest.approx(3 * 0.3**2 - 2 * 0.3**3)


def test_a_users_text_stays_text(bps):
    text = SLIDE.replace("name: slide", "name: '[bold]$x^$'").replace("unit: m", r"unit: '$\oops{$ [/]'")
    done = bps("solve", "-", "-o", "a.h5", "--plot", "a.svg", stdin=text + "path: {'a b-c': v <= 9}")
    assert done.code == 0
    assert "[bold]$x^$: solved" in done.out and "[/]" in done.out
    assert "multiplier.a b-c" in bps_cli.read_solution("a.h5").names
    assert r"$\oops{$" in Path("a.svg").read_text().replace(r"\$", "$")
    assert csv_file.as_text_cell("=1+1") == "'=1+1"


def test_plots(bps, slide):
    bps("solve", slide, "-o", "a.csv")
    assert bps("plot", "a.csv", "-o", "a.svg").code == 0
    assert all(
        label in Path("a.svg").read_text() for label in ("x [m]", "costate.v", "propagation error", "Chebyshev order")
    )
    assert bps("plot", "a.csv", "-o", "a.pdf", "--x", "x/d", "--y", "costate.v*v").code == 0
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert "did you mean 'costate.v'" in bps("plot", "a.csv", "-o", "b.png", "--y", "costate.vv").err


def test_evaluating_outside_the_horizon_is_an_error():
    with pytest.raises(bps_cli.InputError, match="t = 2 is outside"):
        bps_cli.solve(bps_cli.parse_problem(SLIDE)).evaluate([0.5, 2])
