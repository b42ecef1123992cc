"""Loads that vary along a boundary and in time."""

from dataclasses import replace

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import pytest
import ufl

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def function_of(mesh, formula):
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    function.interpolate(formula)
    return function


@pytest.mark.parametrize("kinematics", ["plane-stress", "plane-strain"])
@pytest.mark.parametrize("form", ["f(x, t)", "f(x)", "function", "f(x, history)"])
def test_simple_shear_prescribed_on_the_sides_gives_the_uniform_stress(networks, kinematics, form):
    body, material = studies.rectangle(divisions=2), networks["eight-chain"]
    shear = {
        "f(x, t)": lambda x, t: 0.6 * t**2 * x[1],
        "f(x)": lambda x: 0.6 * x[1],
        "function": fem.Profile(function_of(body.mesh, lambda x: x[1]), [0, 0.9, 0.6]),
        "f(x, history)": fem.Profile(lambda x, amount: amount * x[1], 0.6),
    }[form]
    loads = [
        fem.Displacement(body.boundary(side), x=shear, y=0) for side in ("top", "bottom", "left", "right")
    ]
    bulk = {"bulk_modulus": 1e3} if kinematics == "plane-strain" else {}
    problem = fem.Problem(
        body.mesh, material, loads, regularization=fem.Local(), kinematics=kinematics, **bulk
    )
    solver = fem.Solver(problem, fem.Settings(steps=2, adaptive=False))
    *_, step = solver.steps()
    law = material.evaluate([[[1, 0.6, 0], [0, 1, 0], [0, 0, 1]]], material.initial_state(1))
    np.testing.assert_allclose(solver.fields().stress.x.array[1::9], law.stress[0, 0, 1], rtol=1e-6)
    assert step.displacement == pytest.approx(0.6) and step.stored_energy == pytest.approx(
        law.energy[0], rel=1e-6
    )


@pytest.mark.parametrize("kind", ["traction", "pressure"])
def test_a_varying_force_is_balanced_by_the_reaction(networks, block, solve, kind):
    problem = block(networks["eight-chain"], 1)
    bottom, top, left = problem.loads

    def size(x, t):
        return 1e-4 * t * x[0]

    load = fem.Traction(top.on, y=size) if kind == "traction" else fem.Pressure(top.on, size)
    step = solve(replace(problem, loads=[bottom, load, left]), steps=1, adaptive=False)[0].step
    assert step.force == pytest.approx(5e-5)
    assert step.reactions["bottom_y"] == pytest.approx(-5e-5 if kind == "traction" else 5e-5, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda mesh: lambda x, t: 1 + t + x[0], "zero at time 0"),
        (lambda mesh: lambda x, t: t * x, "one number for each point"),
        (lambda mesh: lambda x, t: np.nan * x[0], "NaN"),
        (lambda mesh: lambda x, t: x[5], "IndexError"),
        (lambda mesh: lambda: 0, r"f\(x\), f\(x, t\)"),
        (lambda mesh: lambda x: 0 * x[0], "nothing loads"),
        (lambda mesh: ufl.SpatialCoordinate(mesh)[0], "UFL expression"),
        (lambda mesh: dolfinx.fem.Constant(mesh, 1.0), "Constant"),
        (lambda mesh: dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1, (2,)))), "scalar"),
    ],
)
def test_an_unusable_load_is_refused_at_once(networks, block, make, cause):
    problem = block(networks["eight-chain"], 1)
    bottom, top, left = problem.loads
    with pytest.raises(fc.InputError, match=cause):
        fem.Solver(replace(problem, loads=[bottom, fem.Displacement(top.on, y=make(problem.mesh)), left]))
