"""The material in other people's forms."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx.fem.petsc import NonlinearProblem

import fe_chaindamage as fc
from fe_chaindamage.fem import QuadratureMaterial


def plane_stress(u):
    F = ufl.Identity(2) + ufl.grad(u)
    return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, 1 / ufl.det(F)]])


def stretch(u, value):
    u.interpolate(lambda x: np.array([(value**-0.5 - 1) * x[0], (value - 1) * x[1]]))


def integral(form):
    return MPI.COMM_WORLD.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)))


@pytest.fixture
def mesh():
    return dolfinx.mesh.create_unit_square(
        MPI.COMM_WORLD, 4, 4, ghost_mode=dolfinx.mesh.GhostMode.shared_facet
    )


@pytest.fixture
def u(mesh):
    return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,))))


@pytest.mark.parametrize(("coupling", "start"), [(None, 0.0), ("damage", 0.3), ("nonlocal_stretch", 3.62)])
def test_the_jacobian_is_the_derivative_of_any_residual(paper_chain, mesh, coupling, start):
    elements = [basix.ufl.element("Lagrange", "triangle", 1, shape=shape) for shape in ((2,), ())]
    W = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(elements))
    w, test = dolfinx.fem.Function(W), ufl.TestFunction(W)
    (u, field), (_, q) = ufl.split(w), ufl.split(test)
    material = fc.MicroSphere(paper_chain, modulus=2.0, rule=14)
    law = QuadratureMaterial(
        material, plane_stress(u), residual_stiffness=0.1, **({coupling: field} if coupling else {})
    )
    sources = law.chain_stretch + law.chain_energy / 1e3 + law.scission_probability
    residual = law.residual(w, test) + 100 * (sum(sources) + law.damage**2 + field) * q * law.dx
    forms = dolfinx.fem.form([residual, law.jacobian(residual, w)])

    rng = np.random.default_rng(0)
    stretch(w.sub(0), 3.62)
    w.sub(1).interpolate(lambda x: start + 0 * x[0])
    centre, direction = w.x.array + 1e-3 * rng.normal(size=len(w.x.array)), rng.normal(size=len(w.x.array))

    def residual_at(step):
        w.x.array[:] = centre + step * direction
        law.update()
        return dolfinx.fem.assemble_vector(forms[0]).array

    differences = (residual_at(1e-7) - residual_at(-1e-7)) / 2e-7
    residual_at(0)
    assert integral(law.damage * law.dx) > 0.01
    product = dolfinx.fem.assemble_matrix(forms[1]).to_scipy() @ direction
    np.testing.assert_allclose(product, differences, atol=1e-6 * np.abs(differences).max())


def test_a_quantity_first_named_after_an_update_is_current(networks, u):
    law = QuadratureMaterial(networks["eight-chain"], plane_stress(u))
    stretch(u, 6.2)
    law.update()
    expected = fc.homogeneous_test(networks["eight-chain"], "uniaxial", [6.2]).damage[0]
    assert integral(law.scission_probability[0] * law.dx) == pytest.approx(expected)


def test_only_a_commit_makes_history(networks, u):
    material = networks["eight-chain"]
    law = QuadratureMaterial(material, plane_stress(u))
    expected = fc.homogeneous_test(material, "uniaxial", [6.2, 6.3]).damage

    def damage_at(value):
        stretch(u, value)
        law.update()
        return integral(law.damage * law.dx)

    assert damage_at(6.3) == pytest.approx(expected[1])
    assert damage_at(6.2) == pytest.approx(expected[0])
    law.commit()
    saved = law.state
    assert damage_at(6.3) == pytest.approx(expected[1])
    law.rollback()
    law.commit()
    assert damage_at(2.0) == pytest.approx(expected[0])
    damage_at(6.3)
    law.commit()
    law.state = saved
    assert damage_at(2.0) == pytest.approx(expected[0])


@pytest.mark.parametrize("network", ["eight-chain", "micro-sphere"])
def test_a_region_holds_the_point_wise_stress_with_ghost_cells(networks, mesh, u, network):
    cells = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[0] + x[1] > -1)
    right = dolfinx.mesh.compute_midpoints(mesh, 2, cells)[:, 0] > 0.25
    dx = ufl.Measure("dx", mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 2, cells, right.astype(np.int32)))
    law = QuadratureMaterial(networks[network], ufl.Identity(2) + ufl.grad(u), dx=dx(1), residual_stiffness=0)
    F = np.array([[3.3, 1.5, 0], [0.2, 1.1, 0], [0, 0, 1]])
    u.interpolate(lambda x: ((F - np.eye(3)) @ x)[:2])
    law.update()
    expected = networks[network].evaluate(F[None], networks[network].initial_state(1)).stress[0]
    for i, j in ((0, 1), (1, 0)):
        assert integral(law.stress[i, j] * law.dx) == pytest.approx(0.75 * expected[i, j], rel=1e-10)


def test_an_inverted_point_on_one_rank_is_an_error_on_all(networks, mesh, u):
    law = QuadratureMaterial(networks["eight-chain"], plane_stress(u))
    u.interpolate(lambda x: np.array([-3.0 * (x[0] + x[1] > 1.9), 0 * x[0]]))
    with pytest.raises(fc.ConvergenceError, match="det F"):
        law.update()
    with pytest.raises(fc.ConvergenceError, match="no state to commit"):
        law.commit()


def test_separate_spaces_couple_block_by_block(networks, mesh, u):
    V, Q = u.function_space, dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    L, K = dolfinx.fem.Function(Q), ufl.TestFunction(Q)
    law = QuadratureMaterial(
        networks["eight-chain"], plane_stress(u), nonlocal_stretch=L, residual_stiffness=0
    )
    smoothing = ((L - law.chain_stretch[0]) * K + 100 * ufl.dot(ufl.grad(L), ufl.grad(K))) * law.dx
    residuals = [law.residual(u, ufl.TestFunction(V)), smoothing]
    target = dolfinx.fem.Function(V)
    stretch(target, 6.2)
    mesh.topology.create_connectivity(1, 2)
    edge = dolfinx.fem.locate_dofs_topological(V, 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    problem = NonlinearProblem(
        residuals,
        [u, L],
        bcs=[dolfinx.fem.dirichletbc(target, edge)],
        J=[[law.jacobian(residual, unknown) for unknown in (u, L)] for residual in residuals],
        petsc_options={"snes_rtol": 1e-10, "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
        petsc_options_prefix="blocks_",
    )
    law.attach(problem)
    stretch(u, 6.19)
    L.x.array[:] = 3.58
    problem.solve()
    assert problem.solver.reason > 0 and problem.solver.its <= 6
    expected = fc.homogeneous_test(networks["eight-chain"], "uniaxial", [6.2]).damage[0]
    assert integral(law.damage * law.dx) == pytest.approx(expected, rel=1e-6)
