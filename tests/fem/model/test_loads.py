"""Loads, regions, initial cracks, and problems that must be refused."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


@pytest.fixture
def square():
    return studies.rectangle(divisions=4)


def rollers(square):
    return [fem.Displacement(square.boundary("left"), x=0), fem.Displacement(square.boundary("bottom"), y=0)]


def problem_of(square, material, loads, **options):
    return fem.Problem(square.mesh, material, loads, **{"regularization": fem.Variational(1.0), **options})


def cells_where(specimen, condition):
    mesh = specimen.mesh
    centres = mesh.geometry.x[mesh.geometry.dofmaps[0]].mean(axis=1)
    return fem.Part("chosen", 2, np.flatnonzero(condition(*centres.T[:2])).astype(np.int32))


def test_a_dead_traction_is_the_nominal_stress_and_meets_each_turning_point(networks, square, solve):
    loads = [*rollers(square), fem.Traction(square.boundary("top"), y=[0, 5, 1, 300])]
    _, history = solve(problem_of(square, networks["eight-chain"], loads, thickness=2), steps=5)
    law = fc.homogeneous_test(networks["eight-chain"], "uniaxial", 1 + history["displacement"])
    np.testing.assert_allclose(history["force"], 2 * law.nominal_stress, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(history["force"][history["time"] % 1 == 0], [0, 10, 2, 600])
    assert history["reactions"][-1]["bottom_y"] == pytest.approx(-600, rel=1e-6)
    assert history["external_work"][-1] == pytest.approx(history["stored_energy"][-1], rel=3e-3)


def test_a_follower_pressure_is_the_true_stress(networks, square, solve):
    loads = [*rollers(square), fem.Pressure(square.boundary("top"), -4.0)]
    _, history = solve(problem_of(square, networks["eight-chain"], loads), steps=5)
    law = fc.homogeneous_test(networks["eight-chain"], "uniaxial", [1 - history["displacement"][-1]])
    assert law.true_stress[0] == pytest.approx(4.0, rel=1e-6)


def test_a_load_above_the_strength_stops_at_the_peak(networks, square):
    loads = [*rollers(square), fem.Traction(square.boundary("top"), y=2000)]
    solver = fem.Solver(
        problem_of(square, networks["eight-chain"], loads), fem.Settings(steps=5, adaptive=False)
    )
    with pytest.raises(fc.ConvergenceError, match="beyond time 0.76"):
        list(solver.steps())
    assert solver.step.force == pytest.approx(1528.4, rel=1e-3)
    assert solver.fields().damage.x.array.max() == pytest.approx(solver.step.damage_max)


def test_two_materials_side_by_side_add_their_forces(networks, paper_chain, square, solve):
    other = fc.MicroSphere(paper_chain, modulus=0.5)
    loads = [*rollers(square), fem.Displacement(square.boundary("top"), y=2.65)]
    regions = {cells_where(square, lambda x, y: x > 0.75): other}
    for regularization in (fem.Variational(1.0), fem.ImplicitGradient(1.0)):
        options = {"regions": regions, "regularization": regularization, "residual_stiffness": 1e-12}
        _, history = solve(
            problem_of(square, networks["eight-chain"], loads, **options), steps=8, adaptive=False
        )
        stretch = 1 + history["displacement"]
        left, right = (fc.homogeneous_test(m, "uniaxial", stretch) for m in (networks["eight-chain"], other))
        expected = 0.75 * left.nominal_stress + 0.25 * right.nominal_stress
        np.testing.assert_allclose(history["force"], expected, rtol=1e-5, atol=1e-9)


def test_two_materials_in_series_carry_one_force(networks, paper_chain, solve):
    bar = studies.rectangle(width=0.01, divisions=(1, 100))
    soft, stiff = networks["eight-chain"], fc.EightChain(paper_chain, modulus=2.0)
    loads = [*rollers(bar), fem.Traction(bar.boundary("top"), y=1.0)]
    regions = {cells_where(bar, lambda x, y: y > 0.5): stiff}
    _, history = solve(problem_of(bar, soft, loads, regions=regions), steps=4, adaptive=False)
    stretches = [
        brentq(lambda s, m=m: fc.homogeneous_test(m, "uniaxial", [s]).nominal_stress[0] - 1, 1, 3)
        for m in (soft, stiff)
    ]
    assert 1 + history["displacement"][-1] == pytest.approx(np.mean(stretches), rel=1e-3)


@pytest.mark.parametrize("kinematics", ["plane-stress", "plane-strain"])
def test_a_crack_given_as_damage_is_as_soft_as_a_slit(networks, solve, kinematics):
    plain = studies.rectangle(width=2, divisions=(40, 41))
    crack = cells_where(plain, lambda x, y: (x < 0.5) & (abs(y - 0.5) < 0.5 / 41))
    slit = studies.notched_strip(length=0.1, mesh_size=0.05)
    forces = []
    for body, cracks in ((slit, []), (plain, [crack])):
        grips = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 0.1))]
        options = {"initial_crack": cracks, "regularization": fem.Variational(0.01), "kinematics": kinematics}
        _, history = solve(
            problem_of(body, networks["eight-chain"], grips, **options), steps=2, adaptive=False
        )
        assert abs(history["force"][0]) < 1e-3 and abs(history["dissipated_energy"]).max() < 1e-3
        forces.append(history["force"][-1])
    assert forces[1] == pytest.approx(forces[0], rel=0.05)  # the slit itself takes off a quarter


@pytest.mark.parametrize("kinematics", ["plane-stress", "plane-strain"])
def test_multigrid_gives_the_direct_solution(strip, solve, kinematics):
    problem = strip(kinematics, pull=1.0)
    runs = [solve(problem, steps=3, adaptive=False, linear_solver=kind) for kind in ("direct", "iterative")]
    assert runs[1][0].factorizations == 0
    np.testing.assert_allclose(runs[1][1]["force"], runs[0][1]["force"], rtol=1e-5, atol=1e-9)


def test_petsc_options_pass_through(networks, block, solve):
    problem = block(networks["eight-chain"], 1.0)
    assert (
        solve(problem, steps=2, petsc_options={"ksp_type": "gmres", "pc_type": "jacobi"})[0].factorizations
        == 0
    )
    with pytest.raises(fc.InputError, match="PETSc options.*nonsense"):
        solve(problem, petsc_options={"pc_type": "nonsense"})


def test_problems_without_an_answer_are_refused(networks, square):
    left, bottom, top, right = map(square.boundary, ("left", "bottom", "top", "right"))
    pull = fem.Displacement(top, y=1)
    good = problem_of(square, networks["eight-chain"], [*rollers(square), pull])
    refused = {
        "free to slide along x": {"loads": [fem.Displacement(bottom, y=0), pull]},
        "rotate about z": {"loads": [fem.Displacement(square.boundary("anchor"), x=0, y=1)]},
        "share nodes": {"loads": [fem.Displacement(left, x=0, y=0), pull]},
        "nothing loads": {"loads": rollers(square)},
        "z component": {"loads": [fem.Displacement(top, z=1)]},
        "outer surface": {"loads": [*rollers(square), fem.Traction(square.boundary("anchor"), x=1)]},
        "pressure in an incompressible": {
            "loads": [*good.loads, fem.Displacement(right, x=0)],
            "kinematics": "plane-strain",
        },
        "needs a 3D mesh": {"kinematics": "3d"},
        "exactly incompressible": {"bulk_modulus": 100},
        "must exceed": {"bulk_modulus": 0.1, "kinematics": "plane-strain"},
        "exceed the limit": {"loads": [*rollers(square), fem.Displacement(top, y=[0, 1] * 20_000)]},
    }
    for message, change in refused.items():
        with pytest.raises(fc.InputError, match=message):
            fem.Solver(replace(good, **change))
    with pytest.raises(fc.InputError, match="starts at 0"):
        fem.Displacement(top, y=[1, 2])


def test_newton_converges_quadratically_under_a_follower_pressure(networks, square, solve):
    loads = [*rollers(square), fem.Pressure(square.boundary("top"), -4.0)]
    exact = {"petsc_options": {"ksp_type": "preonly"}, "tolerance": 1e-12, "adaptive": False}
    solver, _ = solve(problem_of(square, networks["eight-chain"], loads), steps=4, **exact)
    assert solver.factorizations <= 4 * 6
