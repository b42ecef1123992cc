from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_trapezoid
from scipy.stats import binomtest, kstest

import fe_chaindamage as fc

A, B, C = fc.Bond(30, 0.21e-9), fc.Bond(50, 0.31e-9), fc.Bond(100, 0.82e-9)
BACKBONE = fc.Chain(45, 1e-9, 5, 5e-9, 150)
LOOPS = fc.SacrificialChain(BACKBONE, [A, B, A, B], [45, 10, 30, 45], anchors=[C])
ZIPPER = replace(LOOPS, arrangement="zipper")
END = {"displacement": 250e-9, "force": 1e-9}
SIGNIFICANCE = 1e-3


def probability(bond, force):
    """p_b as the paper writes it, for 0 < force <= f_m."""
    tau = force / bond.max_force
    q = np.sqrt(1 - tau)
    return np.exp(-bond.dissociation_energy * (q + tau / 2 * np.log((1 - q) / (1 + q))))


@pytest.mark.parametrize("control", END)
@pytest.mark.parametrize("chain", [LOOPS, ZIPPER], ids=["loops", "zipper"])
def test_one_draw_per_bond_does_not_depend_on_the_steps(chain, control):
    coarse = chain.pull(control, [END[control]], seed=3)
    fine = chain.pull(control, np.linspace(0, END[control], 200), seed=3)
    assert coarse.separated and fine.force[-1] == 0
    assert_array_equal(coarse.broken, fine.broken)
    assert_allclose(coarse.rupture_force, fine.rupture_force, rtol=1e-12)
    assert_allclose(coarse.dissipated_energy[-1], fine.dissipated_energy[-1], rtol=1e-12)


@pytest.mark.parametrize("draw", ["once", "each-step"])
@pytest.mark.parametrize("control", END)
@pytest.mark.parametrize("chain", [LOOPS, ZIPPER], ids=["loops", "zipper"])
def test_work_is_stored_or_dissipated(chain, control, draw):
    loads = END[control] * np.linspace(0, 1, 700) ** (3 if control == "force" else 1)
    pull = chain.pull(control, loads, seed=1, draw=draw)
    work = cumulative_trapezoid(pull.force, pull.extension, initial=0)
    # The trapezoidal rule overshoots on the steep flank of each tooth.
    tolerance = 1e-3 if control == "force" else 1e-2
    assert_allclose(pull.stored_energy + pull.dissipated_energy, work, atol=tolerance * work[-1])
    assert pull.separated and pull.stored_energy[-1] == 0
    assert (np.diff(pull.dissipated_energy) >= 0).all()


def test_a_closed_cycle_dissipates_the_area_of_its_loop():
    chain = fc.SacrificialChain(BACKBONE, [A, C], 20)
    up = 0.3e-9 * np.linspace(0, 1, 1500) ** 2
    pull = chain.pull("force", np.r_[up, up[::-1]], seed=0)
    assert list(pull.broken) == [0] and not pull.separated and pull.segments[-1] == 65
    assert_allclose(pull.dissipated_energy[-1], np.trapezoid(pull.force, pull.extension), rtol=1e-5)


def test_the_curve_is_that_of_the_backbone_with_the_released_length():
    pull = LOOPS.pull("displacement", np.r_[np.linspace(0, 110e-9, 40), 20e-9, 100e-9], seed=2)
    lengths = 45 + np.cumsum([0, *np.array(LOOPS.hidden_segments)[pull.broken]])
    assert len(lengths) > 2 and not pull.separated
    assert_array_equal(np.unique(pull.segments), lengths)
    for n in lengths:
        exact = replace(BACKBONE, segments=n).at_extension(pull.extension[pull.segments == n])
        assert_allclose(pull.force[pull.segments == n], exact.force, rtol=1e-9)


@pytest.mark.parametrize("control", END)
def test_rupture_forces_of_loops_follow_the_bond_probability(control):
    ensemble = LOOPS.ensemble(control, [END[control]], 400, seed=0)
    for forces, bond in zip(ensemble.rupture_force.T, [A, B, A, B, C], strict=False):
        assert kstest(forces, lambda f, bond=bond: probability(bond, f)).pvalue > SIGNIFICANCE
    assert ensemble.separated.all() and np.isnan(ensemble.rupture_force[:, -1]).all()


