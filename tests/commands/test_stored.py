"""Stored solutions that are damaged, or whose names could mislead the reader."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from samples import SLIDE

import bps_cli


@pytest.fixture(autouse=True)
def stored(bps):
    shutil.copytree(Path(__file__).parent / "format-1", ".", dirs_exist_ok=True)
    Path("slide.yaml").write_text(SLIDE)


def put_report(text):
    Path("slide.report.json").write_text(text)
    with h5py.File("slide.h5", "r+") as file:
        del file["report"]
        file["report"] = text


def changed_report(old, new):
    text = json.dumps(json.loads(Path("slide.report.json").read_text()))
    assert old in text
    put_report(text.replace(old, new, 1))


@pytest.mark.parametrize(("solution", "place"), [("slide.csv", "slide.report.json"), ("slide.h5", "slide.h5")])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"phases": [', '"phases": [3, ', r"phases\[0\] must be an object, not 3"),
        ('"parameters": {}', '"parameters": []', "parameters must be an object"),
        ('"cost": 6.000000000002097', '"cost": "6"', 'cost must be a number or null, not "6"'),
        ('"d": 1.0', '"d": true', "constants.d must be a number"),
        ('"d": 1.0', '"d": 1' + "0" * 400, "constants.d must be a number"),
        ('"min": -100.0', '"min": NaN', r"phases\[0\].controls.u.min must be a number"),
        ('"states": ["x", "v"]', '"states": "xv"', "states must be a list"),
        ('"x": "m"', '"x": ["m"]', "units.x must be text"),
        ('"format_version": 1', '"format_version": "1"', "no whole number as its format_version"),
        ('"format_version": 1', '"format_version": 2, "samples": {}', "upgrade bps"),
    ],
    ids=lambda text: text[:20],
)
def test_a_key_of_the_wrong_type_is_named(solution, place, old, new, cause):
    changed_report(old, new)
    with pytest.raises(bps_cli.InputError, match=f"(?s)^{place}: .*{cause}"):
        bps_cli.read_solution(solution)


@pytest.mark.parametrize("text", ["[]", "null", "{", "[" * 100_000], ids=lambda text: text[:4])
def test_every_reading_command_refuses_what_is_no_report(bps, text):
    put_report(text)
    for solution in ("slide.csv", "slide.h5"):
        for arguments in (("verify", "slide.yaml"), ("plot", "-o", "a.png"), ("solve", "slide.yaml", "--guess")):
            done = bps(*arguments, solution)
            assert done.code == 2 and "the report cannot be read" in done.err


def test_unknown_keys_and_a_mesh_that_does_not_fit_are_passed_over(bps):
    changed_report('"phases": [{"name": "", "t0": 0.0, "tf": 1.0, "grid": "lgl"', '"phases": [{"name": "", "grid": []')
    changed_report('"overrides"', '"later": [{}, 1], "overrides"')
    assert bps("verify", "slide.yaml", "slide.csv").code == 0


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("x", [1.0], "/phases/0/x does not have"),
        ("t", [4, 3, 2, 1, 0], "/phases/0/t is not"),
        ("t", 1.0, "/0/t is not"),
    ],
)
def test_an_hdf5_column_of_the_wrong_shape_is_named(name, value, cause):
    with h5py.File("slide.h5", "r+") as file:
        del file["phases/0"][name]
        file["phases/0"][name] = value
    with pytest.raises(bps_cli.InputError, match=cause):
        bps_cli.read_solution("slide.h5")


def test_a_state_called_phase_with_a_capital_is_read_back(bps):
    bps("solve", "-", "-o", "a.csv", stdin=SLIDE.replace(" x:", " Phase:").replace("{x:", "{Phase:"))
    assert bps_cli.read_solution("a.csv")["Phase"][-1] == pytest.approx(1)
    Path("b.csv").write_text("Phase,t,x\nup,0,0\nup,1,1\ndown,1,1\ndown,2,0\n")
    assert [phase.name for phase in bps_cli.read_solution("b.csv").phases] == ["up", "down"]


@pytest.mark.parametrize(("x", "v"), [("nan", "v"), ("x", "inf"), ("NaN", "Infinity")])
def test_a_state_named_like_a_number_is_read_back(bps, x, v):
    text = SLIDE.replace("{x: v, v: u}", f"{{{x}: {v}, {v}: u}}").replace(" x:", f" {x}:").replace(" v:", f" {v}:")
    assert bps("solve", "-", "-o", "a.csv", stdin=text).code == 0
    assert bps_cli.read_solution("a.csv").evaluate(0.5)[v] == pytest.approx(1.5)
    Path("b.csv").write_text("t,nan,inf\n0,1,2\n1,3,4\n")
    assert list(bps_cli.read_solution("b.csv")["inf"]) == [2, 4]
