"""Turn the text of an expression into graph nodes. The text is only ever looked up, never run."""

from collections.abc import Iterable, Mapping

from bps_cli.errors import InputError, Mistake
from bps_cli.expressions import shapes
from bps_cli.expressions.building import Builder
from bps_cli.expressions.graph import Expr
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.syntax import read_syntax
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.expressions.vocabulary import FOREIGN_NAMES, FUNCTIONS, NUMBERS


def parse_expression(text: str, names: Mapping[str, Expr], *, label: str = "") -> Expr:
    """One scalar expression of `names`, which may be dotted, or entries such as r[1].

    Raises `InputError`, with `label` as the mistake's place.
    """
    values = {**NUMBERS, **shapes.gathered(names)}
    try:
        syntax = read_syntax(text)
        errors = [unknown_name(name, values) for name in syntax.mentions("name") if name not in values]
        errors += [unknown_function(name, values) for name in syntax.mentions("call") if name not in FUNCTIONS]
        if not errors:
            return shapes.scalar(Builder(values, FUNCTIONS).value(syntax))
    except ExpressionError as error:
        errors = [error]
    raise InputError(*(Mistake(error.cause, label, text=text[:200], fix=error.fix) for error in errors))


def unknown_name(name: str, known: Iterable[str], otherwise: str = "") -> ExpressionError:
    if name in FUNCTIONS:
        return ExpressionError(f"{name!r} is a function", f"give it an argument: {name}(...)")
    if name in FOREIGN_NAMES:
        otherwise = f"did you mean {FOREIGN_NAMES[name]}?"
    return ExpressionError(f"unknown name {name!r}", suggestion(name, known, otherwise))


def unknown_function(name: str, values: Iterable[str], functions: Iterable[str] = FUNCTIONS) -> ExpressionError:
    if name in values:
        return ExpressionError(f"{name!r} is not a function", f"write {name} alone, or {name}*(...) for a product")
    fix = f"write {FOREIGN_NAMES[name]}" if name in FOREIGN_NAMES else suggestion(name, functions)
    return ExpressionError(f"unknown function {name!r}", fix)
