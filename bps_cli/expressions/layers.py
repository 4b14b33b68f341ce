"""Evaluate a wide graph, such as that of a family or a fit, with one numpy call for all alike nodes of a layer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.graph import Expr, implementation

# Gathering the operands costs about as much as this many plain calls, and on more columns it is the dearer way.
_LEAST_WIDTH, MOST_COLUMNS = 8, 600
# Values held at once: few enough to stay in the processor's cache.
_HELD = 1 << 18


class Layers:
    """Every node has a row in one table of values, and the nodes of a group have consecutive ones."""

    def __init__(
        self, inputs: Sequence[Expr], constants: Sequence[Expr], groups: Sequence[list[Expr]], outputs: Sequence[Expr]
    ) -> None:
        nodes = [*inputs, *constants, *(node for group in groups for node in group)]
        row = {node: index for index, node in enumerate(nodes)}
        self._count, self._inputs = len(nodes), len(inputs)
        self._constants = np.array([node.value for node in constants], dtype=float)[:, None]
        self._outputs = np.array([row[node] for node in outputs], dtype=np.intp)
        self._steps: list[tuple[Any, slice, list[Any]]] = []
        for group in groups:
            operands = np.array([[row[arg] for arg in node.args] for node in group]).T
            rows = slice(row[group[0]], row[group[-1]] + 1)
            self._steps.append((implementation(group[0].op, group[0].data), rows, list(map(_as_index, operands))))

    @classmethod
    def if_wide(
        cls, inputs: Sequence[Expr], constants: Sequence[Expr], nodes: Sequence[Expr], outputs: Sequence[Expr]
    ) -> Layers | None:
        """`nodes` are the operations, operands first."""
        if len(nodes) < 4 * _LEAST_WIDTH:
            return None
        depths: dict[Expr, int] = dict.fromkeys([*inputs, *constants], 0)
        groups: dict[tuple[int, str, Any], list[Expr]] = {}
        for node in nodes:
            depths[node] = depth = 1 + max(map(depths.__getitem__, node.args))
            groups.setdefault((depth, node.op, node.data), []).append(node)
        if len(nodes) + len(outputs) < _LEAST_WIDTH * len(groups):
            return None
        return cls(inputs, constants, [groups[key] for key in sorted(groups, key=lambda key: key[0])], outputs)

    def __call__(self, inputs: Array) -> Array:
        """Of shape (inputs, columns)."""
        width = max(16, _HELD // self._count)
        if inputs.shape[1] > width:
            return np.hstack([self(inputs[:, first : first + width]) for first in range(0, inputs.shape[1], width)])
        table = np.empty((self._count, inputs.shape[1]))
        table[: self._inputs], table[self._inputs : self._inputs + len(self._constants)] = inputs, self._constants
        for function, rows, operands in self._steps:
            table[rows] = function(*[table[each] for each in operands])
        return table[self._outputs]


def _as_index(rows: np.ndarray) -> Any:
    """A slice, which copies nothing, if the rows are evenly spaced or all the same."""
    stride = int(rows[1] - rows[0]) if len(rows) > 1 else 0
    return slice(rows[0], rows[-1] + 1, stride or 1) if stride >= 0 and (np.diff(rows) == stride).all() else rows
