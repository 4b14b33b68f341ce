"""Turn the text of an expression into graph nodes. The text is only ever looked up, never run."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bps_cli.errors import InputError, Mistake
from bps_cli.expressions.graph import Expr, apply, number
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.syntax import MISPLACED_COMPARISON, Step, Syntax, read_syntax
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.expressions.vocabulary import FOREIGN_NAMES, FUNCTIONS, NUMBERS, Builtin

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_COMPARISONS = {"<": "less", ">": "less", "<=": "less_equal", ">=": "less_equal", "==": "equal", "!=": "equal"}


class _Value(NamedTuple):
    """A stack entry. A `fault` in its arithmetic is raised only at the end, since `where` may discard it."""

    node: Expr
    fault: str = ""
    comparison: str = ""


def parse_expression(text: str, names: Mapping[str, Expr], *, label: str = "") -> Expr:
    """One expression of `names`, which may be dotted. Raises `InputError`, with `label` as the mistake's place."""
    values = {**NUMBERS, **names}
    try:
        syntax = read_syntax(text)
        if syntax.signs:
            raise ExpressionError(*MISPLACED_COMPARISON)
        errors = [unknown_name(name, values) for name in syntax.mentions("name") if name not in values]
        errors += [unknown_function(name, values) for name in syntax.mentions("call") if name not in FUNCTIONS]
        if not errors:
            return build(syntax, values, FUNCTIONS)[0]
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


def build(syntax: Syntax, values: Mapping[str, Expr], functions: Mapping[str, Builtin]) -> list[Expr]:
    """A node for each side of the syntax. Every name that it mentions must be in `values` or `functions`."""
    stack: list[_Value] = []
    for step in syntax.steps:
        if step.kind == "number":
            stack.append(_Value(number(float(step.text))))
        elif step.kind == "name":
            stack.append(_Value(values[step.text]))
        else:
            operands = stack[-step.operands :]
            stack[-step.operands :] = [_combine(step, operands, functions)]
    for side in stack:
        if side.fault:
            raise ExpressionError(side.fault, "check the numbers and constants that it uses")
    return [side.node for side in stack]


def _combine(step: Step, operands: list[_Value], functions: Mapping[str, Builtin]) -> _Value:
    args = [operand.node for operand in operands]
    if step.kind == "call":
        function = functions[step.text]
        _check_argument_count(step, function)
        if function is FUNCTIONS["where"]:
            return _choose(*operands)
        _refuse_comparisons(operands)
        node = function.make(*args)
    elif step.kind == "comparison":
        node = apply(_COMPARISONS[step.text], *(reversed(args) if ">" in step.text else args))
    else:
        node = apply("neg" if step.operands == 1 else _OPERATORS[step.text], *args)
    fault = _first_fault(operands) or _arithmetic_fault(step, args, node)
    return _Value(node, fault, step.text if step.kind == "comparison" else "")


def _choose(condition: _Value, if_true: _Value, if_false: _Value) -> _Value:
    if not condition.comparison:
        raise ExpressionError("where() needs a comparison first", "write where(a < b, IF_TRUE, IF_FALSE)")
    _refuse_comparisons([if_true, if_false])
    if condition.comparison == "!=":
        if_true, if_false = if_false, if_true
    if condition.node.value is not None:
        taken = if_true if condition.node.value else if_false
        return _Value(taken.node, _first_fault([condition, taken]))
    node = apply("where", condition.node, if_true.node, if_false.node)
    return _Value(node, _first_fault([condition, if_true, if_false]))


def _check_argument_count(step: Step, function: Builtin) -> None:
    needed = function.arguments
    if step.operands < needed or (step.operands > needed and not function.or_more):
        count = f"{'at least ' * function.or_more}{needed} argument{'s' * (needed > 1)}"
        fix = "separate arguments with commas, and write decimals with a point"
        raise ExpressionError(f"{step.text}() takes {count}, not {step.operands}", fix)


def _refuse_comparisons(operands: list[_Value]) -> None:
    if any(operand.comparison for operand in operands):
        raise ExpressionError(*MISPLACED_COMPARISON)


def _first_fault(operands: list[_Value]) -> str:
    return next((operand.fault for operand in operands if operand.fault), "")


def _arithmetic_fault(step: Step, args: list[Expr], result: Expr) -> str:
    """Why a step has no usable value. An infinity that the user wrote may pass through."""
    if step.text == "/" and args[1].value == 0:
        return "division by zero"
    if result.value is None or math.isfinite(result.value) or any(arg.value is None for arg in args):
        return ""
    numbers = [f"{float(arg):g}" for arg in args]
    written = f"{step.text}({', '.join(numbers)})" if step.kind == "call" else f" {step.text} ".join(numbers)
    if math.isnan(result.value):
        return f"{written} is not a real number"
    return f"{written} is infinite or overflows" if all(math.isfinite(float(arg)) for arg in args) else ""
