"""The derivative of each operation, worked out by sympy.

sympy sees one operation on placeholder symbols at a time and never the user's text. That keeps its automatic
rewriting away from the problem, and its cost independent of the problem's size.
"""

import gc
import operator
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from bps_cli import resources

# An argument's position, a number, or the name of a sympy function followed by its operands.
Formula = int | float | tuple[Any, ...]

_BINARY = ("add", "mul", "sub", "div", "pow")
_COMMON = ("neg", "sin", "cos", "sqrt", "exp", "log", "tan", "tanh", "abs", "sign")

_known: dict[tuple[str, int, int], Formula] = {}
_from_child: list[BinaryIO] = []


def derivative(op: str, arity: int, position: int) -> Formula:
    """Of the operation by its argument at `position`."""
    key = op, arity, position
    while key not in _known and _from_child:
        try:
            _known.update([pickle.load(_from_child[0])])
        except (EOFError, pickle.UnpicklingError):
            _from_child.pop().close()
    if key not in _known:
        _known[key] = _derive(*key)
    return _known[key]


def _derive(op: str, arity: int, position: int) -> Formula:
    import sympy  # slow to import, and not needed if a child process has done the work

    special: dict[str, Callable[..., Any]] = {
        "div": operator.truediv,
        "abs": sympy.Abs,
        "min": sympy.Min,
        "max": sympy.Max,
    }
    placeholders = sympy.symbols("a b", real=True)[:arity]
    form = (special.get(op) or getattr(operator, op, None) or getattr(sympy, op))(*placeholders)
    found = form.diff(placeholders[position])

    def plain(term: Any) -> Formula:
        if term.is_Symbol:
            return placeholders.index(term)
        return float(term) if term.is_number else (type(term).__name__, *map(plain, term.args))

    # sympy writes the power rule as b a^b / a, which is NaN at zero.
    return plain(sympy.powsimp(found) if op == "pow" else found)


def derive_in_background() -> None:
    """Let another core import sympy and do the usual operations, while this process imports numpy and scipy.

    Forking is only safe before those have started threads, so this does nothing later on, or off Linux.
    """
    if sys.platform != "linux" or "numpy" in sys.modules or resources.threads() < 2:
        return
    with suppress(OSError):
        reading, writing = os.pipe()
        if os.fork() == 0:
            _serve(writing)
        os.close(writing)
        _from_child.append(os.fdopen(reading, "rb"))


def _serve(pipe: int) -> None:
    try:
        gc.disable()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.closerange(0, pipe)  # a pipeline must not wait for this process
        keys = [(op, 2, position) for op in _BINARY for position in (0, 1)] + [(op, 1, 0) for op in _COMMON]
        for key in [*keys, *((op, 2, position) for op in ("max", "min", "atan2") for position in (0, 1))]:
            os.write(pipe, pickle.dumps((key, _derive(*key))))
    finally:
        os._exit(0)
