"""Meshes of several pieces, and arguments of the wrong type."""

from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def two_squares(material, held):
    """Unit squares, one on the other, that share no node."""
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=float)
    x, cells = np.vstack([corners, corners + [0, 1]]), np.array([[0, 1, 2], [1, 2, 3], [4, 5, 6], [5, 6, 7]])
    share = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells[share], element, x[share])
    sides = [dolfinx.mesh.locate_entities(mesh, 1, lambda x, y=y: x[1] == y) for y in (0, 2)]
    loads = [fem.Displacement(fem.Part("bottom", 1, sides[0]), x=0, y=0)]
    loads.append(fem.Displacement(fem.Part("top", 1, sides[1]), y=0.5, **held))
    return fem.Problem(mesh, material, loads, regularization=fem.Local())


def test_a_loose_piece_is_refused_with_its_place(rubber):
    with pytest.raises(fc.InputError, match=r"2 pieces.*around \(0.5, 1.5\) is free to slide along x"):
        fem.Solver(two_squares(rubber, {}))


def test_grips_that_nothing_joins_are_warned_of(rubber, tmp_path):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    result = studies.run(
        two_squares(rubber, {"x": 0}), folder, fem.Settings(steps=1, adaptive=False), plot=False
    )
    assert "2 pieces that share no node: nothing joins the grips" in result.summary["warnings"][0]


def test_a_cut_body_that_carries_no_force_between_two_loadings_has_not_separated(networks, solve):
    body = studies.rectangle(divisions=4)
    top = fem.Displacement(body.boundary("top"), x=[0, 0.3, 0], y=[0, 0, 0, 0.5])
    cut = {
        "regularization": fem.Local(),
        "initial_crack": [fem.straight_crack(body.mesh, (0, 0.6), (0.2, 0.6))],
    }
    loads = [fem.Displacement(body.boundary("bottom"), x=0, y=0), top]
    solver, history = solve(
        fem.Problem(body.mesh, networks["eight-chain"], loads, **cut), steps=3, adaptive=False
    )
    assert abs(history["force"][6]) < 0.01 * np.abs(history["force"][:6]).max()
    assert not solver.separated and history["time"][-1] == 3


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda p: replace(p, mesh=studies.rectangle(divisions=1)), "specimen.mesh"),
        (lambda p: replace(p, loads=p.loads[0]), "must be a list"),
        (lambda p: replace(p, initial_crack=p.loads[0].on), "must be a list"),
        (lambda p: replace(p, initial_crack=["notch"]), "is a Part"),
        (lambda p: replace(p, regions=[p.material]), "must be a dict"),
        (lambda p: replace(p, initial_crack=[fem.Part("far", 1, [10**6])]), "of another mesh"),
        (lambda p: replace(p, kinematics=["3d"]), "is unknown"),
        (
            lambda p: replace(p, mesh=dolfinx.mesh.create_unit_square(p.mesh.comm, 1, 1, dtype=np.float32)),
            "float32",
        ),
        (lambda p: fem.Part("top", 1, np.array([True, False])), "list of indices"),
        (lambda p: fem.Settings(adaptive="no"), "True or False"),
        (lambda p: fem.Settings(petsc_options="-pc_type lu"), "must be a dict"),
        (lambda p: fem.Solver(p, {"steps": 3}), "Settings is needed"),
        (lambda p: studies.run(p, fem.Settings()), "named by its path"),
        (lambda p: studies.run(p, "unused", overwrite="no"), "True or False"),
        (lambda p: studies.load_case(p), "named by its path"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(rubber, block, misuse, cause):
    with pytest.raises(fc.InputError, match=cause):
        misuse(block(rubber, 1))
