"""bps is whole without the kernel, and never loads one that was built from other sources."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from reference import ROOT

from bps_cli.kernel import building
from bps_cli.kernel.library import LIBRARY


def run(*arguments, kernel, cwd):
    command = [sys.executable, "-m", "bps_cli", *map(str, arguments)]
    return subprocess.run(command, env=os.environ | {"BPS_KERNEL": kernel}, cwd=cwd, capture_output=True, text=True)


@pytest.mark.skipif(os.environ.get("BPS_KERNEL") == "0", reason="it is turned off")
def test_the_install_built_the_kernel():
    assert LIBRARY


@pytest.mark.parametrize("name", ["orbit-raising", "goddard-three-phase"])
def test_numpy_and_feral_reach_the_same_solution(name, tmp_path):
    file = ROOT / "problem_specs" / f"{name}.yaml"
    plain, compiled = (json.loads(run("solve", file, "--json", kernel=each, cwd=tmp_path).stdout) for each in "01")
    assert plain["status"] == compiled["status"] == "solved"
    assert plain["cost"] == pytest.approx(compiled["cost"], rel=1e-7)


def test_the_version_says_when_the_kernel_is_not_in_use(tmp_path):
    assert "without its compiled kernel" in run("--version", kernel="0", cwd=tmp_path).stderr


def test_the_librarys_name_follows_its_sources(tmp_path, monkeypatch):
    name = building.library_name()
    monkeypatch.setattr(building, "FOLDER", shutil.copytree(building.FOLDER, tmp_path / "kernel"))
    assert building.library_name() == name
    (building.FOLDER / "tape.h").write_text("")
    assert building.library_name() != name


def test_a_missing_compiler_is_no_error(tmp_path):
    assert not building.compiles([str(tmp_path / "cc")], tmp_path / "kernel.so")
