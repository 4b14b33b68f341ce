"""Expression graphs as vectorised numpy callables.

A function is a list of numpy calls on numbered registers. No source text is generated, so nothing from a problem
file can become code. Callers decide what to do about floating-point warnings.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.graph import ONE, Expr, implementation, rewrite, walk
from bps_cli.expressions.layers import Layers

# Columns evaluated together: few enough that the intermediate values stay in cache.
CHUNK = 8192
# With fewer operations, stacking the inputs costs what the layers save.
_WIDE = 100

# Python's operators cost a tenth of a ufunc call on scalars, and the same on arrays.
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}


class Function:
    """Maps inputs of shape (len(inputs), ...) to outputs of shape (len(outputs), ...)."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        outputs = rewrite(outputs, _expand_power)
        order = walk(outputs, lambda node: node.value is None)
        register = {node: index for index, node in enumerate(inputs)}
        constants = [node for node in order if node.value is not None]
        register.update({node: len(inputs) + index for index, node in enumerate(constants)})
        self._initial: list[Any] = [np.float64(node.value) for node in constants]
        operations = [node for node in order if node not in register]
        self._steps = self._allocate(operations, outputs, register, len(inputs))
        # With an array, numpy is far quicker on a constant that is an array too.
        self._initial_for_arrays = [each if each is None else np.array(each) for each in self._initial]
        self._outputs = [register[node] for node in outputs]
        self._graph = inputs, constants, operations, outputs

    @cached_property
    def _layers(self) -> Layers | None:
        return Layers.if_quicker(*self._graph)

    def _allocate(
        self, nodes: list[Expr], outputs: Sequence[Expr], register: dict[Expr, int], input_count: int
    ) -> list[tuple[Any, int, int, Any]]:
        """Steps (function, target, first argument, other arguments), reusing a register once its value is dead."""
        last_use: dict[Expr, Expr | None] = {arg: node for node in nodes for arg in node.args}
        last_use.update(dict.fromkeys([*outputs, *register]))
        spare: list[int] = []
        steps = []
        for node in nodes:
            function = _OPERATORS.get(node.op) or implementation(node.op, node.data)
            if function is None:
                raise ValueError(f"{node.op} {node.data} is not among the function's inputs")
            first, *others = (register[arg] for arg in node.args)
            spare.extend(register[arg] for arg in dict.fromkeys(node.args) if last_use[arg] is node)
            if not spare:
                spare.append(input_count + len(self._initial))
                self._initial.append(None)
            register[node] = spare.pop()
            steps.append((function, register[node], first, others[0] if len(others) == 1 else tuple(others)))
        return steps

    @property
    def wide(self) -> bool:
        """Whether one array of inputs is evaluated far faster than a list of them."""
        return self._layers is not None and len(self._steps) > _WIDE

    def values(self, inputs: Sequence[Any] | Array) -> list[Any]:
        """The outputs, unbroadcast, for numpy scalars or arrays."""
        on_arrays = len(inputs) and inputs[0].__class__ is np.ndarray
        registers = [*inputs, *(self._initial_for_arrays if on_arrays else self._initial)]
        for function, target, first, others in self._steps:
            if others.__class__ is int:
                registers[target] = function(registers[first], registers[others])
            elif others:
                registers[target] = function(registers[first], *[registers[other] for other in others])
            else:
                registers[target] = function(registers[first])
        return [registers[output] for output in self._outputs]

    def __call__(self, inputs: Array) -> Array:
        if self._layers and (columns := math.prod(inputs.shape[1:])) <= self._layers.most_columns:
            found = self._layers(inputs.reshape(len(inputs), columns))
            return found.reshape(len(found), *inputs.shape[1:])
        if inputs.ndim == 1:
            return np.array(self.values(inputs), dtype=float)
        result = np.empty((len(self._outputs), *inputs.shape[1:]))
        for start in range(0, inputs.shape[-1], CHUNK):
            part = (..., slice(start, start + CHUNK))
            for row, value in zip(result[part], self.values(inputs[part])):
                row[...] = value
        return result


def _expand_power(node: Expr) -> Expr:
    """Small whole powers as products: `np.power` is twenty times slower."""
    if node.op != "pow" or node.value is not None or node.args[1].value not in (-4, -3, -2, -1, 2, 3, 4):
        return node
    base, exponent = node.args[0], int(float(node.args[1]))
    product = base
    for _ in range(abs(exponent) - 1):
        product = product * base
    return product if exponent > 0 else ONE / product
