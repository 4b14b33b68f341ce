"""Time whole processes, and write the findings where the docs show them."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from reference import BUNDLED, ROOT

HERE = Path(__file__).parent
REPEATS = 5


@dataclass(frozen=True)
class Measured:
    """`output` is the JSON that the process printed."""

    seconds: float
    gigabytes: float
    output: dict


def measure(arguments):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, arguments)), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        with process.stdout:
            text = process.stdout.read().decode()
        _, process.returncode, usage = os.wait4(process.pid, 0)
        return Measured(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9, json.loads(text[text.index("{") :]))


def ours(name, *flags):
    path = HERE / f"{name}.yaml" if (HERE / f"{name}.yaml").exists() else BUNDLED / f"{name}.yaml"
    return solve_file(path, *flags)


def solve_file(path, *flags):
    return measure([Path(sys.executable).with_name("bps"), "solve", path, "--json", "-q", *flags])


def in_turns(first, second, repeats=REPEATS):
    """The runs of each. The first pair only warms the file cache."""
    return zip(*[(first(), second()) for _ in range(repeats + 1)][1:])


def median(runs, value):
    return statistics.median(map(value, runs))


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def publish(page, block, text):
    """Replace what stands between a page's two markers for this block."""
    print(text, end="\n\n", flush=True)
    path, start, end = ROOT / "docs" / page, f"<!-- {block} -->\n", f"<!-- end {block} -->"
    before, _, rest = path.read_text().partition(start)
    path.write_text(f"{before}{start}{text}\n{end}{rest.partition(end)[2]}")
