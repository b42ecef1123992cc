"""The force concentration. The fixture `material` takes it through the tests that every law passes."""

import csv
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_chaindamage as fc
from fe_chaindamage.calibration import load_material, save_material

with (Path(__file__).parents[1] / "data" / "concentration.csv").open() as file:
    HISTORIES = {key: list(rows) for key, rows in groupby(list(csv.reader(file))[1:], lambda r: tuple(r[:3]))}


@pytest.mark.parametrize("key", HISTORIES, ids="-".join)
def test_the_law_matches_the_reference(chain, key):
    network = fc.EightChain if key[0] == "eight-chain" else fc.MicroSphere
    stretch, stress, damage = np.array([row[3:] for row in HISTORIES[key]], dtype=float).T
    curve = fc.homogeneous_test(network(chain, force_concentration=float(key[1])), key[2], stretch)
    assert_allclose(curve.nominal_stress, stress, rtol=1e-5, atol=1e-8 * stress.max())
    assert_allclose(curve.damage, damage, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_table_keeps_its_accuracy_and_holds_the_force_after_the_break(seed):
    rng = np.random.default_rng(seed)
    k, segments = 10 ** rng.uniform(0, 2.8), 10 ** rng.uniform(1.5, 3)
    chain = fc.Chain(segments, 0.6e-9, 5, rng.uniform(3e-9, 9e-9), rng.uniform(40, 200))
    force = np.r_[np.linspace(0.01, 0.99, 80), 1 - np.geomspace(1e-2, 1e-7, 20)] * chain.max_force / k
    distance, rest = chain.at_force(force).extension, np.sqrt(segments) * chain.kuhn_length
    material = fc.EightChain(chain, chain.thermal_energy, force_concentration=k)
    drivers = material.drivers(np.multiply.outer(np.r_[distance, 5 * distance[-1]] / rest, np.eye(3)))
    found = np.einsum("nii->n", drivers.energy_gradient[:, 0]) / rest
    assert_allclose(found, np.r_[force, chain.max_force / k], rtol=1e-6)
    expected = np.r_[chain.at_force(k * force).scission_probability, 1]
    assert_allclose(drivers.scission_probability[:, 0], expected, atol=1e-5)


def test_the_shortest_chains_may_be_broken_at_rest_but_not_all(chain):
    mixed = fc.EightChain(fc.Polydisperse(chain, [2, 20], [1, 3]), force_concentration=500)
    long = fc.EightChain(replace(chain, segments=20), 0.75, force_concentration=500)
    stretch = np.linspace(1, 6, 30)
    found, expected = (fc.homogeneous_test(m, "uniaxial", stretch) for m in (mixed, long))
    assert_allclose(found.nominal_stress, expected.nominal_stress, atol=1e-12)
    assert_allclose(found.dissipated_energy, expected.dissipated_energy, atol=1e-12)
    assert fc.fracture_energy(mixed, 1) == pytest.approx(fc.fracture_energy(long, 1))
    with pytest.raises(fc.InputError, match="every chain is broken at rest"):
        fc.EightChain(replace(chain, segments=2), force_concentration=500)


@pytest.mark.parametrize("k", [0.5, 0, float("nan"), "400", 1e9])
def test_a_factor_below_one_or_not_a_number_is_refused(chain, k):
    with pytest.raises(fc.InputError, match="force_concentration"):
        fc.MicroSphere(chain, force_concentration=k)


def test_a_multi_network_multiplies_the_factors_and_a_file_keeps_them(chain, tmp_path):
    parts = [fc.EightChain(chain, force_concentration=3), fc.MicroSphere(chain, rule=14)]
    material = fc.MultiNetwork(parts, force_concentration=50)
    save_material(material, tmp_path / "m.toml")
    for found in (material, load_material(tmp_path / "m.toml")):
        assert found.families.force_concentrations.tolist() == [150] + [50] * 7
