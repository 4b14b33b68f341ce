"""Run by hatchling as it builds bps: has sympy differentiate the operations, and compiles the kernel."""

import json
import runpy
import shutil
import sysconfig
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BuildParts(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """A compiler is fetched only if the machine's own cannot build the kernel."""
        with TemporaryDirectory() as scratch:
            own_serves = self._kernel["compiles"](self._kernel["own_compiler"](), Path(scratch, "trial"), trial=True)
        return [] if own_serves else [self._kernel["COMPILER_WHEEL"]]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = TemporaryDirectory()
        for part in (self._derive(), self._compile()):
            if part is None:
                continue
            made = Path(self._scratch.name, part.name)
            if version == "editable":
                part.unlink(missing_ok=True)  # a running program may have it open
                shutil.copy(made, part)
            else:  # a wheel leaves the checkout as it is
                build_data["force_include"][str(made)] = part.relative_to(self.root).as_posix()
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    @cached_property
    def _kernel(self) -> dict[str, Any]:
        return runpy.run_path(str(Path(self.root, "bps_cli", "kernel", "building.py")))

    def _derive(self) -> Path:
        """Like `_compile`, it writes to the scratch folder and says where in the package that file belongs."""
        calculus = runpy.run_path(str(Path(self.root, "bps_cli", "expressions", "calculus.py")))
        Path(self._scratch.name, calculus["DERIVED"].name).write_text(json.dumps(calculus["derive_all"]()))
        return calculus["DERIVED"]

    def _compile(self) -> Path | None:
        kernel, name = self._kernel, self._kernel["library_name"]()
        for compiler in (kernel["own_compiler"](), kernel["wheel_compiler"]()):
            if kernel["compiles"](compiler, Path(self._scratch.name, name)):
                return kernel["FOLDER"] / name
        self.app.display_warning("The kernel did not compile, so bps will run without it, and more slowly.")
        return None
