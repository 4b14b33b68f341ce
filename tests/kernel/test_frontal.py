"""The sparse factorisations against dense eigenvalues and products."""

from types import SimpleNamespace

import numpy as np
import pytest

from bps_cli.kernel.library import LIBRARY
from bps_cli.solvers.newton.factorisation import Ordering
from bps_cli.solvers.newton.feral_matrix import FeralMatrix
from bps_cli.solvers.newton.frontal import FrontalMatrix, Pattern

pytestmark = pytest.mark.skipif(not LIBRARY, reason="the kernel is not in use")

METHODS = {
    "least fill": lambda ordering, pieces: FrontalMatrix(Pattern(ordering, pieces, banded=False)),
    "along the mesh": lambda ordering, pieces: FrontalMatrix(Pattern(ordering, pieces, banded=True)),
    "feral": FeralMatrix,
}


def sparse(method, rows, columns, values, size, fixed=()):
    """The entries plus their transpose, of which the last index is left out as the cost row is."""
    free = np.ones(size)
    free[list(fixed)] = 0
    variables = SimpleNamespace(lower=0 * free, upper=free, positions=np.arange(size) // 3)
    ordering = Ordering(SimpleNamespace(variables=variables, rows=NoRows()))
    pieces = [tuple(np.asarray(each)[part] for each in (rows, columns, values)) for part in (np.s_[:5], np.s_[5:])]
    return METHODS[method](ordering, lambda: pieces).assemble(lambda: pieces)


class NoRows:
    positions = np.empty(0, int)

    def __len__(self):
        return 0


def drawn(seed):
    """Scattered or banded, with repeated entries, full rows, zeros on the diagonal, and sizes over many decades."""
    random = np.random.default_rng(seed)
    size = int(random.choice([2, 9, 40, 150, 400]))
    rows = random.integers(size + 1, size=size * random.integers(1, 9))
    columns = (rows + random.integers(random.choice([4, 20, size]), size=len(rows))) % size
    every = np.arange(size)
    rows = np.concatenate([rows, every, *[every] * (seed % 3)])
    columns = np.concatenate([columns, (every + 1) % size, *(0 * every + k for k in range(seed % 3))])
    scales = np.append(10 ** random.uniform(-4, 4, size), 1)
    diagonal = random.normal(size=size) * (random.random(size) < random.choice([0.05, 0.5, 1])) + 1e-9
    return rows, columns, random.normal(size=len(rows)), diagonal, scales


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(30))
def test_inertia_product_and_solution(method, seed):
    rows, columns, values, diagonal, scales = drawn(seed)
    size, dense = len(diagonal), np.zeros((len(scales),) * 2)
    np.add.at(dense, (rows, columns), values)
    fixed = [size // 2] * (size > 2)
    kept = np.delete(np.arange(size), fixed)
    dense = ((dense + dense.T)[:size, :size] + np.diag(diagonal))[np.ix_(kept, kept)]
    matrix = sparse(method, rows, columns, values * scales[rows] * scales[columns], size, fixed)
    scales, eigenvalues = scales[:size], np.linalg.eigvalsh(dense)
    assert list(matrix.factorise(diagonal * scales**2)) == [(eigenvalues < 0).sum()]
    vector = np.random.default_rng(0).normal(size=size)
    product = matrix.times(vector / scales)
    assert (product / scales)[kept] == pytest.approx(dense @ vector[kept], abs=1e-10)
    found = matrix.solve(product) * scales
    assert dense @ found[kept] == pytest.approx(dense @ vector[kept], abs=1e-7)
    assert not found[fixed].any() and not product[fixed].any()


@pytest.mark.parametrize("method", ["least fill", "along the mesh"])
def test_a_zero_eigenvalue_may_count_either_way(method):
    matrix = sparse(method, [0], [1], [1.0], 4)
    assert matrix.factorise(np.array([0, 0, 0, -1.0])) == range(2, 4)
    assert matrix.solve(np.array([1, 2, 0, 3.0])) == pytest.approx([2, 1, 0, -3])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("entry", "on_diagonal"), [(np.nan, 1), (np.inf, 1), (1, np.nan), (1, -np.inf)])
def test_what_is_not_finite_fails(method, entry, on_diagonal):
    matrix = sparse(method, [0, 1], [1, 2], [entry, 1.0], 3)
    assert not matrix.factorise(np.array([1.0, on_diagonal, 1]))
    assert np.isnan(matrix.solve(np.ones(3))).all()


def test_a_chain_keeps_its_fronts_narrow():
    every = np.arange(2000)
    matrix = sparse("least fill", every[1:], every[:-1], np.ones(len(every) - 1), len(every))
    assert matrix.factorise(np.full(len(every), -3.0)) == range(2000, 2001) and matrix._factors.widest < 30


def test_a_full_block_is_not_taken_for_a_few_full_rows():
    rows, columns = np.mgrid[:200, 200:600].reshape(2, -1)
    matrix = sparse("least fill", rows, columns, np.random.default_rng(0).normal(size=len(rows)), 600)
    assert matrix.factorise(np.repeat([-1.0, 1], [200, 400])) == range(200, 201) and matrix._matrix.group_count < 100


def test_pivots_that_are_all_poor_do_not_pile_up_into_a_dense_block():
    size = 3000
    first = np.arange(0, size - 2, 3)
    rows, columns = np.concatenate([first, first + 1]), np.full(2 * len(first), size - 1)
    matrix, diagonal = sparse("along the mesh", rows, columns, np.ones(len(rows)), size), np.full(size, 1e-6)
    assert matrix.factorise(diagonal) == range(1, 2)
    assert matrix._factors.widest < size / 5
