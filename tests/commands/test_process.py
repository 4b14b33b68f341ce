"""What only a real process shows: imports, pipes, signals, locales and the wheel."""

import json
import os
import re
import signal
import subprocess
import sys
import zipfile

import pytest
from reference import BUNDLED, ROOT
from samples import SLIDE, command, example, run_process

from bps_cli.expressions import calculus
from bps_cli.kernel.building import library_name


@pytest.mark.parametrize("arguments", [["--help"], ["example"], ["example", "orbit"], ["solve", "--help"]])
def test_help_and_examples_import_no_numerical_library(arguments):
    imported = run_process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, text=True).stderr
    assert "click" in imported
    assert not re.search(r"\b(numpy|scipy|sympy)\b", imported)


@pytest.mark.parametrize("name", ["orbit", "min-time-to-climb"])
def test_a_solve_imports_only_the_lapack_of_scipy(name, tmp_path):
    settings = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    imported = run_process("solve", example(name), "-q", cwd=tmp_path, env=settings, text=True).stderr
    assert "bps_cli.lapack" in imported
    assert not re.search(r"scipy\.(fft|interpolate|integrate|linalg|optimize|sparse)\b|sympy|numpy\.ma\b", imported)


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


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["solve", "-h"], ["example"]])
def test_a_full_standard_output_is_an_error(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run(command(*arguments), stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: standard output: cannot be written: No space left on device\n"


def test_a_full_standard_error_leaves_a_usage_error_its_code():
    with open("/dev/full", "w") as full:
        assert subprocess.run(command("solve"), stderr=full).returncode == 2


@pytest.mark.parametrize(("redirection", "cause"), [("<&-", "it is closed"), ("0>/dev/null", "Bad file descriptor")])
def test_an_unreadable_standard_input_is_an_error(redirection, cause):
    done = subprocess.run(["sh", "-c", f'"$@" {redirection}', "sh", *command("solve", "-")], stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr.decode().startswith(f"error: standard input: cannot be read: {cause}")


@pytest.mark.parametrize(
    ("number", "whole_group"), [(signal.SIGTERM, False), (signal.SIGHUP, True), (signal.SIGKILL, False)]
)
def test_a_sweeps_workers_end_with_it(tmp_path, number, whole_group):
    arguments = command("sweep", "-", "--set", "d=1:2:100000", "-j", 2)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(arguments, cwd=tmp_path, text=True, start_new_session=True, **pipes) as process:
        try:
            process.stdin.write(SLIDE)
            process.stdin.close()
            process.stdin = None
            assert process.stdout.readline().startswith("d,status")
            (os.killpg if whole_group else os.kill)(process.pid, number)
            errors = process.communicate(timeout=60)[1]  # the pipes end only when every worker has
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert list(tmp_path.glob("slide.sweep-*.jsonl"))
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert re.fullmatch(r"\d+ of 100000 cases are finished; add --resume .*\s+interrupted\n", errors)


def test_a_hang_up_stays_ignored_under_nohup(tmp_path):
    arguments = ["nohup", *command("solve", example("lqr"), "-v")]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, cwd=tmp_path, **pipes) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGHUP)
        process.communicate()
    assert process.returncode == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_exits_130_without_a_traceback(tmp_path, number):
    arguments = command("solve", example("orbit"), "--N", 65536, "-v")
    with subprocess.Popen(
        arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if line.startswith("refine"))
        process.send_signal(number)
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
    done = run_process("sweep", "-", "--set", "d=1", input=text.encode(), env=os.environ | plain, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, b"")


def test_the_wheel_holds_the_examples_and_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    assert (tmp_path / "bps_cli" / "language" / "schema.json").is_file()
    assert json.loads((tmp_path / "bps_cli" / "expressions" / "derived.json").read_text()) == calculus.derive_all()
    assert [each.name for each in (tmp_path / "bps_cli" / "kernel").glob("kernel-*")] == [library_name()]
    (tmp_path / "bps_cli" / "problem_specs" / "only-here.yaml").write_text(SLIDE)
    assert len(run_process("example", cwd=tmp_path).stdout.splitlines()) == len(list(BUNDLED.glob("*.yaml"))) + 1
    assert (
        run_process("solve", "-", input=run_process("example", "lqr", cwd=tmp_path).stdout, cwd=tmp_path).returncode
        == 0
    )