def test_under_force_control_a_zipper_is_as_strong_as_its_strongest_bond():
    forces = fc.SacrificialChain(BACKBONE, [B] * 3, 45, "zipper").ensemble("force", [1e-9], 600, seed=0)
    assert (np.diff(forces.rupture_force[:, :3]) >= 0).all()
    assert kstest(forces.rupture_force[:, 2], lambda f: probability(B, f) ** 3).pvalue > SIGNIFICANCE


def test_a_zipper_shields_a_weak_bond_behind_a_strong_one():
    chain = fc.SacrificialChain(BACKBONE, [C, A], 45, "zipper")
    assert not chain.pull("force", [0.4e-9], seed=0).broken.size
    assert list(chain.pull("displacement", [200e-9], seed=0).broken) == [0, 1]
    assert list(replace(chain, arrangement="loops").pull("force", [0.4e-9], seed=0).broken) == [1]


def test_the_dissipated_energy_of_one_bond_follows_from_its_rupture_force():
    ensemble = fc.SacrificialChain(BACKBONE, [A], 30).ensemble("displacement", [60e-9], 50, seed=0)
    before = BACKBONE.at_force(ensemble.rupture_force[:, 0])
    after = replace(BACKBONE, segments=75).at_extension(before.extension)
    assert_allclose(ensemble.rupture_extension[:, 0], before.extension, rtol=1e-10)
    assert_allclose(ensemble.dissipated_energy, before.free_energy - after.free_energy, rtol=1e-9)
    assert not ensemble.separated.any()


@pytest.mark.parametrize("control", END)
def test_with_no_anchor_the_lengthened_backbone_breaks(control):
    ensemble = fc.SacrificialChain(BACKBONE, [A], 400).ensemble(control, [5 * END[control]], 200, seed=0)
    whole = replace(BACKBONE, segments=445)
    test = kstest(ensemble.rupture_force[:, 1], lambda f: whole.at_force(f).scission_probability)
    assert ensemble.separated.all() and test.pvalue > SIGNIFICANCE


@pytest.mark.parametrize("steps", [10, 100])
def test_a_draw_at_each_step_compounds_the_probability(steps):
    loads = np.linspace(0.05e-9, 0.165e-9, steps)
    chain = fc.SacrificialChain(BACKBONE, [A], 45)
    forces = chain.ensemble("force", loads, 1000, seed=0, draw="each-step").rupture_force[:, 0]
    expected = 1 - np.prod(1 - probability(A, loads))
    assert binomtest(int(np.isfinite(forces).sum()), 1000, expected).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("draw", ["once", "each-step"])
def test_the_seed_decides_the_outcome(draw):
    loads = np.linspace(0, 1e-9, 100)
    first, again, other = (LOOPS.pull("force", loads, seed=s, draw=draw).rupture_force for s in (5, 5, 6))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(LOOPS, backbone=45), "backbone must be a Chain"),
        (lambda: replace(LOOPS, bonds=A), "list of Bond"),
        (lambda: replace(LOOPS, hidden_segments=[45, 45]), "list of 4"),
        (lambda: replace(LOOPS, hidden_segments=-1), "not negative"),
        (lambda: replace(LOOPS, arrangement="series"), "'loops' or 'zipper'"),
        (lambda: replace(ZIPPER, bonds=[]), "at least one bond"),
        (lambda: replace(LOOPS, anchors=[replace(C, temperature=310)]), "temperature"),
        (lambda: LOOPS.pull("stress", [0], seed=0), "'displacement' or 'force'"),
        (lambda: LOOPS.pull("force", [0], seed=0, draw="twice"), "'once' or 'each-step'"),
        (lambda: LOOPS.pull("force", [0, 0.85], seed=0), "newtons"),
        (lambda: LOOPS.pull("displacement", [0, 250], seed=0), "metres"),
        (lambda: LOOPS.pull("force", [], seed=0), "one or more"),
        (lambda: LOOPS.pull("force", [0], seed=None), "seed"),
        (lambda: LOOPS.ensemble("force", [0], 0, seed=0), "pulls"),
        (lambda: LOOPS.ensemble("force", [0], 10**9, seed=0), "at most"),
    ],
)
def test_impossible_input_is_named(call, message):
    with pytest.raises(fc.InputError, match=message):
        call()
