"""`bps explain`."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

import bps_cli
from bps_cli.commands import options, terminal

if TYPE_CHECKING:
    from bps_cli.explanation.conditions import Explanation
    from bps_cli.explanation.residuals import Findings

# Narrower lines hold no formula, and on wider ones the eye loses the way to the residuals.
_NARROWEST, _WIDEST = 40, 120


@click.command()
@options.problem_file
@options.settings
@click.option(
    "--solution",
    type=click.Path(),
    metavar="SOLUTION",
    help="Show each condition's residual and each control's arcs on this .csv or .h5 solution.",
)
@click.option("--latex", is_flag=True, help="Print the equations as LaTeX.")
@options.as_json
def explain(file: str, settings: Sequence[str], solution: str | None, latex: bool, as_json: bool) -> int:
    """Print the necessary conditions of the problem in FILE, by Pontryagin's principle.

    They are the Hamiltonian, the costate equations, the condition on each control, transversality, and what is
    conserved. With --solution, give the --set flags that its solve had.

    \b
    Example:
      bps explain orbit.yaml --solution orbit.solution.csv
    """
    if latex and as_json:
        raise click.UsageError("--json and --latex both use standard output; give one of them")
    problem = options.load(file, options.assignments(settings), {})
    stored = None if solution is None else bps_cli.read_solution(solution)
    import numpy as np

    from bps_cli.explanation import derivation
    from bps_cli.explanation.residuals import examine
    from bps_cli.model.compiled import Model

    with np.errstate(all="ignore"):
        model = Model(problem)
        explanation = derivation.explain(problem, model, for_reading=not as_json)
        findings = examine(model, explanation, stored) if stored else None
    for warning in findings.warnings if findings else ():
        terminal.note(f"warning: {warning}")
    (_print_json if as_json else _print_latex if latex else _print_page)(explanation, findings)
    return 0


def _print_json(explanation: Explanation, findings: Findings | None) -> None:
    from bps_cli.explanation.document import document
    from bps_cli.results.report_file import report_text

    with terminal.standard_output() as stream:
        stream.write(report_text(document(explanation, findings)))


def _print_latex(explanation: Explanation, findings: Findings | None) -> None:
    from bps_cli.explanation.pages import latex_page

    with terminal.standard_output() as stream:
        stream.writelines(f"{terminal.printable(line)}\n" for line in latex_page(explanation, findings))


def _print_page(explanation: Explanation, findings: Findings | None) -> None:
    from rich.text import Text

    from bps_cli.explanation.pages import terminal_page

    width = max(_NARROWEST, min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST))
    lines = terminal_page(explanation, findings, width)
    terminal.show(Text(terminal.printable(line.rstrip()), "bold" if is_title else "") for line, is_title in lines)
