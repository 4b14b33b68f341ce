"""Evaluate a graph with one numpy call for all the alike nodes of a layer. On few columns, calls are all that costs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.expressions.graph import Expr, implementation

# In units of one plain call: what a group costs, what a whole evaluation does, and each value that is gathered.
_GROUP, _SETTING_UP, _GATHERED = 3.5, 8.0, 1 / 500
# Values held at once: few enough to stay in the processor's cache.
_HELD = 1 << 18


class Layers:
    """Every node has a row in one table of values, and the nodes of a group have consecutive ones.

    Up to `most_columns` that is quicker than a call for each node.
    """

    def __init__(
        self,
        inputs: Sequence[Expr],
        constants: Sequence[Expr],
        groups: Sequence[list[Expr]],
        outputs: Sequence[Expr],
        most_columns: float,
    ) -> None:
        self.most_columns = most_columns
        nodes = [*inputs, *constants, *(node for group in groups for node in group)]
        row = {node: index for index, node in enumerate(nodes)}
        self._count, self._inputs = len(nodes), len(inputs)
        self._constants = np.array([node.value for node in constants], dtype=float)[:, None]
        self._outputs = np.array([row[node] for node in outputs], dtype=np.intp)
        self._steps: list[tuple[Any, slice, list[Indices]]] = []
        for group in groups:
            operands = list(np.array([[row[arg] for arg in node.args] for node in group], dtype=np.intp).T.copy())
            self._steps.append(
                (implementation(group[0].op, group[0].data), slice(row[group[0]], row[group[-1]] + 1), operands)
            )

    @classmethod
    def if_quicker(
        cls, inputs: Sequence[Expr], constants: Sequence[Expr], nodes: Sequence[Expr], outputs: Sequence[Expr]
    ) -> Layers | None:
        """`nodes` are the operations, operands first."""
        depths: dict[Expr, int] = dict.fromkeys([*inputs, *constants], 0)
        groups: dict[tuple[int, str, Any], list[Expr]] = {}
        for node in nodes:
            depths[node] = depth = 1 + max(map(depths.__getitem__, node.args))
            groups.setdefault((depth, node.op, node.data), []).append(node)
        saved = len(nodes) + len(outputs) + len(inputs) / 2 - _GROUP * len(groups) - _SETTING_UP
        if saved <= 0:
            return None
        ordered = [groups[key] for key in sorted(groups, key=lambda key: key[0])]
        return cls(inputs, constants, ordered, outputs, saved / (_GATHERED * (len(nodes) + len(outputs) + len(inputs))))

    def __call__(self, inputs: Array) -> Array:
        """Of shape (inputs, columns)."""
        width = max(16, _HELD // self._count)
        if inputs.shape[1] > width:
            return np.hstack([self(inputs[:, first : first + width]) for first in range(0, inputs.shape[1], width)])
        table = np.empty((self._count, inputs.shape[1]))
        table[: self._inputs], table[self._inputs : self._inputs + len(self._constants)] = inputs, self._constants
        take = table.take
        for function, rows, operands in self._steps:
            if len(operands) == 2 and function.__class__ is np.ufunc:
                function(take(operands[0], 0), take(operands[1], 0), out=table[rows])
            else:
                table[rows] = function(*[take(each, 0) for each in operands])
        return take(self._outputs, 0)
