"""Read `outputs`: a column for each that varies along a phase, and a number in the report for each other."""

from collections.abc import Iterator

from bps_cli.decoding.nodes import Scalar
from bps_cli.expressions import shapes
from bps_cli.expressions.graph import Expr
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.expressions.vocabulary import Builtin
from bps_cli.language.outline import Named, PhaseOutline
from bps_cli.language.scope import Scope
from bps_cli.language.shared import fitting_scopes
from bps_cli.problem.formulas import leaves

Outputs = dict[str, Expr]


def read_outputs(
    names: list[Scalar], definitions: Named, outlines: list[PhaseOutline], scopes: list[Scope]
) -> tuple[list[Outputs], Outputs]:
    """The columns of each phase, and the numbers. A number that each phase works out for itself has that one's name."""
    columns: list[Outputs] = [{} for _ in outlines]
    numbers: Outputs = {}
    shared = {key.text: formula for key, formula in definitions}
    wanted = [(key, scope) for key in names for scope in _scopes_of(key.text, shared, scopes)]
    for key, scope in [*wanted, *((key, outline.scope) for outline in outlines for key in outline.outputs)]:
        with scope.blaming(key):
            named = dict(_entries(key.text, scope))
            phases = {leaf.data.phase for leaf in leaves(*named.values()) if leaf.op == "symbol" and leaf.data.varies}
            if len(phases) > 1:
                fix = "use the variables of one phase, or their end values"
                raise ExpressionError(f"the output {key.text!r} varies along more than one phase", fix)
            prefix = f"{outlines[scope.phase].name}." if scope.phase is not None and len(outlines) > 1 else ""
            if phases:
                columns[phases.pop()] |= named
            else:
                numbers |= {prefix + name: node for name, node in named.items()}
    return columns, numbers


def _scopes_of(name: str, shared: dict, scopes: list[Scope]) -> list[Scope]:
    """The last scope is outside the phases, if there are several."""
    fitting = fitting_scopes(name, shared, scopes) if name in shared else [each for each in scopes if each.find(name)]
    return scopes[-1:] if scopes[-1] in fitting or not fitting else fitting


def _entries(name: str, scope: Scope) -> Iterator[tuple[str, Expr]]:
    entry = scope.find(name)
    if entry is None and not scope.incomplete:
        known = [each for each, entry in scope.entries.items() if entry.kind == "definition"]
        raise ExpressionError(f"there is no definition {name!r}", suggestion(name, known, f"write {name}: FORMULA"))
    if entry and entry.kind not in ("definition", "constant", "parameter"):
        raise ExpressionError(
            f"{name!r} is a {entry.kind}, not a definition", "remove it; variables are columns already"
        )
    value = scope.resolve(entry) if entry else None
    if value is not None and not isinstance(value, Builtin):
        suffixes = shapes.suffixes(shapes.shape_of(value))
        yield from (
            (name + suffix, node) for suffix, node in zip(suffixes, shapes.entries(value)) if isinstance(node, Expr)
        )
