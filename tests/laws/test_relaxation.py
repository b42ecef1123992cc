"""The kernels of the branches, against the same formulas in NumPy."""

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage.network.terms import initial_history

BRANCHES = [fc.Branch(0.7, 1e-4), fc.Branch(2.0, 1.0), fc.Branch(0.4, 30.0)]
SQUARE = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
POINTS = 135  # two blocks, a tile and three more


def plain_update(F, history, dt):
    """The stress, the energy, the loss and the new tensors of the branches."""
    C = F.swapaxes(1, 2) @ F
    inverse, before = np.linalg.inv(C), history["inverse_strain"][:, SQUARE]
    G, tau = np.array([(b.modulus, b.relaxation_time) for b in BRANCHES]).T
    e, phi = np.exp(-dt / tau)[:, None, None], (-np.expm1(-dt / tau) * tau / dt)[:, None, None]
    old = history["branch_tensors"][..., SQUARE]
    A = e * old + (phi - e) * before[:, None] + (1 - phi) * inverse[:, None]

    def energy(C, A):
        return (np.einsum("nij,nkij->nk", C, A) - 3 - np.log(np.linalg.det(C[:, None] @ A))) / 2

    middle = np.linalg.inv((before + inverse) / 2)
    stress = np.einsum("k,nkij->nij", G, F[:, None] @ (A - inverse[:, None]))
    return stress, energy(C, A) @ G, np.maximum(energy(middle, old) - energy(middle, A), 0) @ G, A


def deformations(rng, law, stretch, size):
    F = np.diag([stretch, stretch**-0.5, stretch**-0.5]).ravel() + rng.uniform(-size, size, (POINTS, 9))
    return np.ascontiguousarray(F[:, law.components])


@pytest.mark.parametrize("planar", [False, True])
def test_the_kernel_gives_the_stress_energy_loss_and_history_of_the_formulas(rubber, planar):
    rng, law = np.random.default_rng(0), fc.Viscoelastic(rubber, BRANCHES).point_law(planar=planar)
    history, damage = initial_history(law.variables, POINTS), rng.uniform(0, 1, (POINTS, 1))
    for stretch in (1.5, 1.2):
        F, out, bare = deformations(rng, law, stretch, 0.1), law.result(POINTS), law.result(POINTS)
        out.terms = out.terms._replace(own_stress=np.empty_like(F))
        assert law.update(F, damage, history, 0.4, out)
        assert rubber.point_law(planar=planar).update(F, damage, {}, 0.4, bare)
        found = law.whole(out.terms.own_stress), out.terms.energy, out.terms.loss
        found += (out.history["branch_tensors"][..., SQUARE],)
        for ours, plain in zip(found, plain_update(law.whole(F), history, 0.4), strict=True):
            np.testing.assert_allclose(ours, plain, atol=1e-13)
        np.testing.assert_allclose(out.stress, bare.stress + (1 - damage) * out.terms.own_stress, atol=1e-13)
        history = out.history


@pytest.mark.parametrize("options", [{}, {"planar": True}, {"packed": True}], ids=str)
@pytest.mark.parametrize("network", [fc.EightChain, fc.MicroSphere, fc.NonAffineMicroSphere])
def test_branches_inside_the_chains_kernel_act_as_they_do_after_it(rubber, network, options):
    material = fc.Viscoelastic(network(rubber.chain, force_concentration=440, entanglement=0.2), BRANCHES)
    curve = fc.homogeneous_test(material.network, "uniaxial", np.linspace(1, 4, 600))
    inside = material.point_law(residual_stiffness=1e-4, **options)
    after = material.point_law(residual_stiffness=1e-4, **options)
    after._fused, after._separate = None, list(after.terms)
    F = deformations(np.random.default_rng(0), inside, curve.stretch[np.argmax(curve.damage > 0.02)], 0.05)
    F[0] *= 0.3  # below the least volume
    for convex in (False, True):
        results = [law.result(POINTS, grow=True) for law in (inside, after)]
        for law, out in zip((inside, after), results, strict=True):
            history = initial_history(law.variables, POINTS)
            assert law.update(F, law.virgin_damage(POINTS), history, 0.4, out, grow=True, convex=convex)
        assert results[0].total_damage.max() > 0.02
        for name in ("stress", "tangent", "energy", "potential"):
            np.testing.assert_allclose(*(getattr(out, name) for out in results), rtol=1e-9, atol=1e-10)


def test_a_path_in_one_call_is_its_steps_one_by_one(rubber):
    material, rng = fc.Viscoelastic(rubber, BRANCHES), np.random.default_rng(0)
    law, state = material.point_law(), material.initial_state(1)
    F, dt = deformations(rng, law, 1.95, 0.05), np.append(0, 10 ** rng.uniform(-6, 1, POINTS - 1))
    path = law.follow(F, dt)
    for i in range(POINTS):
        step = material.evaluate(F[i].reshape(1, 3, 3), state, dt=dt[i])
        state = step.state
        np.testing.assert_allclose(path.stress[i], step.stress.ravel(), atol=1e-12)
    assert 0.01 < path.total_damage[-1] == step.damage[0] < 1
