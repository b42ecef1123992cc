"""The assembled force and stiffness, against DOLFINx's assembly of the same energy in UFL."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import pytest
import ufl

import fe_chaindamage as fc
from fe_chaindamage import fem
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.elements import Stiffness
from fe_chaindamage.fem.plugin.quadrature import QuadratureField


def dense_stiffness(body, convex=False):
    stiffness = Stiffness(body.regions, len(body.w.x.array))
    stiffness.assemble(convex, np.ones_like(body.w.x.array))
    return stiffness.matrix.toarray()


@pytest.mark.parametrize(
    ("kinematics", "shape"),
    [
        ("plane-stress", {"cell": "quadrilateral"}),
        ("plane-strain", {}),
        ("axisymmetric", {"origin": (0.5, 0)}),
        ("3d", {"divisions": 1}),
    ],
)
def test_force_and_stiffness_are_the_derivatives_of_the_energy(networks, block, kinematics, shape):
    material, rng = networks["eight-chain"], np.random.default_rng(0)
    problem = block(material, 1, kinematics, shape)
    problem.mesh.geometry.x[:, :2] += rng.uniform(-0.05, 0.05, (len(problem.mesh.geometry.x), 2))
    body = Body(problem)
    body.w.x.array[:] = rng.uniform(-0.02, 0.02, len(body.w.x.array))
    body.w.x.array[body.node_dofs[:, 1]] += 2 * body.node_coordinates[:, 1]
    (region,) = body.regions
    damage = QuadratureField(region.points, 1)
    damage.publish(rng.uniform(0, 1, (region.points.count, 1)))
    region.set_damage(damage.values.copy())
    body.deform()
    body.respond(tangent=True)

    law = fem.QuadratureMaterial(material, body.F, degree=region.points.degree, damage=damage.function[0])
    dx, depth = law.dx, body.depth
    work = (
        ufl.inner(law.stress, ufl.algorithms.expand_derivatives(ufl.derivative(body.F, body.w, body.test)))
        * depth
        * dx
    )
    if region.physics.volume:
        weights = QuadratureField(region.points, 3)
        weights.publish(region.volume.weights.T)
        (g, c, mu), J, p = weights.function, ufl.det(body.F), body.p
        term = (g * p * (J - 1) - c * p**2 / 2 - mu * ufl.ln(J)) * depth * dx
        work += ufl.algorithms.expand_derivatives(ufl.derivative(term, body.w, body.test))
    force = dolfinx.fem.assemble_vector(dolfinx.fem.form(work)).array
    matrix = dolfinx.fem.assemble_matrix(dolfinx.fem.form(law.jacobian(work, body.w, body.trial))).to_dense()
    np.testing.assert_allclose(body.internal_force(), force, atol=1e-11 * np.abs(force).max())
    np.testing.assert_allclose(dense_stiffness(body), matrix, atol=1e-11 * np.abs(matrix).max())


@pytest.mark.parametrize("seed", range(3))
def test_the_convex_matrix_of_flattened_plane_stress_cells_bounds_the_true_one(networks, block, seed):
    body = Body(block(networks["eight-chain"], pull=1))
    noise = np.random.default_rng(seed).uniform(-0.01, 0.01, body.node_coordinates.shape)
    body.w.x.array[:] = (body.node_coordinates * [-0.85, 0.2] + noise).ravel()
    body.deform()
    assert np.isfinite(body.respond(tangent=True))
    true, convex = dense_stiffness(body), dense_stiffness(body, convex=True)
    round_off = 1e-10 * np.abs(true).max()
    assert np.linalg.eigvalsh(true).min() < -1e3 * round_off
    assert np.linalg.eigvalsh(convex).min() > -round_off
    assert np.linalg.eigvalsh(convex - true).min() > -round_off
    # A pure shear meets no negative curvature, so there nothing is left out.
    shear = (body.node_coordinates @ [[1, 0.3], [0.3, -1]]).ravel()
    assert shear @ convex @ shear == pytest.approx(shear @ true @ shear, rel=1e-12)


@pytest.mark.parametrize(
    ("kinematics", "options"),
    [
        ("plane-strain", {"degree": 1, "cavitation": True}),
        ("axisymmetric", {"degree": 1}),
        ("3d", {"degree": 1, "bulk_modulus": 50.0}),
        ("plane-stress", {"contacts": [fem.Contact("far", fem.Plane([0, 9], [0, -1]))]}),
    ],
    ids=["cavitating", "revolved", "stabilised", "crushed"],
)
def test_force_and_stiffness_are_the_finite_differences_of_the_lagrangian(rubber, block, kinematics, options):
    material, rng = fc.Viscoelastic(rubber, [fc.Branch(1, 1)]), np.random.default_rng(0)
    body = Body(block(material, 1, kinematics, {"divisions": 2}, leg_seconds=1, **options))
    (region,), w = body.regions, body.w.x.array
    w[:] = rng.uniform(0, 6, len(w))
    w[body.node_dofs] = rng.uniform(-0.01, 0.01, body.node_dofs.shape)
    if "contacts" in options:
        w[body.node_dofs[:, 1]] -= 0.93 * body.node_coordinates[:, 1]
    region.set_damage(rng.uniform(0, 0.8, (region.points.count, 1)))
    region.set_history(region.history, 0.5)
    start, way = w.copy(), rng.normal(size=len(w))

    def at(step):
        w[:] = start + step * way
        body.deform()
        return body.respond(tangent=True), body.internal_force()

    (high, above), (low, below), (_, force) = at(1e-7), at(-1e-7), at(0)
    assert force @ way == pytest.approx((high - low) / 2e-7, rel=1e-5)
    change = (above - below) / 2e-7
    np.testing.assert_allclose(dense_stiffness(body) @ way, change, atol=1e-6 * np.abs(change).max())


def test_a_result_that_the_state_has_moved_on_from_is_refused(rubber, block):
    body = Body(block(rubber, 1))
    body.deform()
    with pytest.raises(RuntimeError, match="has changed since"):
        body.internal_force()
    body.respond()
    with pytest.raises(RuntimeError, match="left out the tangent"):
        dense_stiffness(body)


def test_broken_cells_of_a_sheet_turn_over_with_the_derivatives_of_their_energy(networks, block):
    body, rng = Body(block(networks["eight-chain"], pull=1)), np.random.default_rng(0)
    (region,), way = body.regions, rng.uniform(-1, 1, len(body.w.x.array))
    region.set_damage(rng.uniform(0.6, 1, region.damage.shape))

    def at(shift):
        body.w.x.array[:] = (body.node_coordinates * [-1.3, 0.5]).ravel() + (0.02 + shift) * way
        body.deform()
        return body.respond(tangent=True), body.internal_force()

    (low, low_force), (high, high_force), (_, force) = at(-1e-6), at(1e-6), at(0)
    assert force @ way == pytest.approx((high - low) / 2e-6, rel=1e-6)
    np.testing.assert_allclose(dense_stiffness(body) @ way, (high_force - low_force) / 2e-6, rtol=1e-5)
    assert np.linalg.eigvalsh(dense_stiffness(body, convex=True)).min() > -1e-9 * np.abs(force).max()
    assert body.inverted_share() == 0
    region.set_damage(0 * region.damage)
    assert body.inverted_share() == pytest.approx(1)
