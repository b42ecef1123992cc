"""The material in other people's forms."""

import gc
import weakref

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


@pytest.fixture
def w(mesh):
    """A displacement and a scalar."""
    elements = [basix.ufl.element("Lagrange", "triangle", 1, shape=shape) for shape in ((2,), ())]
    return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(elements)))


def assert_exact_jacobian(law, residual, w):
    forms, rng = dolfinx.fem.form([residual, law.jacobian(residual, w)]), np.random.default_rng(0)
    centre, direction = w.x.array + 1e-3 * rng.normal(size=len(w.x.array)), rng.normal(size=len(w.x.array))

    def residual_at(step):
        w.x.array[:] = centre + step * direction
        law.update()
        return dolfinx.fem.assemble_vector(forms[0]).array

    differences = (residual_at(1e-7) - residual_at(-1e-7)) / 2e-7
    residual_at(0)
    product = dolfinx.fem.assemble_matrix(forms[1]).to_scipy() @ direction
    np.testing.assert_allclose(product, differences, atol=1e-6 * np.abs(differences).max())


@pytest.mark.parametrize(("coupling", "start"), [(None, 0.0), ("damage", 0.3), ("nonlocal_stretch", 3.62)])
@pytest.mark.parametrize("entangled", [False, True])
def test_the_jacobian_is_the_derivative_of_any_residual(paper_chain, w, coupling, start, entangled):
    test = ufl.TestFunction(w.function_space)
    (u, field), (_, q) = ufl.split(w), ufl.split(test)
    material, far, broken = fc.MicroSphere(paper_chain, modulus=2.0, rule=14), 3.62, 0.1
    if entangled:  # the tangent holds only the symmetric part of the residual stiffness's term
        sphere = fc.NonAffineMicroSphere(
            paper_chain, 2.0, 3.0, rule=6, entanglement=20, entanglement_exponent=0.3
        )
        material = fc.MultiNetwork([sphere, fc.EightChain(paper_chain, prestretch=1.2)])
        far, broken = 5.18, 0.1 if coupling else 1e-4
    law = QuadratureMaterial(
        material, plane_stress(u), residual_stiffness=broken, **({coupling: field} if coupling else {})
    )
    sources = law.chain_stretch + law.chain_energy / 1e3 + law.scission_probability
    residual = law.residual(w, test) + 100 * (sum(sources) + law.damage**2 + field) * q * law.dx
    stretch(w.sub(0), far)
    w.sub(1).interpolate(lambda x: start + 0 * x[0])
    assert_exact_jacobian(law, residual, w)
    assert 0.01 < integral(law.damage * law.dx) < 0.9


@pytest.mark.parametrize("given", [False, True], ids=["local", "given"])
def test_the_jacobian_of_a_viscous_material_is_exact_through_its_resistance(viscous, w, given):
    (u, d), (_, q) = ufl.split(w), ufl.TestFunctions(w.function_space)
    law = QuadratureMaterial(viscous, plane_stress(u), damage=d if given else None, dt=0.4)
    source = law.damage_threshold[0] - law.chain_energy[0] + law.scission_energy[0] + d
    residual = law.residual(w, ufl.TestFunction(w.function_space)) + source * q * law.dx
    stretch(w.sub(0), 1.5)
    law.update()
    law.commit()
    stretch(w.sub(0), 2.05)
    w.sub(1).interpolate(lambda x: 0.3 + 0 * x[0])
    assert_exact_jacobian(law, residual, w)
    assert 0.01 < integral(law.damage * law.dx) < 0.9


