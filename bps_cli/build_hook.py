"""Run by hatchling as it builds bps: has sympy differentiate the operations, and stores what it finds."""

import json
import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class DeriveOperations(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        calculus = runpy.run_path(str(Path(self.root, "bps_cli", "expressions", "calculus.py")))
        self._scratch, target = TemporaryDirectory(), calculus["DERIVED"]
        if version != "editable":  # a wheel leaves the checkout as it is
            in_wheel, target = target.relative_to(self.root), Path(self._scratch.name, target.name)
            build_data["force_include"][str(target)] = in_wheel.as_posix()
        target.write_text(json.dumps(calculus["derive_all"]()))

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
