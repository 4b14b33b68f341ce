"""What every solver is given and what it returns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import field
from enum import Enum

from bps_cli.arrays import Array
from bps_cli.records import mutable_record, record
from bps_cli.solvers.optimality import Optimality
from bps_cli.transcription.program import Point, Program

# Scaled variables start near one, so this is far beyond anything that a bounded problem reaches.
DIVERGED = 1e9


class Stop(Enum):
    """Why a solver stopped."""

    CONVERGED = "the optimality conditions hold"
    INFEASIBLE = "no step reduces the constraint violation"
    UNBOUNDED = "the cost falls without limit"
    UNDEFINED = "a function is undefined at the starting point"
    STALLED = "no step makes progress"
    ITERATIONS = "the iterations ran out"
    KNOWN = "it was arriving at a solution that had been found before"
    BUDGET = "the time or iteration limit was reached"


@mutable_record
class Budget:
    """Limits on a whole run, shared by all of its solves. `report` hears of every iteration."""

    deadline: float = math.inf
    max_iterations: float = math.inf
    iterations: int = 0
    report: Callable[[str], None] = field(default=lambda line: None)

    @property
    def spent(self) -> bool:
        return self.iterations >= self.max_iterations or time.monotonic() >= self.deadline

    def count(self, line: str) -> None:
        self.iterations += 1
        self.report(line)


@record
class Settings:
    """`barrier` is the first barrier parameter: small for a start that is known to be close.

    Unless it `restores`, a solver that loses its way gives up rather than go back to the constraints.
    """

    tolerance: float = 1e-9
    barrier: float = 0.1
    max_iterations: int = 200
    damping: float = 0.0
    restores: bool = True

    @property
    def cold(self) -> bool:
        return self.barrier > 1e-3


@record
class Start:
    """Scaled variables, and the multipliers of rows and of bounds where they are known.

    `found` are the variables of an earlier solution. A solver need not go on once it is plainly arriving there.
    """

    z: Array
    y: Array | None = None
    bounds: Array | None = None
    found: Array | None = None


@record
class Outcome:
    stop: Stop
    point: Point
    optimality: Optimality
    iterations: int

    @classmethod
    def judged(cls, stop: Stop, point: Point, optimality: Optimality, iterations: int) -> Outcome:
        """The optimality test alone decides whether a solver converged, whatever its own reason to stop."""
        if optimality.holds or stop is Stop.CONVERGED:
            stop = Stop.CONVERGED if optimality.holds else Stop.STALLED
        return cls(stop, point, optimality, iterations)


Solver = Callable[[Program, Start, Settings, Budget], Outcome]
