"""Expression graphs as vectorised callables.

A function is a list of operations on numbered registers, run by the kernel or as numpy calls. No source text is
generated, so nothing from a problem file can become code. Callers decide what to do about floating-point warnings.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.graph import ONE, Expr, implementation, rewrite, walk
from bps_cli.expressions.slots import Filling
from bps_cli.expressions.tape import Step, Tape
from bps_cli.kernel.library import LIBRARY
from bps_cli.records import cached_property

# Columns that numpy evaluates together: few enough that the intermediate values stay in cache.
CHUNK = 8192


class Function:
    """Maps inputs of shape (len(inputs), ...) to outputs of shape (len(outputs), ...)."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        outputs = rewrite(outputs, _expand_power)
        order = walk(outputs, lambda node: node.value is None)
        register = {node: index for index, node in enumerate(inputs)}
        self._constant_nodes = constants = [node for node in order if node.value is not None]
        register.update({node: len(inputs) + index for index, node in enumerate(constants)})
        self._constants, self._register_count = list(map(float, constants)), len(inputs) + len(constants)
        self._steps = self._allocate([node for node in order if node not in register], outputs, register)
        self._outputs = [register[node] for node in outputs]
        self.tape = (
            Tape(self._steps, self._constants, self._outputs, len(inputs), self._register_count) if LIBRARY else None
        )

    def _allocate(self, nodes: list[Expr], outputs: Sequence[Expr], register: dict[Expr, int]) -> list[Step]:
        """A register is used again once its value is dead, but not by the step that reads it last."""
        last_use: dict[Expr, Expr | None] = {arg: node for node in nodes for arg in node.args}
        last_use.update(dict.fromkeys([*outputs, *register]))
        spare: list[int] = []
        steps = []
        for node in nodes:
            if implementation(node.op, node.data) is None:
                raise ValueError(f"{node.op} {node.data} is not among the function's inputs")
            if not spare:
                spare.append(self._register_count)
                self._register_count += 1
            register[node] = spare.pop()
            steps.append((node, register[node], [register[arg] for arg in node.args]))
            spare.extend(register[arg] for arg in dict.fromkeys(node.args) if last_use[arg] is node)
        return steps

    def filled(self, values: Sequence[float]) -> Function | None:
        """The same steps with these values in the slots. None if terms cancel with them."""
        if not values:
            return self
        if (constants := self._filling(values)) is None:
            return None
        function = copy(self)
        function._constants, function.tape = constants, self.tape and self.tape.with_constants(constants)
        return function

    @cached_property
    def _filling(self) -> Filling:
        return Filling(self._constant_nodes)

    def __call__(self, inputs: Array) -> Array:
        return self.tape.run(inputs) if self.tape else self.by_numpy(inputs)

    def by_numpy(self, inputs: Array) -> Array:
        """The reference, which the kernel is tested against."""
        if inputs.ndim == 1:
            return np.array(self.values(inputs), dtype=float)
        result = np.empty((len(self._outputs), *inputs.shape[1:]))
        for start in range(0, inputs.shape[-1], CHUNK):
            part = (..., slice(start, start + CHUNK))
            for row, value in zip(result[part], self.values(inputs[part])):
                row[...] = value
        return result

    @cached_property
    def _calls(self) -> list[tuple[Any, int, list[int]]]:
        return [(implementation(node.op, node.data), target, operands) for node, target, operands in self._steps]

    def values(self, inputs: Sequence[Any] | Array) -> list[Any]:
        """By numpy, for inputs that broadcast: what depends only on the smaller ones is worked out only for those."""
        registers: list[Any] = [*inputs, *map(np.float64, self._constants)]
        registers += [None] * (self._register_count - len(registers))
        for function, target, operands in self._calls:
            registers[target] = function(*map(registers.__getitem__, operands))
        return [registers[output] for output in self._outputs]


def _expand_power(node: Expr) -> Expr:
    """Small whole powers as products: `np.power` is twenty times slower."""
    if node.op != "pow" or node.value is not None or node.args[1].value not in (-4, -3, -2, -1, 2, 3, 4):
        return node
    base, exponent = node.args[0], int(float(node.args[1]))
    product = base
    for _ in range(abs(exponent) - 1):
        product = product * base
    return product if exponent > 0 else ONE / product
