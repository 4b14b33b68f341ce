"""The meshes that a phase's settings call for."""

import math

import numpy as np

from bps_cli.arrays import Array, Indices, distinct
from bps_cli.model.schedule import DIGITS_OF_A_BREAK
from bps_cli.problem.definition import MeshSettings
from bps_cli.records import replace
from bps_cli.spectral import grids
from bps_cli.transcription.mesh import Mesh

# LGL gives spectrally accurate controls right up to the ends, but needs a dense matrix. On CGL the controls are off
# by about 1/N^2 there, which from this degree on is below the default tolerance.
LARGEST_LGL = 2048
# Under a constant control this is the Radau IIA method of order five, which damps whatever is too fast for a step.
_STEP_DEGREE = 2


def automatic_grid(degree: int, infinite: bool) -> str:
    return "lgr" if infinite else "lgl" if degree <= LARGEST_LGL else "cgl"


def round_degree(wanted: float) -> int:
    """Up to one of four degrees in each doubling: equal degrees share their matrices, and FFTs like these."""
    unit = 1 << max(1, int(math.log2(wanted)) - 2)
    return unit * math.ceil(wanted / unit)


def shared_out(N: int, lengths: Array) -> tuple[int, ...]:
    """Degrees that sum to N: two for each segment, and the rest in proportion to the root of its length."""
    shares = np.cumsum(np.sqrt(lengths))
    return tuple((2 + np.diff(np.round(shares / shares[-1] * (N - 2 * len(lengths))), prepend=0)).astype(int).tolist())


def starting_mesh(settings: MeshSettings, degree: int, stretch: float) -> Mesh:
    """A cold start uses the method and grids that suit any problem, whatever the last mesh is to be."""
    breaks = (0.0, *(() if settings.knots == "auto" else settings.knots), 1.0)
    count = len(breaks) - 1
    degrees = shared_out(max(degree, 8 * count), np.diff(breaks))
    grid = settings.grid if settings.grid in grids.LOBATTO else automatic_grid(max(degrees), bool(stretch))
    assert grid is not None
    return Mesh(grid, "birkhoff", degrees, breaks, stretch)


def stepped_mesh(breaks: Array, landmarks: Array, stretch: float) -> Mesh:
    """With a break on each of the `landmarks`. Those of `breaks` that would leave a sliver beside one give way."""
    marks = distinct(landmarks.round(DIGITS_OF_A_BREAK), [0.0, 1.0])
    after = marks.searchsorted(breaks).clip(1, len(marks) - 1)
    clear = np.minimum(breaks - marks[after - 1], marks[after] - breaks) > np.gradient(breaks) / 3
    found = distinct(marks, breaks[clear])
    degrees = (_STEP_DEGREE,) * (len(found) - 1)
    return Mesh("lgr" if stretch else grids.FLIPPED, "birkhoff", degrees, tuple(found.tolist()), stretch, True)


def on_requested_grid(mesh: Mesh, settings: MeshSettings) -> Mesh:
    return replace(mesh, grid=_requested_grid(mesh, settings))


def _requested_grid(mesh: Mesh, settings: MeshSettings) -> grids.Grid:
    return settings.grid or automatic_grid(max(mesh.degrees), bool(mesh.stretch))


def _requested_degree(mesh: Mesh, settings: MeshSettings) -> int:
    return max(settings.N, 2 * len(mesh.degrees)) if settings.N else mesh.N


def is_on_requested_nodes(mesh: Mesh, settings: MeshSettings) -> bool:
    return mesh.grid == _requested_grid(mesh, settings) and _requested_degree(mesh, settings) == mesh.N


def towards_degree(mesh: Mesh, settings: MeshSettings, resolved: bool) -> Mesh:
    """The next mesh on the way to the user's N: that one itself if it is near, or if the solution is resolved."""
    N = _requested_degree(mesh, settings)
    if resolved or N <= 6 * mesh.N:
        return on_requested_grid(replace(mesh, degrees=shared_out(N, mesh.lengths)), settings)
    degrees = tuple(round_degree(3 * degree) for degree in mesh.degrees)
    # The grid with the FFT does for a mesh that is only on the way.
    return replace(mesh, degrees=degrees, grid="cgl" if max(degrees) > 256 and not mesh.stretch else mesh.grid)


def split(mesh: Mesh, counts: Indices | int) -> Mesh:
    """With each segment cut into that many equal parts."""
    done = np.append(0, np.cumsum(np.broadcast_to(counts, len(mesh.degrees))))
    breaks = np.interp(np.arange(done[-1] + 1), done, mesh.breaks)
    return replace(mesh, degrees=tuple(np.repeat(mesh.degrees, counts).tolist()), breaks=tuple(breaks.tolist()))


def doubled(mesh: Mesh) -> Mesh:
    return replace(mesh, degrees=tuple(2 * degree for degree in mesh.degrees))
