"""What the figures of solutions show, and which files a stored problem may read."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from samples import SLIDE, solve_text, solved

import bps_cli
from bps_cli.plots import solution as plots
from bps_cli.results.solution import PhaseSolution, Solution

# None of the additions changes the optimum of SLIDE.
DEFINED = SLIDE + "tables: {gain: {x: [0, 4], values: [0, 8], kind: linear}}\ndefinitions: {power: d*u*v}\n"
FILES = "data: {lab: FILE}\ntables: {toll: {file: FILE, kind: step}}\ndefinitions: {twice: 2*x}\n"
TWO_PHASES = """
phases:
  push:
    time: {final: 1}
    states: {x: {initial: 0, final: 1}}
    controls: [u]
    dynamics: {x: u}
    definitions: {work: 3*u*x}
  rest: {follows: push, time: {final: 2}, states: [x], dynamics: {x: 0}}
minimize: integral(push.u^2)
"""


@cache
def slide(d=1):
    return solved(solve_text(DEFINED, {"d": d}))


def store(file, path="a.h5"):
    replace(slide(), problem_text=SLIDE + FILES.replace("FILE", file)).save(path)
    return path


def by_hand(times, details=None, **columns):
    return Solution([PhaseSolution("", {"t": times, **columns}, details or {})])


@pytest.mark.parametrize(
    ("y", "truth"),
    [
        ("power", lambda t: 2 * (12 - 24 * t) * (12 * t - 12 * t**2)),
        ("gain(x) - costate.x", lambda t: 4 * (3 * t**2 - 2 * t**3) + 24),
        ("rate(u)*t/tf", lambda t: -24 * t),
        ("v/highest(v) + final(x) + integral(u^2)", lambda t: 4 * t * (1 - t) + 2 + 48),
    ],
)
def test_the_problems_names_are_read_with_the_constants_of_the_solve(bps, y, truth):
    slide(2).save("a.h5")
    t, values = bps_cli.read_solution("a.h5").plot(y=y).axes[0].lines[0].get_data()
    assert values == pytest.approx(truth(t), abs=1e-5)


def test_each_y_has_a_panel_and_each_solution_a_colour():
    figure = plots.figure_of([slide(1), slide(2)], ["x"], ["v", "gain(t)"])
    assert [axes.get_ylabel() for axes in figure.axes] == ["v", "gain(t)"]
    for axes in (figure.axes[0], plots.overview(slide(1), slide(2)).axes[1]):
        peaks = {line.get_color(): line.get_ydata().max() for line in axes.lines[:2]}
        assert peaks == pytest.approx({"C0": 1.5, "C1": 3}, rel=1e-3)


def test_the_command_compares_solutions(bps):
    slide(1).save("near.csv")
    slide(2).save("far.h5")
    assert bps("plot", "near.csv", "far.h5", "-o", "a.svg", "--y", "[x, max(u, v)]", "--y", "costate.v").code == 0
    drawn = Path("a.svg").read_text()
    assert all(text in drawn for text in ("near.csv: solved, cost 6", "far.h5", "<!-- max(u, v) -->", "costate.v"))
    done = bps("plot", "far.h5", "near.csv", "-o", "a.svg", "--y", "power")
    assert done.code == 2 and "near.csv, --y power: unknown name" in done.err and "--problem FILE" in done.err
    assert Path("a.svg").read_text() == drawn


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--x", "x", "--x", "v", "--y", "u"), "one for each --y"),
        (("--x", "[x, v]", "--y", "u"), "one number is needed"),
        (("--y", "powr"), "did you mean 'power'"),
        (("--y", "x(t - 0.1)"), "give x a 'history'"),
        (("--y", "rate(costate.x)"), "no state or control"),
        (("--y", "sqrt(-1 - x)"), "finite number at no time"),
        (("a.h5",) * 10, "up to 10"),
    ],
)
def test_what_cannot_be_drawn_is_named(bps, flags, cause):
    slide().save("a.h5")
    done = bps("plot", "a.h5", "-o", "a.png", *flags)
    assert done.code == 2 and cause in done.err and not Path("a.png").exists()


def test_a_phase_that_lacks_a_name_leaves_a_gap():
    solution = solved(solve_text(TWO_PHASES))
    for y in ("work", "push.work", "3*u*x"):
        push, rest = solution.plot(y=y).axes[0].lines
        assert push.get_ydata() == pytest.approx(3 * push.get_xdata(), abs=1e-5)
        assert np.isnan(rest.get_ydata()).all()


def test_only_the_files_that_are_needed_must_be_at_hand(bps):
    Path("out").mkdir()
    stored = bps_cli.read_solution(store("toll.csv", "out/a.h5"))
    assert stored.plot(y="twice").axes[0].lines[0].get_ydata()[-1] == pytest.approx(2)
    for y in ("toll(t)", "sum(lab.fee)", "rate(u)"):
        with pytest.raises(bps_cli.InputError, match=r"'toll\.csv', which is not beside the solution"):
            stored.plot(y=y)
    for place, fee in (("toll.csv", 5), ("out/toll.csv", 7)):
        Path(place).write_text(f"when,fee\n0,1\n0.5,{fee}\n")
        t, values = stored.plot(y="toll(t)*sum(lab.fee)").axes[0].lines[0].get_data()
        assert values == pytest.approx(np.where(t < 0.5, 1, fee) * (1 + fee))


@pytest.mark.parametrize("file", ["../own.csv", "HERE/own.csv", ".hidden.csv", "link.csv"])
def test_a_stored_problem_stays_in_its_folder_unless_the_user_names_it(bps, monkeypatch, tmp_path, file):
    Path("work").mkdir()
    monkeypatch.chdir("work")
    for place in ("../own.csv", ".hidden.csv"):
        Path(place).write_text("when,fee\n0,1\n1,2\n")
    Path("link.csv").symlink_to("../own.csv")
    Path("a.yaml").write_text(bps_cli.read_solution(store(file.replace("HERE", str(tmp_path)))).problem_text)
    for y in ("toll(t)", "sum(lab.fee)", "final(x)"):
        done = bps("plot", "a.h5", "-o", "a.svg", "--y", y)
        assert done.code == 2 and "may not read hidden files or leave its folder" in done.err
    assert bps("plot", "a.h5", "-o", "a.svg", "--y", "toll(t)", "--problem", "a.yaml").code == 0


@pytest.mark.parametrize(
    "tables", ["[{toll: {file: ../own.csv}}]", "{toll: {FILE: ../own.csv}}", "{toll: {fille: /a}}"]
)
def test_every_spelling_of_a_file_is_checked(tables):
    with pytest.raises(bps_cli.InputError, match="leave its folder"):
        replace(slide(), problem_text=f"{SLIDE}tables: {tables}").plot(y="toll(t)")


def test_a_file_that_is_no_table_is_not_quoted(bps):
    Path("notes.txt").write_text("0,1\n1,private\n2,3\n")
    done = bps("plot", store("notes.txt"), "-o", "a.png", "--y", "toll(t)")
    assert done.code == 2 and "notes.txt: is not what" in done.err and "private" not in done.err


def test_a_damaged_problem_does_not_keep_the_columns_from_being_drawn():
    damaged = replace(slide(), problem_text="states: !!python/name:len")
    assert damaged.plot(y="2*x").axes[0].lines[0].get_ydata()[-1] == pytest.approx(2)
    with pytest.raises(bps_cli.InputError, match="the problem in the solution:1: the YAML tag"):
        damaged.plot(y="power")


def test_the_overview_of_a_long_vector_has_a_colour_bar_and_its_largest_error():
    t = np.linspace(0, 1, 9)
    columns = {f"{kind}T[{k}]": sign * k * t for kind, sign in (("", 1), ("error.", -1)) for k in range(1, 31)}
    figure = by_hand(t, {"algebraic": ["a"]}, **columns, a=t).plot()
    panels = {axes.get_ylabel(): axes for axes in figure.axes}
    assert list(panels) == ["T", "a (algebraic)", "|propagation error|", "relative coefficient", "entry"]
    assert len({line.get_color() for line in panels["T"].lines}) == 30
    [largest] = panels["|propagation error|"].lines
    assert largest.get_ydata() == pytest.approx(30 * t)


def test_steps_too_many_to_see_get_their_mean_over_time():
    t = np.repeat((np.arange(3000)[:, None] + [0, 0.25]).ravel(), 2)[1:-1]
    steps, mean = by_hand(t, u=np.tile([1.0, 1, 0, 0], 3000)[: len(t)]).plot(y="u").axes[0].lines
    assert set(steps.get_ydata()) == {0, 1} and mean.get_ydata() == pytest.approx(0.25, abs=0.01)


def test_a_solve_without_a_trajectory_has_no_figure():
    with pytest.raises(bps_cli.InputError, match="no trajectory to draw"):
        Solution([], {"status": "limit"}).plot()
