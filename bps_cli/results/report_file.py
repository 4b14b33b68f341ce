"""The report as strict JSON."""

import json
import math
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from bps_cli.decoding.text import MEBIBYTE, read_text
from bps_cli.errors import InputError, Mistake
from bps_cli.results.report_shape import first_misfit
from bps_cli.results.solution import FORMAT_VERSION

_PLAIN = frozenset({str, int, bool, type(None)})


def plain(value: Any) -> Any:
    """Only what JSON has: numpy's numbers become Python's, and a number that is not finite becomes None."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: item if type(item) in _PLAIN else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.item()) if hasattr(value, "item") else value


def report_text(report: Any) -> str:
    return json.dumps(plain(report), indent=2, allow_nan=False) + "\n"


def check_version(version: object, path: Path) -> None:
    if not isinstance(version, Integral):
        raise InputError(Mistake("has no whole number as its format_version", file=str(path), fix="restore it"))
    if int(version) > FORMAT_VERSION:
        cause = f"has format version {version}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(Mistake(cause, file=str(path), fix="upgrade bps"))


def parse_report(text: str, path: Path, fix: str) -> dict[str, Any]:
    """`path` is where the text came from, and `fix` what to do if it is damaged."""
    try:
        report = json.loads(text)
    except (ValueError, RecursionError) as error:
        misfit: str | None = str(error)
    else:
        if isinstance(report, dict) and report:  # first, since a later format may have other types
            check_version(report.get("format_version"), path)
        misfit = first_misfit(report)
    if misfit:
        raise InputError(Mistake(f"the report cannot be read: {misfit}", file=str(path), fix=fix))
    return report


def read_report(path: Path) -> dict[str, Any]:
    fix = "restore it, or delete it: the CSV file can be read alone"
    return parse_report(read_text(path, limit=64 * MEBIBYTE), path, fix)


def details_of(report: Mapping[str, Any], phase: str) -> Mapping[str, Any]:
    return next((entry for entry in report.get("phases", ()) if entry.get("name") == phase), {})
