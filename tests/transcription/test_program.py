"""Every route to the program's derivatives, against finite differences and against each other."""

import numpy as np
import pytest
from samples import EVERYTHING

import bps_cli
from bps_cli.choices import METHODS
from bps_cli.model.compiled import Model
from bps_cli.solvers.newton.kkt import KktSystem
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.assembled import AssembledProgram
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.program import Hessian, Jacobian
from bps_cli.transcription.row_sums import RowSums
from bps_cli.transcription.scaling import Scales, scaled_program


def program_and_point(grid, method, literal=False, degrees=(5, 6)):
    """With a movable knot, a smoothing penalty offsets, and random scales that differ between segments."""
    model, random = Model(bps_cli.parse_problem(EVERYTHING)), np.random.default_rng(0)
    meshes = [Mesh(grid, method, degrees, (0.0, 0.4, 1.0)), Mesh(grid, method, (4,))]
    layout = Layout(model, meshes, [Arcs(movable=(1,), smoothing=True), Arcs()], literal)
    sizes = len(layout.program.variables), len(layout.program.rows) + 1
    variables, rows = (random.uniform(0.5, 2, size) for size in sizes)
    for phase in layout.phases:
        for columns, segments in ((phase.states, phase.mesh.segments), (phase.controls, 0 * phase.mesh.nodes)):
            variables[columns] = variables[columns[:, segments]]
    program = scaled_program(layout, Scales(variables, rows, np.full(sizes[0], 0.1)))
    z = random.uniform(0.2, 0.8, sizes[0])
    return program, np.where(program.variables.lower == program.variables.upper, program.variables.lower, z)


def slope(function, point, direction, step=1e-6):
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)


def summed(pieces, shape):
    matrix = np.zeros(shape)
    for rows, columns, values in pieces:
        np.add.at(matrix, (rows, columns), values)
    return matrix


@pytest.mark.parametrize("grid", ["cgl", "lgr", "lg"])
@pytest.mark.parametrize("method", METHODS)
def test_products_and_entries_against_finite_differences(grid, method):
    program, z = program_and_point(grid, method)
    random = np.random.default_rng(1)
    step, y = random.normal(size=len(z)), random.normal(size=len(program.rows))
    jacobian, hessian = Jacobian(program, z), Hessian.of_lagrangian(program, z, y)
    J, half = summed(jacobian.entries(), (len(y) + 1, len(z))), summed(hessian.entries(), (len(z), len(z)))

    def lagrangian_gradient(z):
        return Jacobian(program, z).gradient + Jacobian(program, z).transposed_times(y)

    assert jacobian.times(step) == pytest.approx(slope(lambda z: program.evaluate(z)[1], z, step), abs=1e-6)
    assert jacobian.gradient @ step == pytest.approx(slope(lambda z: program.evaluate(z)[0], z, step), abs=1e-6)
    assert hessian.times(step) == pytest.approx(slope(lagrangian_gradient, z, step), abs=1e-5)
    assert J[:-1] @ step == pytest.approx(jacobian.times(step))
    assert y @ J[:-1] == pytest.approx(jacobian.transposed_times(y))
    assert (half + half.T) @ step == pytest.approx(hessian.times(step))


@pytest.mark.parametrize("method", ["birkhoff", "birkhoff-b", "left-a"])
def test_assembled_matrices_against_finite_differences(method):
    program, z = program_and_point("lgl", method, literal=True)
    assembled, random = AssembledProgram(program), np.random.default_rng(2)
    x = assembled.pack(z)
    step, y = 0.1 * random.normal(size=len(x)), random.normal(size=len(assembled.row_lower))
    assert assembled.jacobian(x) @ step == pytest.approx(slope(lambda x: assembled.evaluate(x)[1], x, step), abs=1e-6)
    expected = slope(lambda x: assembled.gradient(x) + y @ assembled.jacobian(x), x, step)
    assert assembled.hessian(x, y, 1.0) @ step == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("grid", "method"), [("lgl", "birkhoff"), ("cgl", "birkhoff-a"), ("lg", "birkhoff")])
@pytest.mark.parametrize("reach", [2, 3, 6])
def test_the_band_is_the_jacobian_with_its_rows_summed(grid, method, reach):
    """For rates that the local quadrature resolves."""
    program, z = program_and_point(grid, method, degrees=(40, 30))
    z, step = np.full_like(z, 0.5), np.ones(len(z))
    jacobian, sums = Jacobian(program, z), RowSums(program, reach)
    band = summed(jacobian.entries(reach), (len(program.rows) + 1, len(z)))[:-1]
    rows, y = jacobian.times(step), np.random.default_rng(4).normal(size=len(program.rows))
    along_y = y @ (band @ step)
    summed_rows, summed_y = rows.copy(), y.copy()
    sums.apply(summed_rows)
    sums.apply(summed_y, transposed=True)
    assert band @ step == pytest.approx(summed_rows, abs=1e-4)
    assert summed_y @ rows == pytest.approx(along_y, abs=1e-3)


def test_a_block_is_read_in_pieces_without_being_copied():
    """`take` copies a whole array that is not in C order, which would make assembly quadratic in N."""
    program, z = program_and_point("cgl", "birkhoff")
    for block, local in Jacobian(program, z).parts[:2]:
        assert block.columns.flags.c_contiguous
        assert local.values.flags.c_contiguous


@pytest.mark.parametrize(("grid", "method"), [("cgl", "birkhoff"), ("cgl", "birkhoff-a"), ("lgr", "birkhoff")])
def test_preconditioned_gmres_solves_the_true_kkt_system(grid, method):
    program, z = program_and_point(grid, method, degrees=(256, 20))
    random, variables, rows = np.random.default_rng(3), program.variables, program.rows
    jacobian, hessian = Jacobian(program, z), Hessian.of_lagrangian(program, z, 0.1 * rows.weights / rows.units)
    system, free = KktSystem(program, cold=False), variables.lower < variables.upper
    primal, dual = 10 * variables.weights, 1e-3 * rows.units**2 / rows.weights
    top, bottom = random.normal(size=len(z)) * variables.weights, random.normal(size=len(rows)) * rows.units
    system.linearise(jacobian, hessian)
    assert system.factorise(primal, dual)
    dz, dy = system.solve(top, bottom, 1e-11)
    assert not system.shows_inertia
    assert not dz[~free].any()
    assert (hessian.times(dz) + primal * dz + jacobian.transposed_times(dy))[free] == pytest.approx(top[free], abs=1e-8)
    assert jacobian.times(dz) - dual * dy == pytest.approx(bottom, abs=1e-8)


@pytest.mark.parametrize(("start", "imposed"), [("0.1*3", False), ("1", False), ("0.2", True), ("free", True)])
def test_a_path_constraint_is_left_out_only_at_an_end_that_meets_it_by_itself(start, imposed):
    text = f"""
    time: {{final: 1}}
    states: {{x: {{initial: {start}}}, y: {{initial: 0}}}}
    controls: [u]
    dynamics: {{x: u, y: x}}
    path: [x + y >= 0.3, x + u >= 0]
    minimize: {{running: u^2}}
    """
    layout = Layout(Model(bps_cli.parse_problem(text)), [Mesh("lgl", "birkhoff", (4,))])
    limited = np.isfinite(layout.program.rows.lower[layout.phases[0].path])
    assert limited[0, 0] == imposed and limited.ravel()[1:].all()
