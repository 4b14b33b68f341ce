"""The N + 1 nodes of each grid, rising in [-1, 1]. Radau grids include -1."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bps_cli.arrays import Array, distinct

Grid = str | tuple[float, ...]

# On CGL a solution is off by about 1/N^2 at the ends. From this degree on that is below the solver's tolerance, so a
# smooth solution is optimal on any finer mesh as it stands.
EXACT_CGL = 32_768
LOBATTO = ("cgl", "lgl")
# Radau's nodes with the last end in place of the first. It is no choice of the user's.
FLIPPED = "flipped-lgr"
LEGENDRE = ("lgl", "lgr", "lg", FLIPPED)


@lru_cache(maxsize=64)
def nodes(grid: Grid, N: int) -> Array:
    result = _GRIDS[grid](N) if isinstance(grid, str) else np.array(grid, dtype=float)
    result.flags.writeable = False
    return result


def points(grid: Grid, N: int) -> Array:
    """The nodes, and whichever ends of the interval they lack."""
    tau = nodes(grid, N)
    if tau[0] == -1 and tau[-1] == 1:
        return tau
    return distinct(tau, [-1.0, 1.0])


def _legendre_pair(n: int, x: Array) -> tuple[Array, Array]:
    """P[n-1] and P[n]."""
    previous, current = np.ones_like(x), x
    for k in range(1, n):
        previous, current = current, ((2 * k + 1) * x * current - k * previous) / (k + 1)
    return previous, current


def _jacobi_roots(count: int, alpha: int, beta: int, newton_step: Callable[[Array], Array]) -> Array:
    """Roots of a Jacobi polynomial by Newton's method from their asymptotic places."""
    k = np.arange(count, 0, -1)
    x = np.cos((k + alpha / 2 - 0.25) * np.pi / (count + (alpha + beta + 1) / 2))
    for _ in range(20):
        step = newton_step(x)
        x = x - step
        if np.abs(step).max(initial=0) < 1e-14:
            break
    return x


def _legendre_gauss(N: int) -> Array:
    def step(x: Array) -> Array:
        previous, current = _legendre_pair(N + 1, x)
        return current * (1 - x * x) / ((N + 1) * (previous - x * current))

    x = _jacobi_roots(N + 1, 0, 0, step)
    return (x - x[::-1]) / 2


def _legendre_radau(N: int) -> Array:
    def step(x: Array) -> Array:
        previous, current = _legendre_pair(N + 1, x)
        return (previous + current) * (1 - x) / ((N + 1) * (previous - current))

    return np.concatenate([[-1.0], _jacobi_roots(N, 0, 1, step)])


def _legendre_lobatto(N: int) -> Array:
    def step(x: Array) -> Array:
        previous, current = _legendre_pair(N, x)
        return (x * current - previous) / ((N + 1) * current)

    x = _jacobi_roots(N - 1, 1, 1, step)
    return np.concatenate([[-1.0], (x - x[::-1]) / 2, [1.0]])


# Sines make the Chebyshev nodes exactly symmetric.
_GRIDS: dict[str, Callable[[int], Array]] = {
    "cgl": lambda N: np.sin(np.pi * np.arange(-N, N + 1, 2) / (2 * N)),
    "cgr": lambda N: -np.cos(2 * np.pi * np.arange(N + 1) / (2 * N + 1)),
    "cg": lambda N: np.sin(np.pi * np.arange(-N, N + 1, 2) / (2 * N + 2)),
    "lgl": _legendre_lobatto,
    "lgr": _legendre_radau,
    FLIPPED: lambda N: -_legendre_radau(N)[::-1],
    "lg": _legendre_gauss,
    "uniform": lambda N: np.linspace(-1, 1, N + 1),
}
