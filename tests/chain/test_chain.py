import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import Boltzmann
from scipy.integrate import simpson

import fe_chaindamage as fc

PAPER = fc.Chain(10, 0.6e-9, 5, 7e-9, 145)
WEAK = fc.Chain(45, 1e-9, 1, 0.21e-9, 30)
KT = Boltzmann * 298


def test_both_procedures_match_the_reference_values():
    with (Path(__file__).parents[1] / "data" / "chain.csv").open() as file:
        rows = [list(map(float, row.values())) for row in csv.DictReader(file)]
    assert len(rows) == 44
    for *parameters, tau, beta, rho, energy, probability in rows:
        chain = fc.Chain(*parameters)
        for point in chain.at_force(tau * chain.max_force), chain.at_extension(rho * chain.contour_length):
            assert_allclose(point.force * chain.kuhn_length / KT, beta, rtol=1e-7)
            assert_allclose(point.relative_extension, rho, rtol=1e-7)
            assert_allclose(point.free_energy / (chain.segments * KT), energy, rtol=1e-7)
            assert_allclose(point.scission_probability, probability, rtol=1e-6)


@pytest.mark.parametrize("chain", [PAPER, WEAK])
def test_small_forces_meet_a_gaussian_spring_in_series_with_the_bonds(chain):
    beta = np.r_[0, np.geomspace(1e-14, 1e-4, 41)]
    force = beta * KT / chain.kuhn_length
    stiffness = 8 * chain.max_force**2 / (chain.bonds_per_segment * chain.dissociation_energy * KT)
    distance = chain.segments * force / 3 * (chain.kuhn_length**2 / KT + 1 / stiffness)
    point = chain.at_force(force)
    assert_allclose(point.extension, distance, rtol=1e-8)
    assert_allclose(point.free_energy, force * distance / 2, rtol=1e-8)
    assert_allclose(chain.at_extension(distance).force, force, rtol=1e-8)
    assert_allclose(point.scission_probability[0], chain.segments * np.exp(-chain.dissociation_energy))


@pytest.mark.parametrize("chain", [PAPER, WEAK])
def test_procedure_a_inverts_procedure_b_up_to_the_maximum_force(chain):
    force = chain.max_force * np.r_[np.geomspace(1e-6, 0.5, 30), 1 - np.geomspace(0.5, 1e-13, 40), 1]
    assert_allclose(chain.at_extension(chain.at_force(force).extension).force, force, rtol=1e-10)


def test_the_force_is_the_slope_of_the_free_energy():
    distance = PAPER.contour_length * np.linspace(0.05, 1.4, 28)
    h = 1e-7 * PAPER.contour_length
    rise = PAPER.at_extension(distance + h).free_energy - PAPER.at_extension(distance - h).free_energy
    assert_allclose(rise / (2 * h), PAPER.at_extension(distance).force, rtol=1e-6)


def test_from_the_maximum_force_on_the_chain_is_certainly_broken():
    last = PAPER.at_force(PAPER.max_force)
    assert last.relative_extension == pytest.approx(1.23643, abs=5e-6)
    beyond = PAPER.at_extension(last.extension * np.array([1 + 1e-12, 1.5, 100]))
    assert last.scission_probability == 1 and (beyond.scission_probability == 1).all()
    assert (beyond.force == PAPER.max_force).all()


def test_stiff_bonds_recover_the_langevin_chain():
    stiff = replace(PAPER, max_force=1e-4)
    beta = np.geomspace(0.01, 100, 25)
    point = stiff.at_force(beta * KT / stiff.kuhn_length)
    rho = 1 / np.tanh(beta) - 1 / beta
    assert_allclose(point.relative_extension, rho, rtol=1e-8)
    assert_allclose(point.free_energy, 10 * KT * (beta * rho + np.log(beta / np.sinh(beta))), rtol=1e-8)


@pytest.mark.parametrize("chain", [PAPER, WEAK])
@pytest.mark.parametrize("tau", [0, 0.003, 0.5, 0.85])
def test_the_segment_distribution_adds_up_to_the_chain(chain, tau):
    angle, force = np.linspace(0, np.pi, 20001), tau * chain.max_force
    segments, point = chain.segment_distribution(force, angle), chain.at_force(force)

    def mean(values):
        return simpson(values * segments.density * np.sin(angle) / 2, x=angle)

    assert mean(1) == pytest.approx(1, rel=1e-9)
    assert mean(segments.length * np.cos(angle)) / chain.kuhn_length == pytest.approx(
        point.relative_extension, rel=1e-9, abs=1e-14
    )
    p_b = fc.Bond(chain.dissociation_energy, chain.max_force).rupture_probability(segments.force)
    assert_allclose(-np.expm1(chain.segments * mean(np.log1p(-p_b))), point.scission_probability, rtol=1e-6)


def test_each_segment_has_the_length_at_which_its_bonds_carry_its_share_of_the_force():
    angle = np.linspace(0, np.pi, 13)
    segments = PAPER.segment_distribution(5e-9, angle)
    decay = np.exp(-2 * 7e-9 / (145 * KT) * (segments.length - 0.6e-9) / 5)
    assert_allclose(4 * 7e-9 * decay * (1 - decay), 5e-9 * np.cos(angle), atol=1e-21)
    assert_allclose(segments.force, 5e-9 * np.cos(angle), rtol=1e-12)


def test_an_array_gives_what_its_entries_give_alone():
    force = np.linspace(0, 7e-9, 300).reshape(3, 100)
    together, alone = PAPER.at_force(force), PAPER.at_force(force[2, 70])
    for name, value in vars(alone).items():
        assert isinstance(value, float)
        assert_allclose(getattr(together, name)[2, 70], value, rtol=1e-12)
    assert PAPER.at_extension([]).force.shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"segments": 0.5}, "segments must be between"),
        ({"segments": "10"}, "segments must be a finite number"),
        ({"kuhn_length": 0.6}, "metres"),
        ({"bonds_per_segment": 0}, "bonds_per_segment"),
        ({"max_force": 7}, "newtons"),
        ({"max_force": np.nan}, "max_force must be a finite number"),
        ({"max_force": 1e-2}, "the limit is"),
        ({"dissociation_energy": 145 * KT}, "not joules"),
        ({"dissociation_energy": 359e3}, "J/mol"),
        ({"temperature": -5}, "kelvin"),
    ],
)
def test_impossible_parameters_are_named(change, message):
    with pytest.raises(fc.InputError, match=message):
        replace(PAPER, **change)


@pytest.mark.parametrize(
    ("method", "load", "message"),
    [
        ("at_force", 7.1e-9, "between 0 and max_force"),
        ("at_force", -1e-9, "between 0 and max_force"),
        ("at_force", [0, np.nan], r"NaN.*index \(1,\)"),
        ("at_extension", -1e-9, "negative"),
        ("at_extension", "far", "must hold numbers"),
    ],
)
def test_impossible_loads_are_named(method, load, message):
    with pytest.raises(fc.InputError, match=message):
        getattr(PAPER, method)(load)
