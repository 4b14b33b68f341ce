import io
import json
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from bps_cli.commands.main import main


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))


@pytest.fixture
def bps(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        return Finished(main([str(each) for each in arguments]), *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def numerics():
    """As inside `solve`: the code checks for NaN itself, and parallel tests must not fight over the cores."""
    with np.errstate(all="ignore"), threadpool_limits(1):
        yield
