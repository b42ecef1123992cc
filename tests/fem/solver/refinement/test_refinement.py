"""Refinement that follows the damage. benchmarks/refinement.py has the larger cases."""

from dataclasses import replace

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem
from fe_chaindamage.fem.model.geometry.sizes import cell_sizes
from fe_chaindamage.fem.solver.refinement.transfer import refine


def test_a_coarse_mesh_tears_as_a_banded_one_and_only_through_fine_cells(tall_strip, solve):
    banded = solve(tall_strip(), steps=25)[1]
    problem = tall_strip(mesh_size=0.4, refine=True, refine_size=0.05)
    solver, cells = fem.Solver(problem, fem.Settings(steps=25)), []
    for _ in solver.steps():
        damage, mesh = solver.fields().damage, solver.problem.mesh
        worst = damage.x.array[damage.function_space.dofmap.list].max(axis=1)
        assert cell_sizes(mesh).mean[worst > 0.5].max() <= 0.05
        cells.append(len(worst))
    progress = solver.state.progress
    assert solver.separated and cells[-1] > cells[0] and progress.refinements
    assert progress.peak_force == pytest.approx(banded["force"].max(), rel=0.04)
    assert solver.step.dissipated_energy == pytest.approx(banded["dissipated_energy"][-1], rel=0.08)
    assert 0 < progress.transfer_energy < 0.03 * solver.step.dissipated_energy


def everywhere(size):
    return lambda corners, ancestors: np.full(len(corners), size)


@pytest.mark.parametrize(
    ("kinematics", "regularization"),
    [
        ("plane-stress", fem.ImplicitGradient(20.0)),
        ("axisymmetric", fem.Variational(20.0)),
        ("3d", fem.Variational(20.0)),
    ],
)
def test_a_transfer_leaves_a_damaged_uniform_state_as_it_is(networks, block, kinematics, regularization):
    problem = block(
        networks["micro-sphere"], 2.65, kinematics, {"divisions": 1}, regularization=regularization
    )
    solver = fem.Solver(problem, fem.Settings(steps=8, adaptive=False))
    *_, step = solver.steps()
    finer, state, _ = refine(solver.system, everywhere(0.6), solver.state, solver.state)
    new = state.progress.step
    assert len(finer.body.cell_dofs) > len(solver.system.body.cell_dofs) and step.damage_max > 0.02
    assert [new.force, new.stored_energy, new.damage_max] == pytest.approx(
        [step.force, step.stored_energy, step.damage_max], rel=1e-6
    )
    assert state.progress.transfer_energy < 1e-6 * step.stored_energy


def test_groups_regions_and_varying_loads_come_along(networks, block):
    problem = block(networks["eight-chain"], 1, shape={"divisions": 2})
    mesh, (bottom, top, _) = problem.mesh, problem.loads
    shape = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    shape.interpolate(lambda x: 1 + x[0])
    corner = fem.Part("corner", 0, dolfinx.mesh.locate_entities(mesh, 0, lambda x: x[0] + x[1] < 0.1))
    upper = fem.Part("upper", 2, dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[1] > 0.49))
    loads = [bottom, fem.Traction(top.on, y=fem.Profile(shape, 0.1)), fem.Displacement(corner, x=0)]
    problem = replace(problem, loads=loads, regions={upper: networks["micro-sphere"]})
    solver = fem.Solver(problem, fem.Settings(steps=1, adaptive=False))
    list(solver.steps())
    finer, state, _ = refine(solver.system, everywhere(0.15), solver.state, solver.state)
    assert [region.volumes.sum() for region in finer.body.regions] == pytest.approx([0.5, 0.5])
    assert state.progress.step.force == pytest.approx(0.15)
    assert state.progress.step.reactions["bottom_y"] == pytest.approx(-0.15, rel=1e-5)
    assert len(finer.problem.loads[2].on.entities) == 1 < 4 <= len(finer.problem.loads[0].on.entities)


def test_a_straight_crack_on_a_coarse_mesh_becomes_thin(rubber, block):
    problem = block(rubber, 1, shape={"divisions": 3}, regularization=fem.Variational(0.05), refine=True)
    crack = fem.straight_crack(problem.mesh, (0.3, 0.4), (0.6, 0.55))
    damage = fem.Solver(replace(problem, initial_crack=[crack])).fields().damage
    x = damage.function_space.tabulate_dof_coordinates()[damage.x.array == 1, :2] - [0.3, 0.4]
    assert np.abs(x @ [-1, 2] / 5**0.5).max() < 0.02 and np.ptp(x[:, 0]) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ({"cell": "quadrilateral"}, {}, "triangles or tetrahedra"),
        ({"order": 2}, {}, "order 1"),
        ({}, {"regularization": fem.Local()}, "gradient regularization"),
        ({}, {"refine": False, "refine_size": 0.1}, "no effect without refine"),
        ({}, {"refine": "false"}, "True or False"),
    ],
)
def test_what_cannot_be_refined_is_refused(rubber, block, shape, options, cause):
    with pytest.raises(fc.InputError, match=cause):
        block(rubber, 1, shape=shape, **{"refine": True, **options})


def test_an_even_load_near_the_strength_refines_nothing(networks, block):
    shape, regularization = {"divisions": 4}, fem.Variational(0.2)
    problem = block(networks["eight-chain"], 3, shape=shape, regularization=regularization, refine=True)
    solver = fem.Solver(problem, fem.Settings(steps=4, adaptive=False))
    list(solver.steps())
    assert solver.state.progress.refinements == 0
