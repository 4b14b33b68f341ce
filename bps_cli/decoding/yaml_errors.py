"""Put the YAML parser's complaints in the user's terms."""

import re
from typing import NoReturn

import yaml

from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Node

_CONTROL_CHARACTER = "[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]"
# Slips that can be recognised from one line: (pattern, cause, fix).
_SLIPS = (
    (r"^\s*\w+\s*=[^=:]*$", "'=' does not give a key its value", "write NAME: VALUE"),
    (r"^\s*\w+:[^\s:][^:]*$|^\s*\w+:[{\[]", "a space is missing after the colon", "write NAME: VALUE"),
    (r"^\s*\w+:\s+-\s", "YAML reads '- ' as the start of a list", "remove the space, or give each item its own line"),
    (r"[:-]\s+\|.*\|", "YAML reads '|' as the start of a block of text", "write abs(x) for |x|"),
    (r"^\s*[–—−•]\s", "a list item starts with a typographic dash or bullet", "start it with a plain '- '"),
    (r"^\s*(//|%|;)", "this is not a YAML comment", "start a comment with #"),
)


def explain_yaml_error(error: yaml.YAMLError, mistakes: Mistakes) -> NoReturn:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        mistakes.stop(*_diagnose(error, error.problem_mark.line + 1, mistakes.lines))
    line = next((n for n, text in enumerate(mistakes.lines, 1) if re.search(_CONTROL_CHARACTER, text)), None)
    mistakes.stop(Node(line=line), "the file holds a control character", "delete it, and save the file as plain text")


def _diagnose(error: yaml.MarkedYAMLError, line: int, lines: list[str]) -> tuple[Node, str, str]:
    """The parser often notices a slip on a later line than the one that holds it."""
    context, problem = error.context or "", error.problem or ""
    began = error.context_mark.line + 1 if error.context_mark else line
    line = min(line, len(lines))
    if re.match(r" *\t", lines[line - 1]):
        return Node(line=line), "a tab is used for indentation", "indent with spaces, here and on every other line"
    if suspect := _unquoted_brackets(lines, range(min(began, line) if "flow" in context else line, line + 1), context):
        fix = 'put the formula in quotes, as in {x: "v[1]"} or M: "[1, 2]*a"'
        return Node(line=suspect), "YAML takes the square brackets of this formula for a list", fix
    if "flow" in context and "node" not in context:
        closer = "}" if "mapping" in context else "]"
        fix = f"separate the entries with commas and end with {closer!r}"
        return Node(line=began), f"a comma or the closing {closer!r} is missing", fix
    if "quoted scalar" in context:
        return Node(line=began), f"bad quoted text: {problem}", "close the quotes; use single ones around a backslash"
    if "simple key" in context:
        line = min(began, len(lines))
    for suspect in (line, _previous_content(lines, line)):
        for pattern, cause, fix in _SLIPS:
            if re.search(pattern, lines[suspect - 1][:500]):
                return Node(line=suspect), cause, fix
    if "mapping values" in problem:
        fix = "line this key up with its neighbours, end the key above with ':', or quote text that holds ': '"
        return Node(line=line), "a key cannot start here", fix
    if "simple key" in context:
        return Node(line=line), "a colon is missing", "write NAME: VALUE, or indent a line that continues a formula"
    return (
        Node(line=line),
        f"not valid YAML: {problem}",
        "check the indentation, and quote text that starts with a sign",
    )


def _unquoted_brackets(lines: list[str], numbers: range, context: str) -> int | None:
    """The line of an index inside `{...}` or `[...]`, or of a formula that starts with a list."""
    pattern = r"[\w)]\[|\]\s*[-+*/^@<>=\[]" if "flow" in context else r"(:|^\s*-)\s+\[.*\]\s*([-+*/^@<>=\[]|for )"
    unquoted = (re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", lines[number - 1][:2000]) for number in numbers)
    return next((number for number, text in zip(numbers, unquoted) if re.search(pattern, text)), None)


def _previous_content(lines: list[str], line: int) -> int:
    return next((n for n in range(line - 1, 0, -1) if lines[n - 1].strip()[:1] not in ("", "#")), line)
