"""What only a real process shows: imports, pipes, signals, locales and the wheel."""

import os
import re
import signal
import subprocess
import sys
import zipfile

import pytest
from reference import BUNDLED, ROOT
from samples import SLIDE, command, example, run_process


@pytest.mark.parametrize("arguments", [["--help"], ["example"], ["example", "orbit"], ["solve", "--help"]])
def test_help_and_examples_import_no_numerical_library(arguments):
    imported = run_process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, text=True).stderr
    assert "click" in imported
    assert not re.search(r"\b(numpy|scipy|sympy)\b", imported)


@pytest.mark.parametrize("name", ["orbit", "min-time-to-climb"])
def test_a_solve_imports_only_the_linear_algebra_of_scipy(name, tmp_path):
    settings = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    imported = run_process("solve", example(name), "-q", cwd=tmp_path, env=settings, text=True).stderr
    assert "scipy.linalg" in imported
    assert not re.search(r"scipy\.(fft|interpolate|integrate|optimize|sparse)\b", imported)


def test_a_closed_pipe_ends_quietly(tmp_path):
    arguments = command("solve", example("lqr"), "-o", "-", "--samples", 50_000, "-q")
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"t,x,u")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_closed_pipe_on_standard_error_changes_nothing(tmp_path):
    with subprocess.Popen(
        command("solve", example("lqr"), "-v"), cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stderr.close()
        assert b"solved" in process.stdout.read()
    assert process.returncode == 0


def test_ctrl_c_exits_130_without_a_traceback(tmp_path):
    arguments = command("solve", example("orbit"), "--N", 65536, "-v")
    with subprocess.Popen(
        arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if line.startswith("refine"))
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert {path.name for path in tmp_path.iterdir()} == {"orbit.failed.csv", "orbit.failed.report.json"}


def test_an_ascii_locale_and_a_narrow_colourless_terminal(tmp_path):
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "COLUMNS": "40", "NO_COLOR": "1"}
    text = re.sub(r"\bx:", "θ:", SLIDE).replace("name: slide", "name: café")
    done = run_process("solve", "-", "-o", "-", input=text.encode(), env=os.environ | plain, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode().startswith("t,θ,v")
    assert done.stderr.isascii() and b"\x1b" not in done.stderr


def test_the_wheel_holds_the_examples_and_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    assert (tmp_path / "bps_cli" / "problem" / "schema.json").is_file()
    (tmp_path / "bps_cli" / "problem_specs" / "only-here.yaml").write_text(SLIDE)
    assert len(run_process("example", cwd=tmp_path).stdout.splitlines()) == len(list(BUNDLED.glob("*.yaml"))) + 1
    assert (
        run_process("solve", "-", input=run_process("example", "lqr", cwd=tmp_path).stdout, cwd=tmp_path).returncode
        == 0
    )
