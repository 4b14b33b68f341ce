import pytest

from bps_cli.language.load import load_problem


@pytest.mark.parametrize(
    ("table", "call", "expected"),
    [
        ("{x: [0, 1, 2, 3], values: [0, 1, 8, 27]}", "f(1.5)", 3.375),
        ("{x: [2, 1, 0], values: [top, 1, 0], kind: Linear}", "f(1.5)", 3),
        ("{x: [0, pi], y: [0, 1, 2], values: [[0, 1, 2], [10, 11, 12]]}", "f(pi/2, 1.5)", 6.5),
    ],
)
def test_inline_table(problem_with, table, call, expected):
    problem = problem_with(constants=f"{{c: {call}, top: 5}}", tables=f"{{f: {table}}}")
    assert float(problem.constants["c"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "call"),
    [
        ("x,value\n0,1\n2,4\n", "f(1)"),
        ("x,value,note\n0,1,measured\n2,4,\n", "f(1)"),
        (",0,1\n0,1,2\n2,4,9\n", "f(1, 0)"),
        ("Thrust; lbf\nmach\\h;0;0,5\n0;1;2\n2;4;9\n", "f(1, 0)"),
        ("0,0,1\n0,1,2\n2,4,9\n", "f(1, 0)"),
        ("   0 1\n0  1 2\n2  4 9\n", "f(1, 0)"),
    ],
)
def test_table_file_beside_the_problem(source, tmp_path, text, call):
    (tmp_path / "f.csv").write_text(text, encoding="utf-16")
    (tmp_path / "p.yaml").write_text(source(constants=f"{{c: {call}}}", tables="{f: {file: f.csv}}"))
    problem = load_problem(tmp_path / "p.yaml")
    assert float(problem.constants["c"]) == pytest.approx(2.5)
    assert problem.files == (str(tmp_path / "p.yaml"), str(tmp_path / "f.csv"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("{x: [0, 1], values: [1]}", "1 values for 2 entries of x"),
        ("{x: [0, 2, 1], values: [1, 2, 3]}", "1 comes after 2"),
        ("{x: [0], values: [1]}", "fewer than two"),
        ("{x: [0, 1], values: [1, inf]}", "infinite"),
        ("{x: [0, 1], values: [1, f(0)]}", "depends on itself"),
        ("{x: [0, 1]}", "no data"),
        ("{x: [0, 1], values: [1, 2], kind: cubic}", "spline, pchip, linear"),
        ("{x: [0, 1], y: [0, 1], values: [[1, 2]]}", "a row for each x"),
        ("{x: [0, 1], y: [0, 1], values: [[1, 2], [3, 4]], kind: pchip}", "only for one variable"),
        ("{x: [0, 1], y: [0, 1], values: [[1, 2], [3, 4]]}", "takes 2 arguments"),
        ("{file: absent.csv}", "no table file"),
    ],
)
def test_bad_table(source, only_mistake, tmp_path, table, message):
    assert message in str(only_mistake(source(tables=f"{{f: {table}}}", path="f(x) <= 1"), folder=tmp_path))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("x,value\n0,1\n1,\n2,3\n", 3, "cell 2 is empty"),
        ("x,lift,drag\n0,1,2\n1,2,3\n2,3,4\n", 2, "not that of a grid"),
        ("f,h\n1,0\n2,5\n", 2, "must be x"),
        ("1.2,0\n0.7,5000\n", 1, "may be swapped"),
    ],
)
def test_bad_table_file(source, only_mistake, tmp_path, text, line, message):
    (tmp_path / "f.csv").write_text(text)
    mistake = only_mistake(source(tables="{f: {file: f.csv}}"), folder=tmp_path)
    assert (mistake.file, mistake.line) == (str(tmp_path / "f.csv"), line)
    assert message in mistake.cause
