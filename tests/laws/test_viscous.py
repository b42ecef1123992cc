"""Relaxing branches, against linear viscoelasticity, finite differences and SciPy's integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import fe_chaindamage as fc

BRANCHES = [fc.Branch(0.7, 0.1), fc.Branch(2.0, 1.0), fc.Branch(0.4, 30.0)]


def random_path(seed, steps, points=8, size=0.15):
    rng, F = np.random.default_rng(seed), np.tile(np.eye(3), (points, 1, 1))
    for _ in range(steps):
        F = (np.eye(3) + rng.uniform(-size, size, (points, 3, 3))) @ F
        F /= np.cbrt(np.linalg.det(F))[:, None, None]
        yield F, float(10 ** rng.uniform(-3, 2))


@pytest.mark.parametrize("frequency", [0.05, 1.0, 20.0])
def test_small_oscillations_give_the_moduli_of_a_prony_series(rubber, frequency):
    cycles = int(np.ceil(12 * 30 * frequency / (2 * np.pi))) + 1
    phase = np.arange(1, 200 * cycles + 1) * 2 * np.pi / 200
    stretch = 1 + 1e-5 * np.sin(phase)
    stress = fc.homogeneous_test(
        fc.Viscoelastic(rubber, BRANCHES), "uniaxial", stretch, time=phase / frequency
    )
    excess = (stress.nominal_stress - fc.homogeneous_test(rubber, "uniaxial", stretch).nominal_stress)[-200:]
    measured = [2 * np.mean(excess * wave(phase[-200:])) / 3e-5 for wave in (np.sin, np.cos)]
    x = 1j * frequency * np.array([b.relaxation_time for b in BRANCHES])
    series = (x / (1 + x)) @ [b.modulus for b in BRANCHES]
    assert measured == pytest.approx([series.real, series.imag], rel=1e-3)


def test_a_few_turning_points_give_the_solution_of_the_rate_equation(rubber):
    times, stretches = [2.0, 5.0, 6.0], [1.8, 1.8, 1.1]

    def rate(t, A):
        stretch = np.interp(t, [0, *times], [1, *stretches])
        return (np.array([stretch**-2, stretch]) - A) / 1.5

    A = solve_ivp(rate, (0, 6), [1, 1], t_eval=times, rtol=1e-10, atol=1e-12, max_step=0.05).y
    exact = 2 * (np.square(stretches) * A[0] - A[1] / stretches)
    viscous = fc.homogeneous_test(
        fc.Viscoelastic(rubber, [fc.Branch(2, 1.5)]), "uniaxial", stretches, time=times
    )
    elastic = fc.homogeneous_test(rubber, "uniaxial", stretches)
    np.testing.assert_allclose(viscous.true_stress - elastic.true_stress, exact, atol=3e-4)


@pytest.mark.parametrize("network", [fc.EightChain, fc.MicroSphere, fc.NonAffineMicroSphere])
def test_the_tangent_is_the_derivative_of_the_stress_while_damage_grows(rubber, network):
    material = fc.Viscoelastic(network(rubber.chain, force_concentration=440), BRANCHES)
    curve = fc.homogeneous_test(material.network, "uniaxial", np.linspace(1, 4, 600))
    far = curve.stretch[np.argmax(curve.damage > 0.02)]
    F = np.diag([far, far**-0.5, far**-0.5])[None] + np.random.default_rng(1).uniform(
        -0.004, 0.004, (6, 3, 3)
    )
    state = material.evaluate((F + np.eye(3)) / 2, material.initial_state(6), dt=0.3).state
    response = material.evaluate(F, state, dt=0.2)
    assert (response.state.damage > state.damage + 1e-3).any()
    for k, L in np.ndindex(3, 3):
        nudge = 1e-7 * np.outer(np.eye(3)[k], np.eye(3)[L])
        above, below = (material.evaluate(F + s * nudge, state, dt=0.2).stress for s in (1, -1))
        np.testing.assert_allclose(response.tangent[..., k, L], (above - below) / 2e-7, atol=2e-4)


def test_the_coupling_to_a_given_damage_includes_the_branches(rubber):
    material, (F, dt) = fc.Viscoelastic(rubber, BRANCHES), next(random_path(0, 1))
    low, high = (material.evaluate(F, material.initial_state(8), damage=d, dt=dt) for d in (0.2, 0.7))
    np.testing.assert_allclose(low.coupling[:, 0], (high.stress - low.stress) / 0.5, atol=1e-12)


def test_a_rigid_rotation_only_turns_the_stress(rubber):
    material = fc.Viscoelastic(rubber, BRANCHES)
    plain = turned = material.initial_state(8)
    for step, (F, dt) in enumerate(random_path(2, 10)):
        R = Rotation.random(8, step).as_matrix()
        a, b = material.evaluate(F, plain, dt=dt), material.evaluate(R @ F, turned, dt=dt)
        plain, turned = a.state, b.state
        np.testing.assert_allclose(R @ a.stress, b.stress, atol=1e-11)
        np.testing.assert_allclose(a.energy, b.energy, atol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_work_never_falls_short_of_the_stored_energy_on_random_paths(paper_chain, seed):
    material = fc.Viscoelastic(fc.EightChain(paper_chain, 0.1), BRANCHES)
    F = np.tile(np.eye(3), (8, 1, 1))
    last = material.evaluate(F, material.initial_state(8), dt=0)
    for end, seconds in random_path(seed, 6):
        lost, change = np.zeros(8), (end - F) / 100
        for _ in range(100):
            F = F + change
            new = material.evaluate(F, last.state, dt=seconds / 100)
            lost += np.einsum("nij,nij->n", new.stress + last.stress, change) / 2 - new.energy + last.energy
            last = new
        assert (lost > 0).all()


def test_work_is_stored_or_lost_to_scission_or_flow(rubber):
    stretch = np.r_[np.linspace(1, 2.03, 3000), np.linspace(2.03, 1, 3000)]
    curve = fc.homogeneous_test(
        fc.Viscoelastic(rubber, BRANCHES), "uniaxial", stretch, time=np.arange(6000) / 2e3
    )
    work = np.trapezoid(curve.nominal_stress, stretch)
    assert curve.damage[-1] > 0.05 and (np.diff(curve.viscous_energy) >= 0).all()
    assert np.array_equal(curve.damage, fc.homogeneous_test(rubber, "uniaxial", stretch).damage)
    spent = curve.stored_energy + curve.dissipated_energy + curve.viscous_energy
    assert spent[-1] == pytest.approx(work, rel=1e-4)


def test_an_update_leaves_the_old_history_as_it_was(rubber):
    material, (F, dt) = fc.Viscoelastic(rubber, BRANCHES), next(random_path(0, 1))
    state = material.initial_state(8)
    material.evaluate(F, state, dt=dt)
    for name, values in material.initial_state(8).history.items():
        assert np.array_equal(state.history[name], values)


def test_a_viscous_material_needs_time_and_its_own_state(rubber):
    material, F = fc.Viscoelastic(rubber, BRANCHES), np.eye(3)[None]
    for call, message in [
        (lambda: material.evaluate(F, material.initial_state(1)), "give dt"),
        (lambda: material.evaluate(F, material.initial_state(1), dt=-1), "dt must be"),
        (lambda: material.evaluate(F, rubber.initial_state(1), dt=1), "lacks"),
        (lambda: fc.homogeneous_test(material, "uniaxial", [2]), "needs the time"),
        (lambda: fc.homogeneous_test(material, "uniaxial", [2, 3], time=[2, 1]), "never fall"),
        (lambda: fc.MultiNetwork([material, rubber]), "around the whole"),
        (lambda: fc.Viscoelastic(fc.Elastic(1, 0.3), BRANCHES), "must be a network"),
        (lambda: fc.Branch(1, 0), "relaxation_time"),
    ]:
        with pytest.raises(fc.InputError, match=message):
            call()
