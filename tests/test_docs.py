"""The manual's examples run as printed, its links lead somewhere, and its references are complete."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from reference import ROOT
from samples import SLIDE, solve_text

import bps_cli
from bps_cli.commands.main import bps as group

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("console")
def test_shell_examples_print_what_is_shown(page, tmp_path):
    for text in blocks(page, "yaml"):
        if named := re.match(r"name: (\S+)", text):
            (tmp_path / f"{named[1]}.yaml").write_text(text)
    for text in blocks(page, "csv"):
        (tmp_path / text.split()[1]).write_text(text)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for example in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")))[1:]:
        line, _, expected = example.partition("\n")
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", line], cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert doctest.OutputChecker().check_output(
            expected, done.stdout, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        ), done.stdout


@pages_with("python")
def test_python_examples_hold(page, tmp_path):
    for code in blocks(page, "python"):
        done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]+`", "", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_every_flag_report_key_and_public_name_is_documented():
    flags = [
        name for command in group.commands.values() for each in command.params for name in each.opts if name[0] == "-"
    ]
    report = solve_text(SLIDE).report
    keys = [*report, *report["propagation"], *report["optimality"], *report["meshes"][0], *report["phases"][0]]
    for page, names in {"commands": flags, "outputs": keys, "python-api": bps_cli.__all__}.items():
        text = (ROOT / "docs" / f"{page}.md").read_text()
        assert [name for name in names if f"`{name}" not in text] == []
