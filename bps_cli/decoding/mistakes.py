"""Collect everything that is wrong with a problem file, so that one run reports it all."""

from typing import NoReturn

from bps_cli.decoding.nodes import Node
from bps_cli.errors import InputError, Mistake

MAX_MISTAKES = 100
_EXCERPT_WIDTH = 160


def excerpt(line: str, column: int = 0) -> str:
    """The part of a line around a column, safe to print."""
    start = max(0, column - _EXCERPT_WIDTH // 4) if len(line) > _EXCERPT_WIDTH else 0
    end = start + _EXCERPT_WIDTH
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line[start:end].strip())
    return f"{'...' * (start > 0)}{shown}{'...' * (end < len(line))}"


class Mistakes:
    """A part that is read more than once, through an alias or in several phases, reports each cause once."""

    def __init__(self, label: str, text: str) -> None:
        self.label = label
        self.lines = text.split("\n")
        self._found: dict[tuple[str, int | None, str], Mistake] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, node: Node, cause: str, fix: str) -> None:
        shown = excerpt(self.lines[node.line - 1], node.column) if node.line and node.line <= len(self.lines) else ""
        self.include(Mistake(cause, excerpt(node.flag) or self.label, node.line, shown, fix))

    def include(self, *mistakes: Mistake) -> None:
        for mistake in mistakes:
            self._found.setdefault((mistake.file, mistake.line, mistake.cause), mistake)
            if len(self) >= MAX_MISTAKES:
                raise InputError(*self._in_order(), Mistake(f"stopped after {MAX_MISTAKES} mistakes", self.label))

    def stop(self, node: Node, cause: str, fix: str) -> NoReturn:
        """Report a mistake after which the rest of the file cannot be understood."""
        self.add(node, cause, fix)
        raise InputError(*self._in_order())

    def raise_if_any(self) -> None:
        if self._found:
            raise InputError(*self._in_order())

    def _in_order(self) -> list[Mistake]:
        return sorted(self._found.values(), key=lambda found: (found.file != self.label, found.file, found.line or 0))
