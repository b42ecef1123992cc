"""The table, as the networks see it, against the exact solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_chaindamage as fc

# Kuhn length, bonds per segment, maximum force, dissociation energy
BONDS = {
    "covalent": (0.6e-9, 5, 7e-9, 145),
    "physical": (1e-9, 1, 0.21e-9, 30),
    "very weak": (1e-9, 1, 20e-12, 8),
    "stiff": (1e-9, 1, 1e-6, 1000),
    "long segment": (4e-9, 23, 5.2e-9, 132),
    "stretchy": (1e-9, 25.6975, 0.1096e-9, 42.4383),
}
TAU = np.r_[np.geomspace(1e-9, 0.1, 60), np.linspace(0.11, 0.99, 150), 1 - np.geomspace(5e-3, 1e-8, 30)]


def tabulated(chain, distance):
    """Force, free energy from rest and p_c, from an eight-chain network that is dilated to this distance."""
    rest = np.sqrt(chain.segments) * chain.kuhn_length
    drivers = fc.EightChain(chain, chain.thermal_energy).drivers(
        np.multiply.outer(distance / rest, np.eye(3))
    )
    force = np.einsum("nii->n", drivers.energy_gradient[:, 0]) / rest
    return force, drivers.energy[:, 0], drivers.scission_probability[:, 0]


@pytest.mark.parametrize("segments", [2, 10, 300, 10_000])
@pytest.mark.parametrize("bonds", BONDS)
def test_the_table_matches_the_exact_chain(bonds, segments):
    chain = fc.Chain(segments, *BONDS[bonds])
    exact = chain.at_force(TAU * chain.max_force)
    rest = chain.at_extension(np.sqrt(segments) * chain.kuhn_length)
    force, energy, probability = tabulated(chain, exact.extension)
    assert_allclose(force, exact.force, rtol=1e-6)
    assert_allclose(energy + rest.free_energy, exact.free_energy, rtol=1e-6, atol=1e-7 * rest.free_energy)
    assert_allclose(probability, exact.scission_probability, rtol=0, atol=1e-5)


def test_the_probability_of_a_short_weak_chain_jumps_to_one_at_the_maximum_force():
    chain = fc.Chain(2, 1e-9, 1, 20e-12, 30)
    distance = chain.at_force(chain.max_force).extension * np.array([1 - 1e-9, 1 + 1e-9, 3])
    exact = chain.at_extension(distance)
    force, energy, probability = tabulated(chain, distance)
    assert exact.scission_probability[0] < 0.98
    assert_allclose(probability, [exact.scission_probability[0], 1, 1], atol=1e-6)
    assert_allclose(force, chain.max_force, rtol=1e-7)
    assert_allclose(energy[2] - energy[0], chain.max_force * (distance[2] - distance[0]), rtol=1e-7)


@pytest.mark.parametrize("beta_max", [5092.44, 1e-2, 9.9e8])
def test_a_table_is_found_for_extreme_segments(beta_max):
    bonds, energy = (23.3725, 132.028) if beta_max > 1 else (1, 5)
    chain = fc.Chain(5, 1e-8, bonds, beta_max * 1.380649e-23 * 298 / 1e-8, energy)
    exact = chain.at_force(TAU * chain.max_force)
    assert_allclose(tabulated(chain, exact.extension)[0], exact.force, rtol=1e-6)
