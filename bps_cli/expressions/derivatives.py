"""The chain rule along an expression graph. Results are graphs too, and leave out what is identically zero."""

from collections.abc import Sequence

from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, total, walk
from bps_cli.expressions.operations import COMPARISONS
from bps_cli.expressions.rules import partial

Sparse = dict[int, Expr]
Entries = dict[tuple[int, int], Expr]

_SWITCHES = frozenset({"where", "min", "max"})


def jacobian(outputs: Sequence[Expr], inputs: Sequence[Expr]) -> Entries:
    """Entry (i, j) is the derivative of output i by input j. One forward sweep carries all inputs."""
    tangents: dict[Expr, Sparse] = {node: {index: ONE} for index, node in enumerate(inputs)}
    switched: set[Expr] = set()
    for node in walk(outputs, lambda node: node.value is None):
        if node.op in _SWITCHES or not switched.isdisjoint(node.args):
            switched.add(node)
        if node not in tangents:
            tangents[node] = {} if node.value is not None else _tangent(node, tangents, node in switched)
    return {
        (row, column): entry
        for row, output in enumerate(outputs)
        for column, entry in sorted(tangents[output].items())
        if entry is not ZERO
    }


def _tangent(node: Expr, tangents: dict[Expr, Sparse], switched: bool) -> Sparse:
    if node.op in COMPARISONS:
        return {}
    if node.op == "where":
        condition, first, second = node.args[0], tangents[node.args[1]], tangents[node.args[2]]
        return {j: apply("where", condition, first.get(j, ZERO), second.get(j, ZERO)) for j in first | second}
    if node.op == "add" and tangents[node.args[0]].keys().isdisjoint(tangents[node.args[1]]):
        return tangents[node.args[0]] | tangents[node.args[1]]
    result: Sparse = {}
    for position, arg in enumerate(node.args):
        if not tangents[arg]:
            continue
        slope = node.args[1 - position] if node.op == "gate" else partial(node, position)
        for j, tangent in tangents[arg].items():
            if node.op == "gate" and position == 1:
                term = apply("gate", slope, tangent)
            elif switched and node.op in ("gate", "sqrt", "pow"):  # as in sqrt(max(x, 0)): zero times infinity
                term = apply("gate", tangent, slope)
            else:
                term = slope * tangent
            result[j] = result[j] + term if j in result else term
    return result


def gradient(output: Expr, inputs: Sequence[Expr]) -> list[Expr]:
    """The derivative by each input, in one reverse sweep. Inputs may be symbols or named constants."""
    order = walk([output])
    active = set(inputs)
    for node in order:
        if node.op not in COMPARISONS and not active.isdisjoint(node.args):
            active.add(node)
    in_branch = set(walk(arg for node in order if node.op in _SWITCHES for arg in node.args))
    terms = {output: [ONE]}
    for node in reversed(order):
        if node not in terms:
            continue
        (adjoint,) = terms[node] = [total(terms[node])]
        for position, arg in enumerate(node.args):
            if arg in active:
                terms.setdefault(arg, []).append(_pull_back(node, position, adjoint, node in in_branch))
    return [terms[node][0] if node in terms else ZERO for node in inputs]


def _pull_back(node: Expr, position: int, adjoint: Expr, in_branch: bool) -> Expr:
    if node.op == "where":
        return apply("where", node.args[0], *((adjoint, ZERO) if position == 1 else (ZERO, adjoint)))
    slope = partial(node, position)
    if node.op in _SWITCHES:
        return apply("gate", slope, adjoint)
    return apply("gate", adjoint, slope) if in_branch else adjoint * slope


def hessian(output: Expr, inputs: Sequence[Expr]) -> Entries:
    """The lower triangle of the second derivatives: a forward sweep over a reverse one."""
    return {(i, j): entry for (i, j), entry in jacobian(gradient(output, inputs), inputs).items() if i >= j}