def test_time_advances_once_for_each_commit(viscous, mesh, u):
    law = QuadratureMaterial(viscous, plane_stress(u), residual_stiffness=0)
    with pytest.raises(fc.InputError, match="give dt"):
        law.update()
    state, pull = viscous.initial_state(1), dolfinx.fem.form(law.stress[1, 1] * law.dx)

    def stress_at(value, dt):
        stretch(u, value)
        law.dt = dolfinx.fem.Constant(mesh, dt)
        law.update()
        return mesh.comm.allreduce(dolfinx.fem.assemble_scalar(pull))

    for value, dt in [(1.5, 0.2), (2.02, 0.1), (2.02, 3.0), (1.2, 0.5)]:
        saved = law.state
        stress_at(2.1, 1.0)
        law.rollback()
        law.commit()
        stress_at(2.1, 1.0)
        law.commit()
        law.state = saved
        expected = viscous.evaluate([np.diag([value**-0.5, value, value**-0.5])], state, dt=dt)
        state = expected.state
        assert stress_at(value, dt) == pytest.approx(expected.stress[0, 1, 1], rel=1e-10)
        law.commit()
        assert law.damage is not None  # naming a quantity for the first time must not take a step
        assert mesh.comm.allreduce(dolfinx.fem.assemble_scalar(pull)) == pytest.approx(
            expected.stress[0, 1, 1], rel=1e-10
        )
    with pytest.raises(fc.InputError, match="history"):
        law.state = fc.State(saved.damage)


def test_the_resistance_is_the_energy_at_which_the_local_law_breaks_its_chains(rubber, u):
    law = QuadratureMaterial(rubber, plane_stress(u))
    forms = [q[0] * law.dx for q in (law.damage_threshold, law.scission_energy)]
    stretch(u, 2.05)
    law.update()
    path = np.linspace(1, 2.05, 20_000)
    curve = fc.homogeneous_test(rubber, "uniaxial", path)
    lost = np.trapezoid(curve.nominal_stress, path) - curve.stored_energy[-1]
    expected = [curve.stored_energy[-1] / (1 - curve.damage[-1]), lost]
    assert [integral(form) for form in forms] == pytest.approx(expected, rel=1e-3)
    resistance = rubber.resistance(curve.damage[-1] + np.array([-1e-9, 0, 1e-9]))
    assert [resistance.threshold[1, 0], resistance.energy[1, 0]] == pytest.approx(expected, rel=1e-3)
    assert np.ptp(resistance.threshold) / 2e-9 == pytest.approx(resistance.slope[1, 0], rel=1e-4)
    path = np.linspace(1, 3, 20_000)
    work = np.trapezoid(fc.homogeneous_test(rubber, "uniaxial", path).nominal_stress, path)
    assert law.rupture_energy == pytest.approx([work], rel=1e-3)
    law.rollback()
    assert integral(forms[1]) < 1e-6 * lost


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


def test_the_quantities_of_a_plane_problem_are_the_point_wise_drivers(paper_chain, u):
    material = fc.NonAffineMicroSphere(paper_chain, 0.3, 1.5, entanglement=2.0)
    law = QuadratureMaterial(material, ufl.Identity(2) + ufl.grad(u), residual_stiffness=0)
    F = np.array([[[6.1, 1.5, 0], [0.2, 1.1, 0], [0, 0, 1]]])
    u.interpolate(lambda x: ((F[0] - np.eye(3)) @ x)[:2])
    found = [law.chain_stretch[0], law.chain_energy[0], law.scission_probability[0], law.stress[0, 1]]
    law.update()
    drivers, response = material.drivers(F), material.evaluate(F, material.initial_state(1))
    expected = [drivers.stretch, drivers.energy, drivers.scission_probability, response.stress[0, 0, 1]]
    assert 0.01 < response.damage[0] < 0.99
    np.testing.assert_allclose([integral(q * law.dx) for q in found], [e.item() for e in expected], rtol=1e-9)


def test_the_degree_of_the_users_measure_is_kept(networks, mesh, u):
    law = QuadratureMaterial(networks["eight-chain"], plane_stress(u), dx=ufl.dx(mesh, degree=4))
    x = ufl.SpatialCoordinate(mesh)
    assert integral((x[0] ** 4 + law.damage) * law.dx) == pytest.approx(1 / 5, rel=1e-12)


