"""The matrix that Newton's method falls back on."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import pytest

from fe_chaindamage.fem.model.body import Body


@pytest.mark.parametrize("seed", range(3))
def test_the_convex_matrix_of_flattened_plane_stress_cells_bounds_the_true_one(networks, block, seed):
    body = Body(block(networks["eight-chain"], pull=1))
    noise = np.random.default_rng(seed).uniform(-0.01, 0.01, body.node_coordinates.shape)
    body.w.x.array[:] = (body.node_coordinates * [-0.85, 0.2] + noise).ravel()
    body.deform()
    assert np.isfinite(body.respond(tangent=True))
    true, convex = (
        dolfinx.fem.assemble_matrix(form).to_dense() for form in (body.stiffness, body.convex_stiffness)
    )
    round_off = 1e-10 * np.abs(true).max()
    assert np.linalg.eigvalsh(true).min() < -1e3 * round_off
    assert np.linalg.eigvalsh(convex).min() > -round_off
    assert np.linalg.eigvalsh(convex - true).min() > -round_off
    # A pure shear meets no negative curvature, so there nothing is left out.
    shear = (body.node_coordinates @ [[1, 0.3], [0.3, -1]]).ravel()
    assert shear @ convex @ shear == pytest.approx(shear @ true @ shear, rel=1e-12)
