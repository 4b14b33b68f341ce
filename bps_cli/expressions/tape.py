"""A function's steps as the arrays that the kernel reads. `kernel/tape.h` has the same structures."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.graph import Expr
from bps_cli.expressions.operations import OPERATIONS
from bps_cli.kernel.library import LIBRARY, address

# A node, the register for its value, and those of its operands.
Step = tuple[Expr, int, list[int]]

_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class _Table(ctypes.Structure):
    _fields_ = (
        ("axes", ctypes.c_void_p * 2),
        ("coefficients", ctypes.c_void_p),
        ("pieces", ctypes.c_int64 * 2),
        ("powers", ctypes.c_int64 * 2),
    )


class _Tape(ctypes.Structure):
    _fields_ = (("arrays", ctypes.c_void_p * 4), ("counts", ctypes.c_int64 * 5))


class Tape:
    """The registers begin with the inputs, and then the constants."""

    def __init__(
        self, steps: Sequence[Step], constants: Sequence[float], outputs: Sequence[int], inputs: int, registers: int
    ) -> None:
        self._input_count, self.output_count = inputs, len(outputs)
        self._alive: list[Any] = []
        self._tables: list[_Table] = []
        encoded = self._held([number for step in steps for number in self._encoded(*step)], np.int32)
        tables = (_Table * len(self._tables))(*self._tables)
        arrays = encoded, self._held(constants, float), self._held(outputs, np.int32), ctypes.addressof(tables)
        self._alive.append(tables)
        self._tape = _Tape(arrays, (len(steps), len(constants), len(outputs), inputs, registers))
        self.address = ctypes.addressof(self._tape)

    def with_constants(self, constants: Sequence[float]) -> Tape:
        """As many as it has."""
        other = copy(self)
        other._alive, other._tape = [self], _Tape.from_buffer_copy(self._tape)
        other._tape.arrays[1] = other._held(constants, float)
        other.address = ctypes.addressof(other._tape)
        return other

    def _held(self, values: Any, kind: type) -> int:
        self._alive.append(np.ascontiguousarray(values, kind))
        return address(self._alive[-1])

    def _encoded(self, node: Expr, target: int, operands: list[int]) -> list[int]:
        """The operation, the target and three operands, of which a table's last is its number."""
        if node.op != "table":
            return [_CODES[node.op], target, *operands, 0, 0][:5]
        table, orders = node.data
        coefficients, axes = table.derivative(orders), tuple(self._held(axis, float) for axis in table.axes)
        pieces = tuple(len(axis) - 1 for axis in table.axes)
        self._tables.append(_Table(axes, self._held(coefficients, float), pieces, coefficients.shape[:-1]))
        return [len(_CODES) + len(axes) - 1, target, operands[0], operands[-1], len(self._tables) - 1]

    def require_inputs(self, count: int) -> None:
        """The kernel trusts the sizes that it is given."""
        if count != self._input_count:
            raise ValueError(f"the function has {self._input_count} inputs, not {count}")

    def run(self, inputs: Array) -> Array:
        self.require_inputs(len(inputs))
        inputs, result = np.ascontiguousarray(inputs, float), np.empty((self.output_count, *inputs.shape[1:]))
        if size := result.size:
            LIBRARY.evaluate(self.address, address(inputs), address(result), size // self.output_count)
        return result
