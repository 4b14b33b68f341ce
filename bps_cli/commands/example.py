"""`bps example`."""

import re
from difflib import get_close_matches
from pathlib import Path

import click

from bps_cli.commands import terminal
from bps_cli.errors import InputError, Mistake


def bundled() -> dict[str, Path]:
    """A wheel has the problems inside the package, and a checkout beside it."""
    package = Path(__file__).parent.parent
    folder = next(each for each in (package / "problem_specs", package.parent / "problem_specs") if each.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}


@click.command()
@click.argument(
    "name",
    required=False,
    shell_complete=lambda context, parameter, typed: [each for each in bundled() if each.startswith(typed)],
)
def example(name: str | None) -> None:
    """List the bundled problems, or print the one called NAME.

    \b
    Example:
      bps example orbit | bps solve - -o -
    """
    problems = bundled()
    if name is None:
        width = max(map(len, problems))
        text = "".join(f"{each:{width}}  {_description(path)}\n" for each, path in problems.items())
    elif (path := problems.get(name.removesuffix(".yaml"))) is not None:
        text = path.read_text(encoding="utf-8")
    else:
        near = "".join(f"did you mean {each!r}? " for each in get_close_matches(name, problems, n=1))
        raise InputError(Mistake(f"there is no example called {name!r}", fix=f"{near}'bps example' lists them"))
    with terminal.standard_output() as stream:
        stream.write(text)


def _description(path: Path) -> str:
    return "".join(re.findall(r"(?m)^description: (.*)$", path.read_text(encoding="utf-8")))
