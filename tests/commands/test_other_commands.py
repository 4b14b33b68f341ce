import csv
import io
from pathlib import Path

import pytest
from reference import BUNDLED
from samples import EVERYTHING

import bps_cli
from bps_cli.commands.main import bps as group


@pytest.mark.parametrize("name", sorted(group.commands))
def test_every_command_has_help_with_an_example(bps, name):
    done = bps(name, "--help")
    assert done.code == 0
    assert f"bps {name}" in done.out.split("Example:")[1]


def test_version_schema_and_completion(bps):
    assert bps_cli.__version__ in bps("--version").out
    assert "dynamics" in bps("schema").json["properties"]
    assert "_BPS_COMPLETE" in bps("completion", "zsh").out


def test_examples_are_listed_printed_and_valid(bps):
    names = [line.split()[0] for line in bps("example").out.splitlines()]
    assert set(names) == {path.stem for path in BUNDLED.glob("*.yaml")}
    for name in names:
        assert bps("check", "-", stdin=bps("example", name).out).out.startswith(f"{name}: valid")
    assert "did you mean 'orbit'" in bps("example", "orbti").err


def test_check_prints_the_problem_as_understood(bps):
    text = bps("check", "-", "--set", "k=1/4", "--N", 40, stdin=EVERYTHING).out
    for part in (
        "0.25",
        "phase second, following first",
        "= sin(x*u) - k*y*tf",
        "x*u + p*t <= 5",
        "integral(first.u^2)*p <= 3",
        "N 40",
    ):
        assert part in text


def test_condition_numbers_and_their_growth(bps):
    done = bps("condition", "--grid", "cgl", "--N", "64,128,256", "--json", "--csv", "c.csv", "--plot", "c.png")
    assert [set(row) for row in done.json] == [{"grid", "N", "D_a", "C_lagr", "C_birk", "A_birk"}] * 3
    assert [float(word) for word in done.err.split()[-4:]] == pytest.approx([2, 2, 0, 0.5], abs=0.02)
    assert float(next(csv.DictReader(io.StringIO(Path("c.csv").read_text())))["D_a"]) == done.json[0]["D_a"]
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")
    assert bps("condition", "--N", 16, "--csv").out.startswith("grid,N,D_a,C_lagr,C_birk,A_birk\ncgl,16,211.2")


def test_condition_refuses_or_marks_what_it_cannot_measure(bps):
    assert "2 to 4096" in bps("condition", "--N", 100_000).err
    assert bps("condition", "--grid", "uniform", "--N", 200, "--json").json[0]["D_a"] is None
    assert bps("condition", "--grid", "chebyshev").code == 2
