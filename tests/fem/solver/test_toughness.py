"""A toughness as the input, razor cuts, and what broken material carries. benchmarks/tearing.py has more."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def clamped(body, pull):
    return [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", pull))]


def stated(body, material, length, cut, pull=2.5, **options):
    regularization = fem.Variational(toughness=fc.fracture_energy(material, length))
    options = {"regularization": regularization, "initial_crack": [cut], **options}
    return fem.Problem(body.mesh, material, clamped(body, pull), **options)


@pytest.mark.parametrize(
    "cells", ["graded triangles", pytest.param("long quadrilaterals", marks=pytest.mark.long)]
)
def test_a_pure_shear_strip_tears_at_its_toughness_and_dissipates_it(rubber, solve, cells):
    if cells == "graded triangles":
        body = studies.pure_shear_strip(width=4, notch=1.25, length=0.09, mesh_size=0.045)
        cut = body.boundary("notch")
    else:
        body = studies.rectangle(width=4, divisions=(64, 27), cell="quadrilateral")
        cut = fem.straight_crack(body.mesh, (0, 0.5), (1.25, 0.5))
    problem = stated(body, rubber, 0.09, cut)
    problem = replace(problem, loads=[*problem.loads, fem.Displacement(body.boundary("right"), x=0)])
    solver, history = solve(problem, steps=25)
    start = 1 + history["displacement"][np.argmax(history["crack_area"] > 0.2) - 1]
    energy = fc.homogeneous_test(rubber, "pure-shear", [start]).stored_energy[0]
    assert solver.separated and energy == pytest.approx(problem.toughness, rel=0.1)
    assert history["dissipated_energy"][-1] / 2.75 == pytest.approx(
        problem.toughness, rel=0.03
    )  # the README's
    assert history["crack_area"][-1] == pytest.approx(2.75, rel=0.05)


def test_a_torn_body_carries_next_to_nothing_on_cells_of_a_400th_of_its_height(paper_chain, solve):
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [0.01, 1]], [1, 400])
    sides = [dolfinx.mesh.locate_entities(mesh, 1, lambda x, y=y: np.isclose(x[1], y)) for y in (0, 1)]
    bottom, top = (fem.Part(name, 1, side) for name, side in zip(("bottom", "top"), sides, strict=True))
    material = fc.EightChain(paper_chain, force_concentration=250)
    loads = [fem.Displacement(bottom, x=0, y=0), fem.Displacement(top, x=0, y=3)]
    cut = [fem.straight_crack(mesh, (0, 0.501), (0.01, 0.501))]
    problem = fem.Problem(mesh, material, loads, regularization=fem.Variational(0.01), initial_crack=cut)
    strength = fc.homogeneous_test(material, "uniaxial", np.linspace(1, 5, 200)).nominal_stress.max()
    assert 0 < solve(problem, steps=4, adaptive=False)[1]["force"][-1] / 0.01 < 2e-4 * strength


def initial_damage(problem):
    damage = fem.Solver(problem).fields().damage
    return damage.function_space.tabulate_dof_coordinates()[:, :2], damage.x.array


def test_a_thin_cut_breaks_the_faces_and_the_tip_and_a_length_keeps_the_wide_one(rubber):
    body = studies.notched_strip(notch=1.2, length=0.04, mesh_size=0.02)
    problem = stated(body, rubber, 0.04, body.boundary("notch"))
    x, thin = initial_damage(problem)
    assert thin[np.hypot(*(x - [1.2, 0.5]).T).argmin()] == 1
    assert (np.abs(x[thin == 1, 1] - 0.5) > 1e-12).sum() == 2  # of the cells behind the tip
    assert np.abs(x[thin > 0.2, 1] - 0.5).max() < 2 * 0.04
    with_length = replace(problem, regularization=fem.Variational(0.04))
    assert np.abs(x[initial_damage(with_length)[1] == 1, 1] - 0.5).max() > 0.08
    assert np.array_equal(initial_damage(replace(with_length, cut="thin"))[1] == 1, thin == 1)


def test_a_mesh_too_coarse_for_the_toughness_is_refused_with_the_size_it_needs(rubber):
    grid = studies.rectangle(divisions=5)
    with pytest.raises(fc.InputError, match="too coarse.*finest cells.*must be 0.05 or less"):
        fem.Solver(stated(grid, rubber, 0.1, fem.straight_crack(grid.mesh, (0, 0.5), (0.3, 0.5))))
    # This one is fine at its tip alone.
    body = studies.notched_strip(length=0.08, mesh_size=0.12)
    solver = fem.Solver(stated(body, rubber, 0.08, body.boundary("notch")), fem.Settings(steps=10))
    with pytest.raises(fc.InputError, match="the crack runs through cells"):
        list(solver.steps())
    assert solver.step.time > 0 and solver.step.crack_area < 0.5


@pytest.mark.parametrize("given", [{}, {"length": 1, "toughness": 1}, {"toughness": -1}, {"toughness": "1"}])
def test_exactly_one_of_length_and_toughness_is_needed(given):
    with pytest.raises(fc.InputError, match="toughness"):
        fem.Variational(**given)


@pytest.mark.long
def test_a_crack_that_a_moving_boundary_drives_has_the_toughness_as_its_j_integral(rubber):
    """The surfing test of Hossain, Hsueh, Bourdin and Bhattacharya, with a ramp for the boundary's shape."""
    length = 0.08
    body = studies.notched_strip(width=3.5, notch=1.0, length=length, mesh_size=length / 3)
    toughness, stretches = fc.fracture_energy(rubber, length), np.linspace(1, 3, 200)
    steady = np.interp(
        toughness, fc.homogeneous_test(rubber, "pure-shear", stretches).stored_energy[:90], stretches[:90]
    )

    def opening(x, t):
        front = 0.6 + 1.6 * t
        return min(8 * t, 1) * (steady - 1) * 0.8 * (1 - np.tanh((x[0] - front) / 0.6)) / 2

    loads = [
        fem.Displacement(body.boundary("top"), x=0, y=opening),
        fem.Displacement(body.boundary("bottom"), x=0, y=lambda x, t: -opening(x, t)),
    ]
    options = {
        "regularization": fem.Variational(toughness=toughness),
        "initial_crack": [body.boundary("notch")],
    }
    solver, rates = (
        fem.Solver(fem.Problem(body.mesh, rubber, loads, **options), fem.Settings(steps=32, adaptive=False)),
        [],
    )
    for step in solver.steps():
        if step.crack_area > 0.25:
            rates.append(solver.energy_release_rate((1.0 + step.crack_area, 0.5), 0.48))
    assert len(rates) > 8 and np.mean(rates) == pytest.approx(toughness, rel=0.05)
