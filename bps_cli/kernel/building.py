"""Compile the kernel. The build runs this file by itself, so it imports nothing of bps."""

import os
import sys
import zlib
from pathlib import Path

FOLDER = Path(__file__).parent
# A C compiler as a wheel, for machines that have none.
COMPILER_WHEEL = "ziglang>=0.13"
# Products are not fused with sums, so that arithmetic rounds as numpy's does on every processor. Nothing reads errno or
# the processor's exception flags, and a loop that must keep them cannot use wide registers.
_ARITHMETIC = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
_FLAGS = ["-std=gnu11", "-g0", *_ARITHMETIC, "-fvisibility=hidden", "-fPIC", "-shared"]


def library_name() -> str:
    """It follows the sources, so a library left in a checkout by an earlier build is never loaded."""
    sources = b"".join((FOLDER / name).read_bytes() for name in sorted(os.listdir(FOLDER)) if name[-2:] in (".c", ".h"))
    return f"kernel-{zlib.crc32(sources):08x}.{'dll' if sys.platform == 'win32' else 'so'}"


def own_compiler() -> list[str]:
    import shlex

    return shlex.split(os.environ.get("CC") or "cc")


def wheel_compiler() -> list[str]:
    return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]


def compiles(compiler: list[str], target: Path, trial: bool = False) -> bool:
    """The compiler's own messages say why not. A `trial` is not optimised, and so is quick."""
    import subprocess

    command = [*compiler, *_FLAGS, "-O0" if trial else "-O3", *map(str, sorted(FOLDER.glob("*.c"))), "-lm"]
    try:
        return not subprocess.run([*command, "-o", str(target)]).returncode
    except OSError:
        return False
