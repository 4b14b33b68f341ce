"""The report as strict JSON."""

import json
import math
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from bps_cli.errors import InputError, Mistake
from bps_cli.problem.text import MEBIBYTE, read_text
from bps_cli.results.solution import FORMAT_VERSION


def plain(value: Any) -> Any:
    """Only what JSON has: numpy's numbers become Python's, and a number that is not finite becomes None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def report_text(report: Any) -> str:
    return json.dumps(plain(report), indent=2, allow_nan=False) + "\n"


def check_version(version: object, path: Path) -> None:
    if not isinstance(version, Integral) or int(version) > FORMAT_VERSION:
        cause = f"has format version {version}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(Mistake(cause, file=str(path), fix="upgrade bps"))


def read_report(path: Path) -> dict[str, Any]:
    try:
        report = json.loads(read_text(path, limit=64 * MEBIBYTE))
        version = report["format_version"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        fix = "restore it, or delete it: the CSV file can be read alone"
        raise InputError(Mistake(f"cannot be read as a report: {error}", file=str(path), fix=fix)) from None
    check_version(version, path)
    return report


def details_of(report: Mapping[str, Any], phase: str) -> Mapping[str, Any]:
    return next((entry for entry in report.get("phases", ()) if entry.get("name") == phase), {})
