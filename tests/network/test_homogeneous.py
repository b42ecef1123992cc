import csv
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

import fe_chaindamage as fc

NETWORKS = {"eight-chain": fc.EightChain, "micro-sphere": fc.MicroSphere}
POWERS = {"uniaxial": [1, -0.5, -0.5], "equibiaxial": [1, 1, -2], "pure-shear": [1, 0, -1]}
with (Path(__file__).parents[1] / "data" / "network.csv").open() as file:
    HISTORIES = {
        key: np.array([row[3:] for row in rows], dtype=float).T
        for key, rows in groupby(list(csv.reader(file))[1:], lambda row: tuple(row[:3]))
    }


def stepwise(material, mode, stretches):
    """Nominal stress and damage from `evaluate`, with the pressure that frees the faces normal to z."""
    state, results = material.initial_state(1), []
    for stretch in stretches:
        F = np.diag(stretch ** np.array(POWERS[mode], dtype=float))
        response = material.evaluate([F], state)
        state, cauchy = response.state, response.stress[0] @ F
        results.append([(cauchy[0, 0] - cauchy[2, 2]) / stretch, response.damage[0]])
    return np.transpose(results)


@pytest.mark.parametrize("key", HISTORIES, ids=" ".join)
def test_homogeneous_tests_match_the_reference_values(chain, key):
    material, mode = NETWORKS[key[0]](chain), key[1]
    stretch, stress, damage = HISTORIES[key]
    curve = fc.homogeneous_test(material, mode, stretch)
    for found in (curve.nominal_stress, curve.damage), stepwise(material, mode, stretch):
        assert_allclose(found[0], stress, rtol=1e-5, atol=1e-8 * stress.max())
        assert_allclose(found[1], damage, rtol=0, atol=1e-5)


@pytest.mark.parametrize("segments", [2, 25, 10_000])
@pytest.mark.parametrize("bonds", [(0.6e-9, 5, 7e-9, 145), (1e-9, 1, 0.21e-9, 30)], ids=["strong", "weak"])
def test_other_chains_give_the_papers_uniaxial_formula_with_the_exact_chain(segments, bonds):
    chain = fc.Chain(segments, *bonds)
    stretch = np.linspace(1.01, 2.4 * np.sqrt(segments), 150)
    I1 = stretch**2 + 2 / stretch
    point = chain.at_extension(np.sqrt(I1 / 3 * segments) * chain.kuhn_length)
    beta, damage = point.force * chain.kuhn_length / chain.thermal_energy, point.scission_probability
    stress = (1 - damage) * beta * np.sqrt(segments / (3 * I1)) * (stretch - stretch**-2)
    curve = fc.homogeneous_test(fc.EightChain(chain), "uniaxial", stretch)
    assert damage[-1] == 1
    assert_allclose(curve.nominal_stress, stress, rtol=1e-5, atol=1e-8 * stress.max())
    assert_allclose(curve.damage, damage, rtol=0, atol=1e-5)


@pytest.mark.parametrize("mode", POWERS)
def test_stiff_bonds_recover_arruda_and_boyce(chain, mode):
    stretch = np.linspace(0.6, 3.6, 12)
    principal2 = stretch[:, None] ** (2 * np.array(POWERS[mode]))
    rho = np.sqrt(principal2.mean(axis=1) / 10)
    beta = np.array([brentq(lambda b, r=r: 1 / np.tanh(b) - 1 / b - r, 0.1, 1e3) for r in rho])
    curve = fc.homogeneous_test(fc.EightChain(replace(chain, max_force=1e-4), 0.4), mode, stretch)
    assert_allclose(curve.true_stress, 0.4 * beta / (3 * rho) * (principal2[:, 0] - principal2[:, 2]), 1e-6)


@pytest.mark.parametrize("network", NETWORKS.values())
def test_long_chains_are_neo_hookean(chain, network):
    stretch = np.array([0.5, 1.1, 3])
    curve = fc.homogeneous_test(network(replace(chain, segments=1e7, max_force=1e-4)), "uniaxial", stretch)
    assert_allclose(curve.nominal_stress, stretch - stretch**-2, rtol=1e-5)


@pytest.mark.parametrize("mode", POWERS)
def test_work_is_stored_or_dissipated_over_cycles(material, mode):
    turns = [1, 3.6, 0.8, 4.4, 2, 6.3, 1]
    stretch = np.interp(np.linspace(0, 6, 36001), range(7), turns)
    curve = fc.homogeneous_test(material, mode, stretch)
    loaded_axes = 2 if mode == "equibiaxial" else 1
    work = loaded_axes * cumulative_trapezoid(curve.nominal_stress, stretch, initial=0)
    assert curve.damage[-1] > 0.3
    assert_allclose(curve.stored_energy + curve.dissipated_energy, work, atol=1e-5 * work.max())
    coarse = fc.homogeneous_test(material, mode, turns)
    assert_allclose(coarse.nominal_stress, curve.nominal_stress[::6000], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("mode", "stretches", "message"),
    [
        ("biaxial", [1], "uniaxial, equibiaxial, pure-shear"),
        ("uniaxial", [0, 1], "1 for the undeformed state"),
        ("uniaxial", [1, np.nan], "NaN"),
    ],
)
def test_a_bad_test_is_named(chain, mode, stretches, message):
    with pytest.raises(fc.InputError, match=message):
        fc.homogeneous_test(fc.EightChain(chain), mode, stretches)
