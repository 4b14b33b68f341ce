import pytest

from bps_cli.language.load import parse_problem
from bps_cli.problem.definition import MeshSettings

NODES = "{grid: [-1, 0, 1/3, 1]}"


@pytest.mark.parametrize(
    ("in_file", "flags", "expected"),
    [
        (None, {"N": None}, MeshSettings()),
        ("{n: 2^6, Grid: LGL, method: right-a}", {}, MeshSettings("lgl", "birkhoff-a", (), 64)),
        ("{N: 64}", {"N": "auto", "tolerance": "1e-8"}, MeshSettings(tolerance=1e-8)),
        ("{N: 64, knots: auto}", {}, MeshSettings(N=64)),
        ("{knots: [0.5]}", {"knots": "none"}, MeshSettings(knots=())),
        ("{knots: 0.5}", {"knots": ()}, MeshSettings(knots=())),
        (None, {"knots": "0.2,0.5", "N": 6}, MeshSettings(knots=(0.2, 0.5), N=6)),
        (NODES, {}, MeshSettings((-1, 0, 1 / 3, 1), knots=(), N=3)),
        (NODES, {"grid": "cgl"}, MeshSettings("cgl")),
        ("{N: 64}", {"grid": "-1,0,1"}, MeshSettings((-1, 0, 1), knots=(), N=2)),
        (None, {"grid": [-1, 0.1, 1]}, MeshSettings((-1, 0.1, 1), knots=(), N=2)),
    ],
)
def test_settings(source, in_file, flags, expected):
    assert parse_problem(source(mesh=in_file), mesh=flags).phases[0].mesh == expected


@pytest.mark.parametrize(
    ("in_file", "flags", "place", "message"),
    [
        ("{N: 1}", {}, "<stdin>", "from 2 to"),
        ("{N: 6.5}", {}, "<stdin>", "whole number"),
        (None, {"N": 2**24 + 1}, "--N", "from 2 to 16777216"),
        (None, {"N": "many"}, "--N", "whole number"),
        (None, {"grid": "cgll"}, "--grid", "did you mean 'cgl'"),
        (None, {"grid": "-1,1,0"}, "--grid", "must rise"),
        (None, {"grid": "0,1,2"}, "--grid", "[-1, 1]"),
        (None, {"tolerance": 0}, "--tolerance", "between 0 and 1"),
        (None, {"knots": "0,5"}, "--knots", "between 0 and 1"),
        ("{N: 5}", {"knots": "0.2,0.5"}, "--knots", "at least 6"),
        ("{grid: [-1, 0, 1], N: 8}", {}, "<stdin>", "conflicts"),
        (NODES, {"N": 8}, "--N", "conflicts"),
        (NODES, {"knots": [0.5]}, "--knots", "cannot be combined"),
    ],
)
def test_mistake_names_its_source(source, only_mistake, in_file, flags, place, message):
    mistake = only_mistake(source(mesh=in_file), mesh=flags)
    assert mistake.file.startswith(place)
    assert message in str(mistake)


def test_infinite_horizon_needs_a_radau_grid(source, only_mistake):
    text = source(time="{final: inf}", mesh="{grid: cgl}", events="final(x) == 0")
    assert "Radau" in only_mistake(text).cause
    assert parse_problem(text, mesh={"grid": "lgr"}).phases[0].infinite
