"""The sections set as lines: for a terminal, and for a paper."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from functools import partial

from bps_cli.explanation.conditions import Explanation
from bps_cli.explanation.functions import Formula
from bps_cli.explanation.latex import LINE, LatexPrinter, escaped, printed_length
from bps_cli.explanation.outline import MOST_TERMS, Row, sections
from bps_cli.explanation.printing import Printer
from bps_cli.explanation.residuals import Findings

_INDENT, _HANGING, _RESIDUAL_WIDTH = "  ", "      ", 10
# Keeps a term whole while its line is wrapped.
_TIE = "\xa0"


def terminal_page(explanation: Explanation, findings: Findings | None, width: int) -> Iterator[tuple[str, bool]]:
    """Each line, and whether it is a title."""
    room = width - _RESIDUAL_WIDTH * bool(findings)
    yield (
        f"Necessary conditions of {explanation.problem.name}".ljust(room)
        + "residual".rjust(width - room) * bool(findings),
        True,
    )
    for section in sections(explanation, findings):
        yield "", False
        yield (f"== {section.title} ==" if section.is_empty else section.title), True
        printer = Printer(explanation.glossary, section.phase, MOST_TERMS)
        for row in section.rows:
            first, *others = _lines(row, printer, room)
            yield first.ljust(room) + _residual(row).rjust(_RESIDUAL_WIDTH), False
            yield from ((line, False) for line in others)
        for sentence in section.prose(str, printer):
            yield from ((line, False) for line in _wrapped(sentence, room, _INDENT, 2 * _INDENT))


def _residual(row: Row) -> str:
    return "" if row.residual is None else "unknown" if math.isnan(row.residual) else f"{row.residual:.1e}"


def _wrapped(text: str, width: int, first: str = _INDENT, others: str = _HANGING) -> list[str]:
    lines = textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=others, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace(_TIE, " ") for line in lines]


def _lines(row: Row, printer: Printer, width: int) -> list[str]:
    def tied(term: str) -> str:
        whole = len(term) <= width - len(_HANGING)
        return term.replace(" ", _TIE) if whole else term.replace("+ ", f"+{_TIE}").replace("- ", f"-{_TIE}")

    sides = [" ".join(map(tied, printer.terms(side))) for side in (row.left, row.right) if side is not None]
    label = f"{row.label}{':' * (row.label != 'so')} " * bool(row.label)
    text = (label + f"{_TIE if row.right == 0 else ' '}={_TIE}".join(sides) + " is constant" * row.is_constant).rstrip()
    if not (sides and row.remark):
        return _wrapped(f"{text} {row.remark}".strip(), width)
    if len(_INDENT + text + row.remark) + 4 <= width:
        return _wrapped(f"{text}  ({row.remark})", width)
    return _wrapped(text, width) + _wrapped(f"({row.remark})", width, _HANGING)


def latex_page(explanation: Explanation, findings: Findings | None) -> Iterator[str]:
    """To paste into a document that loads amsmath."""
    yield f"% Necessary conditions of {explanation.problem.name}. Needs \\usepackage{{amsmath}}."
    yield r"\begingroup\allowdisplaybreaks"
    for section in sections(explanation, findings):
        yield ""
        yield f"\\{'subsection*' if section.is_empty else 'paragraph'}{{{escaped(section.title)}}}"
        printer = LatexPrinter(explanation.glossary, section.phase, MOST_TERMS)
        if section.rows:
            yield r"\begin{align*}"
            yield " \\\\\n".join(f"  {line}" for row in section.rows for line in _aligned(row, printer))
            yield r"\end{align*}"
        yield from section.prose(escaped, partial(_inline, printer))
    yield from ("", r"\endgroup")


def _inline(printer: LatexPrinter, formula: Formula) -> str:
    return f"${printer(formula)}$"


def _aligned(row: Row, printer: LatexPrinter) -> list[str]:
    """A sum goes on the right of the sign, where it can run over several lines."""
    left, right = (row.right, row.left) if row.right == 0 and row.label else (row.left, row.right)
    label = rf"\text{{{escaped(row.label)}{':' * (row.label != 'so')}}}\quad " * bool(row.label)
    lines = [f"{label}{'' if left is None else printer(left)} &"]
    if row.is_constant:
        lines[0] += r"= \text{constant}"
    for position, term in enumerate(() if right is None else printer.pieces(right)):
        if position and printed_length(lines[-1].rpartition(" &")[2] + term) > LINE:
            lines.append(r" &\quad")
        lines[-1] += f"{'=' * (position == 0 and left is not None)} {term}"
    residual = f"residual {_residual(row)}" * (row.residual is not None)
    remarks = textwrap.wrap("; ".join(filter(None, [row.remark, residual])), LINE)
    if remarks and lines[-1].endswith("&"):
        lines[-1] += rf"\quad \text{{{escaped(remarks.pop(0))}}}"
    return lines + [rf" &\quad \text{{{escaped(each)}}}" for each in remarks]
