"""Tell a `where` that jumps from one that joins its pieces, as the layers of an atmosphere do."""

import numpy as np

from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import ZERO, Expr, substitute, symbols_in
from bps_cli.model.structure import switch_of

# Published pieces meet only to the digits of their coefficients, and ignoring a gap costs about its square. It must be
# below the first share of the value, and below the second of the change nearby, since an offset says nothing.
_JOINED, _JOINED_BESIDE_CHANGE, _ROUND_OFF = 1e-3, 1e-2, 1e-13
# The other variables take this many values, of both signs and over this many decades to each side of one.
_SAMPLES, _DECADES = 128, 4


def is_jump(corner: Expr) -> bool:
    return corner.op == "sign" or (corner.op == "where" and not _joins(corner))


def _joins(where: Expr) -> bool:
    """Only where the condition compares one variable with a constant can its place be known."""
    switch = switch_of(where)
    deciding, *others = symbols_in(switch)
    if others or not (slope := derivatives.gradient(switch, [deciding])[0].value):
        return False
    place = -float(substitute([switch], {deciding: ZERO})[0]) / slope
    inputs = list(dict.fromkeys([deciding, *symbols_in(where)]))
    random, shape = np.random.default_rng(0), (len(inputs), 1, _SAMPLES)
    signs = np.where(np.arange(_SAMPLES) % 2, random.choice([-1, 1], shape), 1)  # a root may need them all positive
    values = (signs * 10 ** random.uniform(-_DECADES, _DECADES, shape)).repeat(3, axis=1)
    values[0] = place + np.array([[0.0], [-0.1], [0.1]]) * (abs(place) or 1e-3)
    with np.errstate(all="ignore"):
        first, second, whole = Function(inputs, [*where.args[1:], where])(values)
        gaps, sizes = np.abs(first - second)[0], np.abs(whole).max(axis=0)
        allowed = np.minimum(_JOINED * sizes, _JOINED_BESIDE_CHANGE * np.ptp(whole, axis=0)) + _ROUND_OFF * sizes
    defined = np.isfinite(gaps + allowed)
    return bool(defined.any() and (gaps <= allowed)[defined].all())
