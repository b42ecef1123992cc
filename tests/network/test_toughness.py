import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import fe_chaindamage as fc


def direct_quadrature(chain, prestretch):
    """w(1), and G_c per unit length and modulus, from the exact chain. The last piece is the jump of p_c."""
    rest = chain.at_extension(prestretch * np.sqrt(chain.segments) * chain.kuhn_length)
    force = chain.max_force - (chain.max_force - rest.force) * np.linspace(1, 1e-5, 3000) ** 2
    point = chain.at_force(force)
    d = np.r_[point.scission_probability, np.linspace(point.scission_probability[-1], 1, 1000)]
    Y = np.pad(point.free_energy - rest.free_energy, (0, 1000), "edge") / chain.thermal_energy
    w = np.maximum(cumulative_trapezoid(Y, d, initial=0), 0)
    return w[-1], 4 * np.sqrt(w[-1]) * np.trapezoid(np.sqrt(w), d)


@pytest.mark.parametrize(
    ("parameters", "prestretch"),
    [
        ((10, 0.6e-9, 5, 7e-9, 145), 1),
        ((10, 0.6e-9, 5, 7e-9, 145), 2.5),
        ((1000, 1e-9, 1, 0.21e-9, 30), 1),
        ((2, 1e-9, 1, 20e-12, 30), 1),
    ],
    ids=["paper", "pre-stretched", "long", "jumping"],
)
def test_the_fracture_energy_matches_direct_quadrature(parameters, prestretch):
    chain = fc.Chain(*parameters)
    material = fc.EightChain(chain, 0.3, prestretch)
    full, toughness = direct_quadrature(chain, prestretch)
    assert material.dissipated_energy(fc.State(np.ones((1, 1))))[0] == pytest.approx(0.3 * full, rel=1e-5)
    assert fc.fracture_energy(material, 0.2) == pytest.approx(0.3 * 0.2 * toughness, rel=1e-5)


@pytest.mark.parametrize("network", [fc.EightChain, fc.MicroSphere])
def test_the_papers_chain_has_the_known_toughness(chain, network):
    assert fc.fracture_energy(network(chain), 0.05) == pytest.approx(121.2, abs=0.05)


def test_the_damage_length_gives_back_the_measured_toughness(material):
    assert fc.fracture_energy(material, fc.damage_length(material, 37.0)) == pytest.approx(37.0, rel=1e-12)


def test_bonds_too_weak_to_hold_at_rest_have_no_toughness():
    material = fc.EightChain(fc.Chain(300, 1e-9, 1, 20e-12, 0.5))
    assert fc.fracture_energy(material, 1.0) == pytest.approx(0, abs=1e-12)
    with pytest.raises(fc.InputError, match="broken at rest"):
        fc.damage_length(material, 1.0)


@pytest.mark.parametrize("function", [fc.fracture_energy, fc.damage_length])
def test_a_length_or_toughness_must_be_positive(chain, function):
    with pytest.raises(fc.InputError, match="must be positive"):
        function(fc.EightChain(chain), 0)
