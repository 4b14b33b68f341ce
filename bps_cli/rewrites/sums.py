"""A long sum inside a curved function, as in a root mean square, becomes a parameter that an event ties to it.

Otherwise each of its terms would meet every other in the Hessian.
"""

from bps_cli.expressions.graph import ZERO, Expr, apply, rewrite, symbol, walk
from bps_cli.problem.definition import END_OPERATIONS, Constraint, Key, Problem, Range, Variable
from bps_cli.problem.formulas import end_expressions, expressions_of, with_expressions
from bps_cli.records import replace

# A full Hessian of this order costs about as much as one more variable and its row do in iterations.
_WIDE = 64


def with_wide_sums_apart(problem: Problem) -> Problem:
    if not any(node.op == "at" for node in walk(end_expressions(problem), _is_outside)):
        return problem
    terms: dict[Expr, int] = {}
    apart: dict[Expr, Variable] = {}
    events = []

    def rule(node: Expr) -> Expr:
        if _is_outside(node) and not _is_linear(node):
            for arg in (arg for arg in node.args if terms.get(arg, 0) > _WIDE and arg not in apart):
                name = f"the long sum number {len(apart) + 1}"
                apart[arg] = Variable(name, symbol(Key("parameter", name)), meaning=arg)
                events.append(Constraint(name, apart[arg].symbol - arg, Range(ZERO, ZERO), "it has its value"))
            args = [apart[arg].symbol if arg in apart else arg for arg in node.args]
            node = apply(node.op, *args, data=node.data) if apart and node.args else node
        terms[node] = 1 if node.op == "at" else sum(terms.get(arg, 0) for arg in set(node.args))
        return node

    expressions = rewrite(expressions_of(problem), rule)
    if not apart:
        return problem
    problem = with_expressions(problem, expressions)
    return replace(problem, parameters=(*problem.parameters, *apart.values()), events=(*problem.events, *events))


def _is_outside(node: Expr) -> bool:
    return node.value is None and node.op not in END_OPERATIONS


def _is_linear(node: Expr) -> bool:
    factors = {"mul": node.args, "div": node.args[1:]}.get(node.op, ())
    return node.op in ("add", "sub", "neg") or any(each.value is not None for each in factors)
