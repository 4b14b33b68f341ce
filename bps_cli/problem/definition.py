"""An optimal-control problem as checked, immutable data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bps_cli.expressions.graph import ONE, ZERO, Expr, number, symbol


class Key(NamedTuple):
    """What a symbol stands for. `phase` is an index into `Problem.phases`; parameters have none.

    A state or a control may be differentiated `order` times, or be taken a time `lag` earlier.
    """

    kind: Literal["state", "control", "parameter", "time"]
    name: str
    phase: int | None = None
    order: int = 0
    lag: float = 0.0

    @property
    def label(self) -> str:
        """As it is written."""
        return "rate(" * self.order + self.name + ")" * self.order + (f"(t - {self.lag:.12g})" if self.lag else "")

    @property
    def varies(self) -> bool:
        return self.kind in ("state", "control") or (self.kind, self.name) == ("time", "t")


_NO_LOWER, _NO_UPPER = number(-math.inf), number(math.inf)
# The operations that make one number out of something that varies along a phase.
PEAKS = ("highest", "lowest")
END_OPERATIONS = ("initial", "final", "integral", "at", *PEAKS)


def time_symbol(name: Literal["t", "t0", "tf"], phase: int) -> Expr:
    return symbol(Key("time", name, phase))


@dataclass(frozen=True)
class Range:
    """Limits as constant expressions, which lets the cost's sensitivity reach the constants in them."""

    lower: Expr = _NO_LOWER
    upper: Expr = _NO_UPPER

    @property
    def low(self) -> float:
        return self.lower.value  # type: ignore[return-value]

    @property
    def high(self) -> float:
        return self.upper.value  # type: ignore[return-value]

    @property
    def fixed(self) -> bool:
        return self.lower.value == self.upper.value

    @property
    def free(self) -> bool:
        return self.lower.value == -math.inf and self.upper.value == math.inf

    def applied_to(self, subject: str) -> str:
        """As a constraint is written."""
        if self.fixed:
            return f"{subject} == {self.low:.10g}"
        if self.high == math.inf:
            return f"{subject} >= {self.low:.10g}"
        return ("" if self.low == -math.inf else f"{self.low:.10g} <= ") + f"{subject} <= {self.high:.10g}"

    def intersect(self, other: Range) -> Range:
        """The tighter limit on each side; `other` wins a tie."""
        return Range(
            self.lower if self.low > other.low else other.lower, self.upper if self.high < other.high else other.upper
        )


@dataclass(frozen=True)
class Variable:
    """A state, control, parameter or time. Only states and controls have `initial` and `final`.

    `guess` is empty, one expression (of `t`, `t0` and `tf` for a state or control), or evenly spaced values.
    A control is constant over periods of length `hold`, has only its rising `values`, or is `algebraic`: fixed by
    the equations. One that a rewrite added has a `meaning`: what the user wrote in its place. Of the controls
    that are a `choice_of` the same other one, at most one is 1 at a time.
    """

    name: str
    symbol: Expr
    bounds: Range = field(default_factory=Range)
    initial: Range = field(default_factory=Range)
    final: Range = field(default_factory=Range)
    guess: tuple[Expr, ...] = ()
    scale: float | None = None
    unit: str = ""
    history: Expr | None = None
    hold: float | None = None
    values: tuple[float, ...] = ()
    algebraic: bool = False
    meaning: Expr | None = None
    choice_of: str = ""

    @property
    def copies(self) -> Key | None:
        """What a control is the delayed copy of."""
        return self.meaning.data if self.meaning and self.meaning.op == "symbol" and self.meaning.data.lag else None

    @property
    def chosen_freely(self) -> bool:
        """Whether a control may take any value within its limits, at each instant anew."""
        return not (self.hold or self.values or self.algebraic or self.copies)


@dataclass(frozen=True)
class Constraint:
    """`bounds.low <= expression <= bounds.high`; `text` is how the user wrote it.

    A rewritten one keeps the `written` one, and as `slope` the derivative of that one's expression by its own.
    An `implicit` one is an equation for the algebraic variables.
    """

    name: str
    expression: Expr
    bounds: Range
    text: str
    written: Constraint | None = None
    slope: Expr = ONE
    implicit: bool = False


@dataclass(frozen=True)
class MeshSettings:
    """The `mesh` keys after flags are applied. None leaves the choice to the solver.

    `grid` is a name or rising nodes in [-1, 1]; `knots` is rising fractions of the horizon, empty for `none`.
    """

    grid: str | tuple[float, ...] | None = None
    method: str = "birkhoff"
    knots: Literal["auto"] | tuple[float, ...] = "auto"
    N: int | None = None
    tolerance: float = 1e-6


@dataclass(frozen=True)
class Phase:
    """One arc with its own dynamics. `name` is empty in a problem without `phases`.

    With `follows`, `t0` is free here and equals that phase's `tf`, and the states named in `joined` are continuous.
    `duration` has the expression `tf - t0` as its symbol, and a lower bound of at least zero.
    `running` has the user's sign. `definitions` are kept only to name the source of a NaN.
    `outputs` are further columns.
    """

    name: str
    t0: Variable
    tf: Variable
    duration: Variable
    states: tuple[Variable, ...]
    controls: tuple[Variable, ...]
    dynamics: tuple[Expr, ...]
    path: tuple[Constraint, ...] = ()
    running: Expr = ZERO
    mesh: MeshSettings = MeshSettings()
    follows: int | None = None
    joined: tuple[str, ...] = ()
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    outputs: Mapping[str, Expr] = field(default_factory=dict)

    @property
    def infinite(self) -> bool:
        return self.tf.bounds.low == math.inf

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.states + self.controls

    def qualified(self, name: str) -> str:
        """The name as it is written outside this phase."""
        return f"{self.name}.{name}" if self.name else name


@dataclass(frozen=True)
class Problem:
    """A checked problem. A phase comes after the one it follows.

    `endpoint` (the user's sign) and `events` (those of all phases) are expressions of parameters, end times and
    `initial`, `final`, `integral` and `at` nodes, as are `outputs`. `constants` maps each name to its node, `overrides`
    holds those that were set from outside the file, and `shaping` says of some why they have no sensitivity.
    `files` lists the paths read, the problem's own first. With `folder`, where table files are, and the mesh `flags`,
    the text can be read again. A problem that was rewritten into this core has the user's own as its `original`.
    """

    name: str
    phases: tuple[Phase, ...]
    endpoint: Expr = ZERO
    maximize: bool = False
    events: tuple[Constraint, ...] = ()
    parameters: tuple[Variable, ...] = ()
    constants: Mapping[str, Expr] = field(default_factory=dict)
    overrides: Mapping[str, str] = field(default_factory=dict)
    description: str = ""
    text: str = ""
    files: tuple[str, ...] = ()
    folder: str = ""
    flags: Mapping[str, object] = field(default_factory=dict)
    outputs: Mapping[str, Expr] = field(default_factory=dict)
    shaping: Mapping[str, str] = field(default_factory=dict)
    original: Problem | None = None

    def with_constants(self, constants: Mapping[str, str | float]) -> Problem:
        """The same problem with other values, as if it were read again with them. Raises `InputError`."""
        from bps_cli.language.variation import varied  # which needs this module

        return varied(self, constants)

    @property
    def written(self) -> Problem:
        return self.original or self

    @property
    def has_values(self) -> bool:
        """Whether some control is limited to a list of them."""
        return any(control.values for phase in self.phases for control in phase.controls)

    @property
    def tolerance(self) -> float:
        """The tightest of any phase."""
        return min(phase.mesh.tolerance for phase in self.phases)
