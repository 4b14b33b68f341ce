"""The types of a stored report's keys, checked once on reading so that no later code need doubt them."""

import json
import sys
from collections.abc import Iterator
from typing import Any

from bps_cli.decoding.mistakes import excerpt
from bps_cli.records import record


@record
class _Scalar:
    """`types` are exact, since JSON's true is no number."""

    description: str
    types: tuple[type, ...]

    def admits(self, value: object) -> bool:
        representable = not isinstance(value, int | float) or abs(value) <= sys.float_info.max
        return type(value) in self.types and representable


_TEXT = _Scalar("text", (str,))
_NUMBER = _Scalar("a number", (int, float))
_TEXT_OR_NULL = _Scalar("text or null", (str, type(None)))
_NUMBER_OR_NULL = _Scalar("a number or null", (int, float, type(None)))
_ANY_KEY = ...

# A list holds the shape of its items, and a dict those of its keys. Keys may be missing, and others may be added.
_PHASE = {
    **dict.fromkeys(("name", "method"), _TEXT),
    **dict.fromkeys(("t0", "tf", "stretch"), _NUMBER_OR_NULL),
    "grid": _Scalar("a grid's name or its nodes", (str, list)),
    "degrees": [_NUMBER],
    "knots": [_NUMBER],
    **{key: [_TEXT] for key in ("states", "algebraic", "outputs")},
    "controls": {_ANY_KEY: {**dict.fromkeys(("min", "max", "period", "hold"), _NUMBER_OR_NULL), "values": [_NUMBER]}},
    "units": {_ANY_KEY: _TEXT},
}
_REPORT = {
    **dict.fromkeys(("bps_version", "name", "status", "message", "grid", "method", "solver"), _TEXT_OR_NULL),
    **dict.fromkeys(("cost", "relaxed_cost", "t0", "tf", "N", "tolerance", "samples", "iterations"), _NUMBER_OR_NULL),
    **{
        key: {_ANY_KEY: _NUMBER_OR_NULL}
        for key in ("parameters", "outputs", "constants", "event_multipliers", "sensitivities")
    },
    **{key: {} for key in ("overrides", "propagation", "optimality", "seconds")},
    **{key: [{}] for key in ("meshes", "optima")},
    "phases": [_PHASE],
    "warnings": [_TEXT],
}


def first_misfit(report: object) -> str | None:
    """Which key has the wrong type, and what it should be."""
    return next(_misfits(report, _REPORT, ""), None)


def _misfits(value: Any, shape: Any, place: str) -> Iterator[str]:
    if isinstance(shape, dict) and isinstance(value, dict):
        for key, item in value.items():
            if (inner := shape.get(key, shape.get(_ANY_KEY))) is not None:
                yield from _misfits(item, inner, f"{place}.{key}" if place else key)
    elif isinstance(shape, list) and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _misfits(item, shape[0], f"{place}[{index}]")
    elif not (isinstance(shape, _Scalar) and shape.admits(value)):
        wanted = (
            shape.description if isinstance(shape, _Scalar) else "a list" if isinstance(shape, list) else "an object"
        )
        yield f"{place or 'it'} must be {wanted}, not {excerpt(json.dumps(value))}"
