"""The compiled law against its formulas in plain NumPy, with the exact chain in place of the table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fe_chaindamage as fc

STEP = 1e-7  # relative, in the squared stretch


def exact_chain(chain, k, s):
    """psi, psi', psi'', p_c and p_c' at the squared stretches s, with the force concentration k."""
    rest = np.sqrt(chain.segments) * chain.kuhn_length
    near = np.multiply.outer([1 - STEP, 1, 1 + STEP], s)
    distance, end = rest * np.sqrt(near), chain.at_force(chain.max_force / k).extension
    point = chain.at_extension(np.minimum(distance, end))
    slope = point.force * rest / (2 * np.sqrt(near) * chain.thermal_energy)
    p = chain.at_force(np.minimum(k * point.force, chain.max_force)).scission_probability
    p[distance >= end] = 1
    width = near[2] - near[0]
    psi = (point.free_energy + point.force * np.maximum(distance - end, 0))[1] / chain.thermal_energy
    return psi, slope[1], (slope[2] - slope[0]) / width, p[1], (p[2] - p[0]) / width


def plain_law(material, F, old):
    M, w = material.families.structure, material.modulus * material.families.weights
    s = np.einsum("fIJ,niI,niJ->nf", M, F, F)
    s = np.vstack([np.trace(M, axis1=1, axis2=2), s])  # the first row is the rest state
    kinds = zip(material.families.chains, material.families.force_concentrations, s.T, strict=True)
    values = np.stack([exact_chain(*kind) for kind in kinds], -1)
    psi, slope, curvature, p, rate = values[:, 1:]
    d = np.maximum(old, p)
    S = 2 * np.einsum("nf,fIJ->nIJ", w * (1 - d) * slope, M)
    D = 4 * np.einsum("nf,fIJ,fKL->nIJKL", w * ((1 - d) * curvature - (p > old) * rate * slope), M, M)
    tangent = np.einsum("ik,nJL->niJkL", np.eye(3), S) + np.einsum("niI,nIJKL,nkK->niJkL", F, D, F)
    return F @ S, tangent, ((1 - d) * (psi - values[0, 0])) @ w, d


def test_the_kernel_computes_the_formulas(material, gradients):
    F = gradients(np.r_[np.linspace(1, 5.5, 24), np.linspace(5.6, 7.5, 43)])
    rng = np.random.default_rng(1)
    old = rng.random((67, len(material.families))) * (rng.random((67, 1)) < 0.5)
    response = material.evaluate(F, fc.State(old))
    stress, tangent, energy, damage = plain_law(material, F, old)
    assert (damage > old + 0.01).any() and (damage == old).any() and (damage == 1).any()
    assert_allclose(response.state.damage, damage, atol=1e-6)
    assert_allclose(response.damage, damage @ material.families.weights, atol=1e-6)
    for found, expected, tolerance in (
        (response.stress, stress, 1e-5),
        (response.energy, energy, 1e-5),
        (response.tangent, tangent, 1e-4),  # the spline's slope is one order less accurate than its value
    ):
        error, size = (np.abs(a).reshape(67, -1).max(axis=1) for a in (found - expected, expected))
        assert (error <= tolerance * size + 1e-9 * size.max()).all()


@pytest.mark.parametrize("count", [0, 1, 7, 63, 65, 129, 257])
def test_a_point_does_not_depend_on_its_place_or_on_the_count(material, gradients, count):
    F = gradients(np.linspace(1, 7, 301))
    old = np.random.default_rng(2).random((301, len(material.families))) ** 4
    whole = material.evaluate(F, fc.State(old))
    chosen = np.random.default_rng(3).permutation(301)[:count]
    part = material.evaluate(F[chosen], fc.State(old[chosen]))
    for name in ("stress", "tangent", "energy", "damage"):
        assert_allclose(getattr(part, name), getattr(whole, name)[chosen], rtol=1e-12, atol=1e-9)


def test_skipping_the_tangent_and_the_memory_layout_change_nothing(material, gradients):
    F, state = gradients(np.linspace(1, 7, 70)), material.initial_state(70)
    frozen = np.asfortranarray(F)
    frozen.flags.writeable = False
    response = material.evaluate(frozen, state, tangent=False)
    assert_array_equal(response.stress, material.evaluate(F, state).stress)
    assert response.tangent.size == 0
