"""The KKT matrix as a sparse L D Lᵀ product, by the kernel's multifrontal method. The signs of D give the inertia."""

from __future__ import annotations

import ctypes
import math

import numpy as np
from numpy.typing import NDArray

from bps_cli.arrays import Array
from bps_cli.kernel.library import LIBRARY, address
from bps_cli.solvers.newton.factorisation import Ordering, Pieces

# Along a band, a front takes whole points with about this many unknowns: fewer would cost more in handing on.
_BAND_PIVOTS = 8
# Up to this many entries take little memory, and are kept rather than found again.
FEW_ENTRIES = 200_000
# The factors seldom have more than this many times the matrix's entries. If they do, they are found again in more room.
_USUAL_FILL, _SPARE_ROOM = 6, 1.5

Integers = NDArray[np.int32]


class _Matrix(ctypes.Structure):
    """This and `_Factors` are as in `kernel/factors.h`."""

    _fields_ = (("arrays", ctypes.c_void_p * 7), ("size", ctypes.c_int64), ("group_count", ctypes.c_int64))


class _Factors(ctypes.Structure):
    _fields_ = (
        ("arrays", ctypes.c_void_p * 2),
        ("rooms", ctypes.c_int64 * 2),
        ("counts", ctypes.c_int64 * 2),
        ("negative", ctypes.c_int64),
        ("zero", ctypes.c_int64),
        ("widest", ctypes.c_int64),
    )


class _Analysis:
    """The order of elimination, its groups, the lower triangle by columns, and where each entry goes in that.

    `entries` is (2, count), in KKT indices. Without `points`, the order is chosen for little fill.
    """

    def __init__(self, entries: Integers, rank: Integers, points: Integers | None) -> None:
        taking_part = (rank < rank[-1]).nonzero()[0]
        self.order = np.empty(rank[-1], np.int32)
        self.order[rank[taking_part]] = taking_part
        self._compress(entries, rank)
        if points is None:
            chosen, labels = np.empty((2, len(self.order)), np.int32)
            LIBRARY.minimum_degree(*map(address, (self.starts, self.rows, chosen, labels)), len(chosen))
            self.order, rank = self.order[chosen], rank.copy()
            rank[self.order] = np.arange(len(chosen))
            self._compress(entries, rank)
        else:
            labels = points // max(1, round(_BAND_PIVOTS * int(points[-1]) / len(points)))
        self.groups = np.concatenate([[True], labels[1:] != labels[:-1], [True]]).nonzero()[0].astype(np.int32)

    def _compress(self, entries: Integers, rank: Integers) -> None:
        size, count = len(self.order), entries.shape[1]
        self.starts, self.rows, self.places = (np.empty(length, np.int32) for length in (size + 1, count, count))
        LIBRARY.compress(*map(address, (*entries, rank, self.starts, self.rows, self.places)), count, size)


def _listed(pieces: Pieces) -> tuple[Integers, list[tuple[int, ...]]]:
    """The entries, and the shape of each piece. A large matrix's pieces are made twice, rather than all be held."""
    shapes, kept, count = [], [], 0
    for rows, columns, _ in pieces():
        shapes.append((both := np.broadcast(rows, columns)).shape)
        count += both.size
        kept += [(rows, columns)] * (count <= FEW_ENTRIES)
    if count > np.iinfo(np.int32).max:
        raise MemoryError
    entries, end = np.empty((2, count), np.int32), 0
    for shape, piece in zip(shapes, kept if count <= FEW_ENTRIES else pieces()):
        part = entries[:, end : (end := end + math.prod(shape))].reshape(2, *shape)
        part[0], part[1] = piece[:2]
    return entries, shapes


class Pattern:
    """The analysis of where some pieces have entries. A `banded` one is eliminated along the mesh."""

    def __init__(self, ordering: Ordering, pieces: Pieces, banded: bool) -> None:
        entries, self.shapes = _listed(pieces)
        self.analysis = _Analysis(entries, ordering.rank, ordering.points if banded else None)
        self.size, self.length = ordering.size, len(ordering.rank) - 1


class FrontalMatrix:
    """`assemble` takes new values for the pattern, and `factorise` any number of diagonals."""

    def __init__(self, pattern: Pattern) -> None:
        analysis, size = pattern.analysis, pattern.size
        self._shapes, self._places, self._length = pattern.shapes, analysis.places, pattern.length
        self._values, vectors = np.zeros(analysis.starts[-1]), np.zeros((2, size))
        self._arrays = analysis.starts, analysis.rows, analysis.order, analysis.groups, self._values, *vectors
        self._matrix = _Matrix(tuple(map(address, self._arrays)), size, len(analysis.groups) - 1)
        self._factors, self._usable = _Factors(), False
        self._addresses = ctypes.addressof(self._matrix), ctypes.addressof(self._factors)
        self._make_room(_USUAL_FILL * size, _USUAL_FILL * (len(self._values) + size))

    def _make_room(self, indices: int, numbers: int) -> None:
        """Pages that are never written take no memory."""
        self._room = np.empty(indices, np.int32), np.empty(numbers)
        self._factors.arrays, self._factors.rooms = tuple(map(address, self._room)), (indices, numbers)

    def assemble(self, pieces: Pieces) -> FrontalMatrix:
        """The sum of the pieces and their transposes. They must have the pattern of the first ones."""
        self._values.fill(0)
        places, into = address(self._places), address(self._values)
        for shape, (_, _, values) in zip(self._shapes, pieces()):
            entries = np.ascontiguousarray(values if values.shape == shape else np.broadcast_to(values, shape), float)
            LIBRARY.add_entries(places, address(entries), into, entries.size)
            places += self._places.itemsize * entries.size
        return self

    def _checked(self, vector: Array) -> Array:
        """The kernel trusts the sizes that it is given."""
        return np.ascontiguousarray(vector, float).reshape(self._length)

    def factorise(self, diagonal: Array) -> range:
        """The numbers of negative eigenvalues that it may have: several if some are zero, and none if it failed."""
        diagonal, factors, self._usable = self._checked(diagonal), self._factors, False
        while not LIBRARY.factorise(self._addresses[0], address(diagonal), self._addresses[1]):
            if factors.counts[0] <= factors.rooms[0] and factors.counts[1] <= factors.rooms[1]:
                self._usable = True
                return range(factors.negative, factors.negative + factors.zero + 1)
            self._make_room(*(int(_SPARE_ROOM * max(pair)) for pair in zip(factors.counts, factors.rooms)))
        return range(0)

    def times(self, vector: Array) -> Array:
        """With the diagonal that was last factorised."""
        vector, result = self._checked(vector), np.zeros(self._length)
        LIBRARY.multiply(self._addresses[0], address(vector), address(result))
        return result

    def solve(self, rhs: Array) -> Array:
        """NaN if the last factorisation failed."""
        if not self._usable:
            return np.full_like(rhs, np.nan)
        rhs, result = self._checked(rhs), np.zeros(self._length)
        LIBRARY.solve(*self._addresses, address(rhs), address(result))
        return result
