from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_chaindamage as fc


def respond(material, F):
    return material.evaluate(F, material.initial_state(len(F)))


def assert_sum_of_parts(whole, parts, F):
    total, responses = respond(whole, F), [respond(part, F) for part in parts]
    for name in ("stress", "tangent", "energy"):
        assert_allclose(getattr(total, name), sum(getattr(r, name) for r in responses), rtol=1e-9, atol=1e-8)
    pairs = list(zip(parts, responses, strict=True))
    assert_allclose(total.damage, sum(p.modulus * r.damage for p, r in pairs) / whole.modulus, atol=1e-12)
    dissipated = sum(p.dissipated_energy(r.state) for p, r in pairs)
    assert dissipated.max() > 1
    assert_allclose(whole.dissipated_energy(total.state), dissipated, rtol=1e-9, atol=1e-12)


def test_a_multi_network_is_the_sum_of_its_parts(chain, gradients):
    weak = fc.Chain(45, 1e-9, 1, 0.21e-9, 30)
    parts = [fc.MicroSphere(chain, 0.1, prestretch=1.5), fc.EightChain(weak, 0.6, 2), fc.EightChain(chain, 2)]
    F = gradients(np.linspace(1, 7, 90))
    assert_sum_of_parts(fc.MultiNetwork(parts), parts, F)
    assert_sum_of_parts(fc.MultiNetwork([fc.MultiNetwork(parts[:2]), parts[2]]), parts, F)


@pytest.mark.parametrize("network", [fc.EightChain, fc.MicroSphere])
def test_a_polydisperse_network_is_the_sum_of_its_lengths(chain, gradients, network):
    whole = network(fc.Polydisperse(chain, [4, 9, 30], [1, 0, 3]), 2.0)
    parts = [network(replace(chain, segments=4), 0.5), network(replace(chain, segments=30), 1.5)]
    assert_sum_of_parts(whole, parts, gradients(np.linspace(1, 7, 90)))


@pytest.mark.parametrize("network", [fc.EightChain, fc.MicroSphere])
def test_a_pre_stretch_acts_as_an_earlier_swelling(chain, gradients, network):
    F, plain = gradients(np.linspace(1, 4.5, 90)), network(chain)
    found, swollen = respond(network(chain, prestretch=1.5), F), respond(plain, 1.5 * F)
    at_rest = respond(plain, [1.5 * np.eye(3)]).energy
    assert_allclose(found.stress, 1.5 * swollen.stress, rtol=1e-9, atol=1e-8)
    assert_allclose(found.damage, swollen.damage, atol=1e-11)
    assert_allclose(found.energy, swollen.energy - (1 - swollen.damage) * at_rest, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda chain: fc.EightChain(chain, modulus=0), "modulus must be positive"),
        (lambda chain: fc.EightChain(chain, modulus="1 MPa"), "modulus must be a finite number"),
        (lambda chain: fc.EightChain(chain, prestretch=-1), "prestretch must be positive"),
        (lambda chain: fc.EightChain(chain, prestretch=4), "broken at rest"),
        (lambda chain: fc.EightChain(10), "chain must be a Chain"),
        (lambda chain: fc.EightChain(chain).initial_state(2.5), "whole number"),
        (lambda chain: fc.MicroSphere(fc.LogNormal(chain, count=1000)), "the limit is"),
        (lambda chain: fc.MultiNetwork([]), "at least one"),
        (lambda chain: fc.MultiNetwork([chain]), "list of materials"),
    ],
)
def test_an_impossible_network_is_named(chain, make, message):
    with pytest.raises(fc.InputError, match=message):
        make(chain)