@pytest.mark.parametrize(("keyword", "value"), [("damage", 0), ("damage", [0.25]), ("nonlocal_stretch", 3.6)])
def test_a_number_serves_as_the_outside_field(networks, u, keyword, value):
    material, v = networks["eight-chain"], ufl.TestFunction(u.function_space)
    law = QuadratureMaterial(
        material, ufl.Identity(2) + ufl.grad(u), residual_stiffness=0, **{keyword: value}
    )
    expected = material.evaluate([np.eye(3)], material.initial_state(1), **{keyword: value})
    assert integral(law.stress[0, 0] * law.dx) == pytest.approx(expected.stress[0, 0, 0])
    along = dolfinx.fem.Function(u.function_space)
    along.interpolate(lambda x: [x[0], 0 * x[0]])
    stiffness = ufl.action(ufl.action(law.jacobian(law.residual(u, v), u), along), along)
    assert integral(stiffness) == pytest.approx(expected.tangent[0, 0, 0, 0, 0])


def test_bad_arguments_are_named(networks, mesh, u):
    F, V = ufl.Identity(2) + ufl.grad(u), u.function_space
    other = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
    single = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 3, 3, dtype=np.float32)

    def region(mesh, dim):
        entities = dolfinx.mesh.locate_entities(mesh, dim, lambda x: x[0] > -1)
        return ufl.dx(subdomain_data=dolfinx.mesh.meshtags(mesh, dim, entities, 1))

    for change, message in [
        ({"material": networks["eight-chain"].chain}, "must be a network"),
        ({"F": np.eye(3)}, "F must be a UFL"),
        ({"F": ufl.Identity(3)}, "one DOLFINx mesh"),
        ({"F": ufl.grad(ufl.TrialFunction(V))}, "trial function"),
        ({"F": ufl.grad(ufl.SpatialCoordinate(single))}, "float32 coordinates"),
        ({"F": ufl.grad(dolfinx.fem.Function(V, dtype=np.complex128))}, "complex128 values"),
        ({"degree": 2.5}, "whole number"),
        ({"degree": 2, "dx": ufl.dx(degree=4)}, "only one"),
        ({"dx": ufl.dx(scheme="vertex")}, "rule 'vertex'"),
        ({"dx": 1}, "measure over cells"),
        ({"dx": ufl.dx(other)}, "another mesh"),
        ({"dx": region(other, 2)(1)}, "another mesh"),
        ({"dx": region(mesh, 1)(1)}, "dimension 1"),
        ({"dx": region(mesh, 2)((1, 7))}, "tag 7"),
        ({"damage": 1.5}, "between 0 and 1"),
        ({"damage": u}, "one per family"),
        ({"damage": ufl.SpatialCoordinate(other)[0]}, "another mesh"),
        ({"nonlocal_stretch": lambda x: x[0]}, "must hold numbers"),
        ({"residual_stiffness": u[0]}, "UFL expression"),
    ]:
        with pytest.raises(fc.InputError, match=message):
            QuadratureMaterial(**{"material": networks["eight-chain"], "F": F, **change})
    law = QuadratureMaterial(networks["eight-chain"], F)
    for call in (
        lambda: law.attach(None),
        lambda: law.residual(u, V),
        lambda: law.jacobian(law.stress, u),
        lambda: law.jacobian(u[0] * law.dx, V),
        lambda: setattr(law, "state", law.state.damage),
        lambda: fc.homogeneous_test(networks["eight-chain"], "uniaxial", [1, u[0]]),
        lambda: networks["eight-chain"].evaluate(F, law.state),
    ):
        with pytest.raises(fc.InputError, match="must"):
            call()


def test_a_material_frees_its_communicators_without_the_garbage_collector(networks, u):
    gc.disable()
    try:
        law = QuadratureMaterial(networks["eight-chain"], plane_stress(u), nonlocal_stretch=u[0])
        form = law.jacobian(law.residual(u, ufl.TestFunction(u.function_space)), u)
        held = [weakref.ref(item) for item in (law, law.chain_energy, law.family_damage)]
        del law, form
        assert not any(reference() is not None for reference in held)
    finally:
        gc.enable()
