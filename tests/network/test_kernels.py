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


def own_stretch2(families, f, C):
    """s, and its first two derivatives in C."""
    M, average = families.structure[f], families.averages[f]
    if average is None:
        return np.einsum("IJ,nIJ->n", M, C), M + 0 * C, np.zeros((len(C), 3, 3, 3, 3))
    RR, w, h = average.structure, average.weights, average.exponent / 2
    c = np.einsum("rIJ,nIJ->nr", RR, C)
    s = np.trace(M) * (c**h @ w) ** (1 / h)
    shares = w * c**h * (s / (c**h @ w))[:, None]
    G = np.einsum("nr,rIJ->nIJ", shares / c, RR)
    return s, G, (h - 1) * (np.einsum("nr,rIJ,rKL->nIJKL", shares / c**2, RR, RR) - outer(1 / s, G, G))


def entanglement(g, q, C):
    """W_e / modulus, and its first two derivatives in C."""
    one, I1 = np.eye(3), np.einsum("nII->n", C)
    I2, B = (I1**2 - np.einsum("nIJ,nIJ->n", C, C)) / 2, I1[:, None, None] * one - C
    identity = (np.einsum("IK,JL->IJKL", one, one) + np.einsum("IL,JK->IJKL", one, one)) / 2
    slope = g / 2 * (I2 / 3) ** (q - 1)
    curvature = outer((q - 1) * slope / I2, B, B) + np.multiply.outer(
        slope, np.multiply.outer(one, one) - identity
    )
    return 1.5 * g * (((I2 / 3) ** q - 1) / q if q else np.log(I2 / 3)), scaled(slope, B), curvature


def outer(factor, A, B):
    return np.einsum("n,nIJ,nKL->nIJKL", factor, A, B)


def scaled(factor, A):
    return np.einsum("n,n...->n...", factor, A)


def plain_law(material, F, old):
    families, C = material.families, np.swapaxes(F, 1, 2) @ F
    S, D, energy, damage = 0, 0, 0, old.copy()
    for f, (chain, k) in enumerate(zip(families.chains, families.force_concentrations, strict=True)):
        s, G, H = own_stretch2(families, f, C)
        e, de, dde = entanglement(families.entanglements[f], families.entanglement_exponents[f], C)
        psi, slope, curvature, _, _ = bare = exact_chain(chain, k, s)
        for _ in range(12 if e.any() else 0):  # Newton's method for the driving stretch
            s = np.maximum(s + (psi + e - bare[0]) / bare[1], 1e-3)
            bare = exact_chain(chain, k, s)
        assert_allclose(bare[0][s > 1e-3], (psi + e)[s > 1e-3], rtol=1e-8)
        w, p, dE = material.modulus * families.weights[f], bare[3], scaled(slope, G) + de
        damage[:, f] = d = np.maximum(old[:, f], p)
        energy += w * (1 - d) * (psi + e - exact_chain(chain, k, families.rest_stretch2[[f]])[0])
        S += 2 * w * scaled(1 - d, dE)
        D += 4 * w * scaled(1 - d, outer(curvature, G, G) + scaled(slope, H) + dde)
        D -= 4 * w * outer((p > old[:, f]) * bare[4] / bare[1], dE, dE)
    tangent = np.einsum("ik,nJL->niJkL", np.eye(3), S) + np.einsum("niI,nIJKL,nkK->niJkL", F, D, F)
    return F @ S, tangent, energy, damage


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
