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
        self._steps: list[tuple[Any, slice, list[Any]]] = []
        for group in groups:
            operands = [_selection([row[arg] for arg in args]) for args in zip(*(node.args for node in group))]
            self._steps.append(
                (implementation(group[0].op, group[0].data), slice(row[group[0]], row[group[-1]] + 1), operands)
            )

    @classmethod
    def if_quicker(
        cls, inputs: Sequence[Expr], constants: Sequence[Expr], nodes: Sequence[Expr], outputs: Sequence[Expr]
    ) -> Layers | None:
        """`nodes` are the operations, operands first."""
        groups = _scheduled(nodes)
        saved = len(nodes) + len(outputs) + len(inputs) / 2 - _GROUP * len(groups) - _SETTING_UP
        if saved <= 0:
            return None
        return cls(inputs, constants, groups, outputs, saved / (_GATHERED * (len(nodes) + len(outputs) + len(inputs))))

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
                first, second = operands
                function(
                    table[first] if first.__class__ is slice else take(first, 0),
                    table[second] if second.__class__ is slice else take(second, 0),
                    out=table[rows],
                )
            else:
                table[rows] = function(
                    *[table[each] if each.__class__ is slice else take(each, 0) for each in operands]
                )
        return take(self._outputs, 0)


def _selection(rows: list[int]) -> Indices | slice:
    """Consecutive rows need no copy."""
    consecutive = rows == list(range(rows[0], rows[0] + len(rows)))
    return slice(rows[0], rows[-1] + 1) if consecutive else np.array(rows, dtype=np.intp)


def _scheduled(nodes: Sequence[Expr]) -> list[list[Expr]]:
    """Few groups of alike nodes: the node with the longest chain after it goes next, with all alike that are ready."""
    users: dict[Expr, list[Expr]] = {node: [] for node in nodes}
    waiting, chain = dict.fromkeys(nodes, 0), dict.fromkeys(nodes, 0)
    for node in reversed(nodes):
        for arg in filter(users.__contains__, node.args):
            users[arg].append(node)
            waiting[node] += 1
            chain[arg] = max(chain[arg], chain[node] + 1)
    ready: dict[tuple[str, Any], list[Expr]] = {}
    urgency: dict[tuple[str, Any], int] = {}
    groups: list[list[Expr]] = []
    freed = [node for node in nodes if not waiting[node]]
    while freed or ready:
        for node in freed:
            ready.setdefault(kind := (node.op, node.data), []).append(node)
            urgency[kind] = max(urgency.get(kind, 0), chain[node])
        del urgency[kind := max(urgency, key=urgency.__getitem__)]
        groups.append(ready.pop(kind))
        freed = []
        for user in (user for node in groups[-1] for user in users[node]):
            waiting[user] -= 1
            if not waiting[user]:
                freed.append(user)
    return groups
