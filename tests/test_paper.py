"""What Cohen, Bouklas and Hui say of their figures. docs/paper.md lists where we disagree."""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

import fe_chaindamage as fc

DEMO = Path(__file__).parents[1] / "demos" / "paper_figures.py"
STRONG = fc.Chain(40, 1e-9, 5, 5e-9, 150)
NETWORK_CHAIN = fc.Chain(10, 0.6e-9, 5, 7e-9, 145)
A, B, C = fc.Bond(30, 0.21e-9), fc.Bond(50, 0.31e-9), fc.Bond(100, 0.82e-9)
LOOPS = fc.SacrificialChain(replace(STRONG, segments=45), [A, B, A, B], 45, anchors=[C])
ZIPPER = replace(LOOPS, arrangement="zipper")
STRETCH = np.linspace(1, 7, 6001)


def peaks(values):
    """Indices of the local maxima, leaving out round-off."""
    inner = values[1:-1]
    return np.flatnonzero((inner > values[:-2]) & (inner > values[2:]) & (inner > 1e-6 * values.max())) + 1


def test_the_barrier_falls_from_the_dissociation_energy_to_zero():
    force = np.linspace(0, C.max_force, 200)
    barrier = C.activation_energy(force)
    assert barrier[0] == 100 and barrier[-1] == 0 and (np.diff(barrier) < 0).all()
    assert C.equilibrium_energy(C.max_force) == 25


def test_strong_bonds_are_safe_at_four_fifths_of_the_maximum_force_and_broken_at_it():
    p = STRONG.at_force(np.array([0.8, 0.9, 1]) * STRONG.max_force).scission_probability
    assert p[0] < 0.01 and p[2] == 1
    assert p[1] == pytest.approx(0.79, abs=0.005)  # the text calls it very small up to here


@pytest.mark.parametrize("change", [{"dissociation_energy": 50}, {"segments": 400}])
def test_weak_bonds_and_long_chains_break_at_a_lower_fraction_of_the_maximum_force(change):
    force = np.linspace(0.5, 0.9, 20) * STRONG.max_force
    other = replace(STRONG, **change).at_force(force).scission_probability
    assert (other > STRONG.at_force(force).scission_probability).all()


def test_the_modified_fjc_agrees_at_low_force_and_is_softer_at_high_force():
    force = np.array([0.02e-9, 0.1e-9, 5e-9])
    modified = (1 / np.tanh(force / 4e-12) - 4e-12 / force) * (1 + force / 10e-9)
    assert_allclose(modified / STRONG.at_force(force).relative_extension, [1, 1, 1.24], atol=0.01)


@pytest.mark.parametrize(("chain", "bonds"), [(LOOPS, [A, A, B, B, C]), (ZIPPER, [A, B, A, B])])
def test_displacement_control_gives_a_saw_tooth(chain, bonds):
    pull = chain.pull("displacement", np.linspace(0, 250e-9, 100), seed=0)
    teeth = peaks(pull.force)
    assert [(*chain.bonds, C)[link] for link in pull.broken] == bonds
    assert_allclose(pull.force[teeth], [0.9 * bond.max_force for bond in bonds], rtol=0.12)
    assert (pull.force[teeth + 1] < 0.2 * pull.force[teeth]).all()
    assert_allclose(pull.extension[teeth + 1], pull.extension[teeth], rtol=1e-12)


def test_force_control_snaps_through():
    pull = LOOPS.pull("force", np.linspace(0, 0.85e-9, 100), seed=0)
    snaps = np.flatnonzero(np.diff(pull.segments))
    assert (np.diff(pull.force[:-1]) >= 0).all() and (np.diff(pull.force)[snaps] == 0).all()
    assert_allclose(np.diff(pull.extension)[snaps], [45e-9] * 4, rtol=0.03)
    assert pull.separated and pull.broken[-1] == 4


def test_under_force_control_a_zipper_gives_way_with_its_first_strong_bond_half_of_the_time():
    force = ZIPPER.ensemble("force", [0.85e-9], 400, seed=0).rupture_force
    assert (force[:, 2] == force[:, 1]).mean() > 0.99
    assert (force[:, 3] == force[:, 1]).mean() == pytest.approx(0.5, abs=0.075)  # three standard errors


def test_the_eight_chain_network_ruptures_near_a_stretch_of_six_point_two():
    curve = fc.homogeneous_test(fc.EightChain(NETWORK_CHAIN), "uniaxial", STRETCH)
    assert STRETCH[peaks(curve.nominal_stress)] == pytest.approx([6.143], abs=1e-3)
    assert curve.damage[STRETCH < 6.1].max() < 0.01 and curve.damage[STRETCH > 6.45].min() > 0.99


def test_micro_sphere_families_break_in_order_of_their_angle_with_a_hump_each():
    material = fc.MicroSphere(NETWORK_CHAIN)
    curve = fc.homogeneous_test(material, "uniaxial", STRETCH)
    angles = np.degrees(np.arccos(np.abs(material.directions[:, 0]))).round(1)
    assert list(np.unique(angles)) == [0, 33.3, 45, 67.2, 90]
    halfway = [STRETCH[(curve.family_damage[:, angles == a] > 0.5).all(1).argmax()] for a in (0, 33.3, 45)]
    assert halfway == pytest.approx([3.64, 4.34, 5.13], abs=0.005)
    assert STRETCH[peaks(curve.nominal_stress)] == pytest.approx([3.57, 4.25, 5.02], abs=0.005)
    assert curve.family_damage[-1, angles > 45].max() < 1e-12


@pytest.mark.parametrize(
    ("network", "moderate", "taut"), [(fc.EightChain, 4.9, 5.45), (fc.MicroSphere, 2.9, 3.17)]
)
def test_moderate_stretches_follow_the_classical_network(network, moderate, taut):
    material, stretch = network(NETWORK_CHAIN), np.linspace(1.05, moderate, 30)
    classical = runpy.run_path(DEMO)["langevin_stress"](material, np.r_[stretch, taut])
    assert_allclose(fc.homogeneous_test(material, "uniaxial", stretch).nominal_stress, classical[:-1], 0.01)
    assert np.isnan(classical[-1])


@pytest.mark.long
def test_the_demo_draws_eight_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(DEMO), "--output", str(tmp_path / "new")])
    runpy.run_path(DEMO, run_name="__main__")
    images = [imread(path) for path in (tmp_path / "new").glob("*.png")]
    assert len(images) == 8
    assert all((np.ptp(image[..., :3], axis=-1) > 0.1).sum() > 200 for image in images)  # drawn in colour
