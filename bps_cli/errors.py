"""The error raised for bad input."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mistake:
    """One thing wrong with the input: where, why, and what to do about it."""

    cause: str
    file: str = ""
    line: int | None = None
    text: str = ""
    fix: str = ""

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        lines = [f"{place}: {self.cause}" if place else self.cause]
        if self.text:
            lines.append(f"    {self.text}")
        if self.fix:
            lines.append(f"  fix: {self.fix}")
        return "\n".join(lines)


class InputError(ValueError):
    """A file or an option cannot be used. `mistakes` lists everything found wrong with it."""

    def __init__(self, *mistakes: Mistake) -> None:
        super().__init__(*mistakes)
        self.mistakes = mistakes

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


def require_kind(kind: type, reader: str, **arguments: object) -> None:
    """For the library's callers, who may well pass a path where what was read from it is meant. None is let through."""
    for name, value in arguments.items():
        if not (value is None or isinstance(value, kind)):
            cause = f"{name!r} must be a {kind.__name__}, not a {type(value).__name__}"
            raise InputError(Mistake(cause, fix=f"read a file with bps_cli.{reader}(path)"))
