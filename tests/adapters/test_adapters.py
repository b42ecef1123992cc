"""Three solvers, one clamped sheet of bilinear cells that damages unevenly, and is then unloaded."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import dolfinx_external_operator as operators
import felupe
import numpy as np
import pytest
import ufl
from scipy.sparse.linalg import spsolve

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.adapters.external_operator import ExternalStress
from fe_chaindamage.adapters.felupe import FElupeMaterial

CELLS = 4


@pytest.fixture(scope="module", params=["eight-chain", "polydisperse micro-sphere", "non-affine"])
def case(request, paper_chain):
    """The material, the grip's positions, and the forces that the package's own solver finds."""
    if request.param == "eight-chain":
        material, far = fc.EightChain(paper_chain), 5.08
    elif request.param == "non-affine":
        material, far = fc.NonAffineMicroSphere(paper_chain, exponent=3, entanglement=0.5), 4.58
    else:
        material, far = fc.MicroSphere(fc.Polydisperse(paper_chain, [10, 11], [1, 3]), rule=14), 2.57
    mesh = sheet()
    bottom, top = (fem.Part(name, 1, facets(mesh, y)) for name, y in (("bottom", 0), ("top", 1)))
    loads = [fem.Displacement(bottom, x=0, y=0), fem.Displacement(top, x=0, y=[0, far, far / 2])]
    problem = fem.Problem(mesh, material, loads, regularization=fem.Local())
    steps = list(fem.Solver(problem, fem.Settings(steps=40, adaptive=False, damage_tolerance=1e-9)).steps())
    assert steps[-1].dissipated_energy > 1e-3 * steps[39].stored_energy
    return material, [step.displacement for step in steps], [step.force for step in steps]


def sheet():
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, CELLS, CELLS, dolfinx.mesh.CellType.quadrilateral)


def facets(mesh, y):
    return dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[1], y))


def test_felupe_gives_the_same_force(case):
    material, pulls, expected = case
    mesh = felupe.Rectangle(n=CELLS + 1)
    field = felupe.FieldContainer([felupe.Field(felupe.RegionQuad(mesh), dim=2)])
    solid = felupe.SolidBody(FElupeMaterial(material, plane_stress=True), field)
    grips = {
        "bottom": felupe.Boundary(field[0], fy=0),
        "top": felupe.Boundary(field[0], fy=1, skip=(0, 1)),
        "move": felupe.Boundary(field[0], fy=1, skip=(1, 0)),
    }
    forces = []
    for before, pull in zip([0, *pulls], pulls, strict=False):
        field[0].values[:, 1] += (pull - before) * mesh.points[:, 1]
        step = felupe.Step([solid], ramp={grips["move"]: [pull]}, boundaries=grips)
        job = felupe.CharacteristicCurve([step], boundary=grips["move"])
        job.evaluate(verbose=False, tol=1e-10)
        forces.append(job.y[0][1])
    np.testing.assert_allclose(forces, expected, rtol=1e-5)


def test_felupe_s_incompressible_solid_follows_the_law_in_3d(paper_chain):
    material, stretches = fc.EightChain(paper_chain), np.r_[np.linspace(1.05, 6.12, 100), 5.9]
    field = felupe.FieldsMixed(felupe.RegionHexahedron(felupe.Cube(n=2)), n=3)
    umat = felupe.ThreeFieldVariation(FElupeMaterial(material, residual_stiffness=0) & felupe.Volumetric(1e7))
    grips = felupe.dof.uniaxial(field, return_loadcase=False)
    step = felupe.Step([felupe.SolidBody(umat, field)], ramp={grips["move"]: stretches - 1}, boundaries=grips)
    job = felupe.CharacteristicCurve([step], boundary=grips["move"])
    job.evaluate(verbose=False, tol=1e-6)
    expected = fc.homogeneous_test(material, "uniaxial", stretches).nominal_stress
    np.testing.assert_allclose(np.array(job.y)[:, 0], expected, rtol=1e-5, atol=1e-6)


def test_felupe_s_three_field_solid_stretches_a_clamped_cube_as_our_solver_does(paper_chain):
    """An eighth of the cube, in quadratic cells. The pressure spaces differ, and so do the coarse meshes."""
    material = fc.EightChain(paper_chain)
    cube = studies.rectangle(divisions=3, depth=1, layers=3)
    loads = [fem.Displacement(cube.boundary("y_max"), x=0, y=2.5, z=0)]
    loads += [fem.Displacement(cube.boundary(f"{axis}_min"), **{axis: 0}) for axis in "xyz"]
    problem = fem.Problem(cube.mesh, material, loads, kinematics="3d", regularization=fem.Local())
    expected = [step.force for step in fem.Solver(problem, fem.Settings(steps=10, adaptive=False)).steps()]

    mesh = felupe.Cube(n=4).convert(2, calc_midfaces=True, calc_midvolumes=True)
    field = felupe.FieldsMixed(felupe.RegionTriQuadraticHexahedron(mesh), n=3)
    umat = felupe.ThreeFieldVariation(FElupeMaterial(material) & felupe.Volumetric(bulk=5000))
    grips = felupe.dof.uniaxial(field, clamped=True, return_loadcase=False)
    step = felupe.Step([felupe.SolidBody(umat, field)], {grips["move"]: np.linspace(0.25, 2.5, 10)}, grips)
    job = felupe.CharacteristicCurve([step], boundary=grips["move"])
    job.evaluate(verbose=False)
    np.testing.assert_allclose(np.array(job.y)[:, 0], expected, rtol=0.01)


def test_an_inverted_iterate_leads_to_felupe_s_cutback(paper_chain):
    forces = []
    for moves in ([0, 2.0], np.linspace(0, 2, 11)):
        field = felupe.FieldContainer([felupe.Field(felupe.RegionQuad(felupe.Rectangle(n=4)), dim=2)])
        grips = felupe.dof.uniaxial(field, clamped=True, return_loadcase=False)
        solid = felupe.SolidBody(FElupeMaterial(fc.EightChain(paper_chain), plane_stress=True), field)
        cutback = felupe.CutbackPlugin()
        felupe.Job([felupe.Step([solid], {grips["move"]: moves}, grips)], plugins=[cutback]).evaluate(
            verbose=0
        )
        assert any(cutback.cutbacks) == (len(moves) == 2)
        forces.append(felupe.tools.force(field, solid.assemble.vector(field), grips["move"])[0])
    assert forces[0] == pytest.approx(forces[1], rel=1e-6)


def test_the_external_operator_gives_the_same_force(case):
    material, pulls, expected = case
    mesh = sheet()
    V = dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,)))
    u, v, du = dolfinx.fem.Function(V), ufl.TestFunction(V), ufl.TrialFunction(V)
    F2 = ufl.Identity(2) + ufl.grad(u)
    F = ufl.as_matrix([[F2[0, 0], F2[0, 1], 0], [F2[1, 0], F2[1, 1], 0], [0, 0, 1 / ufl.det(F2)]])
    Q = dolfinx.fem.functionspace(mesh, basix.ufl.quadrature_element("quadrilateral", (3, 3), degree=2))
    stress = ExternalStress(material, F, Q)
    change = ufl.algorithms.expand_derivatives(ufl.derivative(F, u, v))
    work = ufl.inner(stress.operator, change) * ufl.dx(mesh, degree=2)
    residual, in_residual = operators.replace_external_operators(work)
    stiffness = ufl.algorithms.expand_derivatives(ufl.derivative(work, u, du))
    jacobian, in_jacobian = operators.replace_external_operators(stiffness)
    residual, jacobian = dolfinx.fem.form([residual, jacobian])

    y = V.tabulate_dof_coordinates()[:, 1]
    free, forces = np.flatnonzero(np.repeat((y > 1e-9) & (y < 1 - 1e-9), 2)), []
    for before, pull in zip([0, *pulls], pulls, strict=False):
        u.x.array[1::2] += (pull - before) * y
        for _ in range(12):
            operands = operators.evaluate_operands(in_residual)
            operators.evaluate_external_operators([*in_residual, *in_jacobian], operands)
            r = dolfinx.fem.assemble_vector(residual).array
            if np.abs(r[free]).max() < 1e-10 * np.abs(r).max():
                break
            K = dolfinx.fem.assemble_matrix(jacobian).to_scipy().tocsr()
            u.x.array[free] -= spsolve(K[free][:, free], r[free])
        else:
            pytest.fail("Newton's method did not converge")
        stress.commit()
        forces.append(r[1::2] @ y)
    np.testing.assert_allclose(forces, expected, rtol=1e-5)


STRETCHES, STEPS = np.array([1.3, 1.6, 1.85, 1.97, 2.0, 2.0, 1.8]), [0.1, 0.2, 0.1, 0.3, 0.1, 2.0, 0.5]


def point_wise_stresses(material):
    state, stresses = material.initial_state(1), []
    for stretch, dt in zip(STRETCHES, STEPS, strict=True):
        response = material.evaluate([np.diag([stretch, stretch**-0.5, stretch**-0.5])], state, dt=dt)
        state = response.state
        stresses.append(response.stress[0])
    return np.array(stresses)


class Gaussian(fc.Law):
    """It has no history at all."""

    modulus = 1.0

    def update(self, F, old, dt):
        return fc.Update(F, np.eye(9).reshape(3, 3, 3, 3), (F**2).sum(axis=(1, 2)) / 2 - 1.5)


def test_felupe_carries_the_history_of_a_viscous_material(viscous, own_law):
    for material in (viscous, own_law, Gaussian()):
        field = felupe.FieldContainer([felupe.Field(felupe.RegionQuad(felupe.Rectangle(n=2)), dim=2)])
        umat = FElupeMaterial(material, plane_stress=True, residual_stiffness=0)
        solid, grips = felupe.SolidBody(umat, field), felupe.dof.uniaxial(field, return_loadcase=False)
        for stretch, umat.dt, P in zip(STRETCHES, STEPS, point_wise_stresses(material), strict=True):
            field[0].values[:] = field.region.mesh.points * [stretch - 1, 0.999 * stretch**-0.5 - 1]
            step = felupe.Step([solid], {grips["move"]: [stretch - 1]}, grips)
            job = felupe.CharacteristicCurve([step], boundary=grips["move"])
            job.evaluate(verbose=False, tol=1e-10)
            assert job.y[0][0] == pytest.approx(P[0, 0] - P[2, 2] * stretch**-1.5, rel=1e-8)


def test_the_external_operator_advances_time_only_at_a_commit(viscous):
    mesh = sheet()
    Q = dolfinx.fem.functionspace(mesh, basix.ufl.quadrature_element("quadrilateral", (3, 3), degree=2))
    stress = ExternalStress(viscous, ufl.as_matrix(dolfinx.fem.Function(Q)), Q, residual_stiffness=0)
    evaluate = stress.operator.external_function((0,))
    with pytest.raises(fc.InputError, match="give dt"):
        evaluate(np.tile(np.eye(3), (Q.dofmap.list.size, 1, 1)))
    for stretch, stress.dt, P in zip(STRETCHES, STEPS, point_wise_stresses(viscous), strict=True):
        F = np.tile(np.diag([stretch, stretch**-0.5, stretch**-0.5]), (Q.dofmap.list.size, 1, 1))
        evaluate(1.1 * F)
        np.testing.assert_allclose(evaluate(F)[-9:], P.ravel(), atol=1e-12)
        stress.commit()
