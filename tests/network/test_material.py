import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

import fe_chaindamage as fc

STRETCHES = np.r_[np.linspace(1, 5.5, 60), np.linspace(5.51, 8, 140)]
STEP = 1e-7


def differences(function, F):
    """The derivative of `function` in F, as two more axes."""
    steps = STEP * np.eye(9).reshape(9, 3, 3)
    slopes = np.stack([(function(F + h) - function(F - h)) / (2 * STEP) for h in steps], axis=-1)
    return slopes.reshape(*slopes.shape[:-1], 3, 3)


def assert_close_at_each_point(found, expected, tolerance=1e-5):
    error, size = (np.abs(a).reshape(len(a), -1).max(axis=1) for a in (found - expected, expected))
    assert size.max() > 0
    assert_array_equal(np.flatnonzero(~(error <= tolerance * size + 1e-8 * size.max())), [])


@pytest.mark.parametrize("history", ["virgin", "unloading", "reloading"])
def test_the_tangent_is_the_derivative_of_the_stress(material, gradients, history):
    F, state = gradients(STRETCHES), material.initial_state(200)
    if history != "virgin":
        state = material.evaluate(F, state).state
        F = F * (0.97 if history == "unloading" else 1.005)
    response = material.evaluate(F, state)
    partly = (response.state.damage > 0.05) & (response.state.damage < 0.95)
    assert partly.any() and response.damage.min() < 1e-9 and (response.state.damage == 1).any()
    assert (response.state.damage > state.damage).any() == (history != "unloading")
    assert_close_at_each_point(response.tangent, differences(lambda F: material.evaluate(F, state).stress, F))


def test_at_given_damage_the_stress_and_the_tangent_derive_from_the_energy(material, gradients):
    F, state = gradients(STRETCHES), material.initial_state(200)
    damage = np.random.default_rng(0).random(state.damage.shape)
    response = material.evaluate(F, state, damage=damage)
    assert_array_equal(response.state.damage, damage)
    for value, slope in ("energy", response.stress), ("stress", response.tangent):
        expected = differences(lambda F, v=value: getattr(material.evaluate(F, state, damage=damage), v), F)
        assert_close_at_each_point(slope, expected)


@pytest.mark.parametrize("field", ["damage", "nonlocal_stretch"])
def test_the_coupling_is_the_derivative_of_the_stress_in_the_outside_field(material, gradients, field):
    F, rng = gradients(STRETCHES), np.random.default_rng(0)
    state = fc.State(0.3 * rng.random((200, len(material.families))))
    values = rng.uniform(*((0.1, 0.9) if field == "damage" else (3.4, 4.4)), state.damage.shape)

    def respond(values):
        return material.evaluate(F, state, **{field: values})

    steps = STEP * np.eye(len(material.families))
    slopes = [(respond(values + h).stress - respond(values - h).stress) / (2 * STEP) for h in steps]
    assert_close_at_each_point(respond(values).coupling, np.stack(slopes, axis=1))


def test_a_nonlocal_stretch_equal_to_the_local_one_gives_the_local_law(material, gradients):
    F, state = gradients(STRETCHES), material.initial_state(200)
    local, drivers = material.evaluate(F, state), material.drivers(F)
    driven = material.evaluate(F, state, nonlocal_stretch=drivers.stretch)
    total = driven.tangent + np.einsum("nfiJ,nfkL->niJkL", driven.coupling, drivers.stretch_gradient)
    assert_close_at_each_point(driven.stress, local.stress, 1e-9)
    assert_close_at_each_point(total, local.tangent, 1e-9)


@pytest.mark.parametrize(
    ("value", "gradient"),
    [
        ("stretch", "stretch_gradient"),
        ("energy", "energy_gradient"),
        ("scission_probability", "scission_gradient"),
    ],
)
def test_the_gradients_of_the_drivers_are_their_derivatives(material, gradients, value, gradient):
    F = gradients(STRETCHES)
    expected = differences(lambda F: getattr(material.drivers(F), value), F)
    assert_close_at_each_point(getattr(material.drivers(F), gradient), expected)


def test_a_rigid_rotation_rotates_the_stress_and_changes_nothing_else(material, gradients):
    F, state = gradients(STRETCHES), material.initial_state(200)
    Q = Rotation.random(200, np.random.default_rng(5)).as_matrix()
    plain, rotated = material.evaluate(F, state), material.evaluate(Q @ F, state)
    assert_close_at_each_point(rotated.stress, Q @ plain.stress, 1e-9)
    assert_close_at_each_point(rotated.tangent, np.einsum("nai,niJkL,nbk->naJbL", Q, plain.tangent, Q), 1e-8)
    assert_allclose(rotated.state.damage, plain.state.damage, atol=1e-11)
    kirchhoff = plain.stress @ F.transpose(0, 2, 1)
    assert_close_at_each_point(kirchhoff, kirchhoff.transpose(0, 2, 1), 1e-12)


def test_damage_and_dissipation_never_fall_and_the_old_state_is_kept(material, gradients):
    state, rng = material.initial_state(100), np.random.default_rng(6)
    for seed in range(25):
        kept = state.damage.copy()
        new = material.evaluate(gradients(rng.uniform(1, 4 + seed / 9, 100), seed), state).state
        assert_array_equal(state.damage, kept)
        assert not np.shares_memory(new.damage, state.damage)
        assert (new.damage >= kept).all() and (new.damage <= 1).all()
        assert (material.dissipated_energy(new) >= material.dissipated_energy(state)).all()
        state = new
    assert material.dissipated_energy(state).max() > 1


def test_work_is_stored_or_dissipated_along_a_general_path(material, gradients):
    target = gradients([6.9], seed=7)[0]
    U, stretches, V = np.linalg.svd(target)
    t = np.linspace(0, 1, 20001)[:, None]
    F = (U * (1 + t * (stretches - 1))[:, None]) @ V
    damage = np.maximum.accumulate(material.drivers(F).scission_probability)
    response = material.evaluate(F, fc.State(damage), tangent=False)
    work = cumulative_trapezoid(np.einsum("niJ,iJ->n", response.stress, F[-1] - F[0]), t[:, 0], initial=0)
    dissipated = material.dissipated_energy(response.state)
    assert dissipated[-1] > 0.3 * work[-1]
    assert_allclose(response.energy + dissipated, work, atol=1e-5 * work[-1])


def test_results_are_finite_for_any_deformation_that_keeps_the_volume_positive(material):
    rng = np.random.default_rng(8)
    scales = 10 ** np.r_[rng.uniform(-2, 2, (1000, 3)), rng.uniform(-40, 40, (1000, 3))]
    F = Rotation.random(2000, rng).as_matrix() * scales[:, None]
    response = material.evaluate(F, material.initial_state(2000))
    arrays = (response.stress, response.tangent, response.energy, *vars(material.drivers(F)).values())
    assert all(np.isfinite(array).all() for array in arrays)
    assert np.isfinite(material.dissipated_energy(response.state)).all()
    assert response.damage.min() >= 0 and response.damage.max() <= 1


def test_the_rest_state_holds_no_energy_and_only_a_pressure(material):
    response = material.evaluate([np.eye(3)], material.initial_state(1))
    assert_allclose(response.stress[0], response.stress[0, 0, 0] * np.eye(3), atol=1e-12)
    assert abs(response.energy[0]) < 1e-12 and material.dissipated_energy(response.state)[0] < 1e-12


@pytest.mark.parametrize(
    ("entry", "message"),
    [(np.nan, r"NaN.*\(70, 1, 1\)"), (np.inf, "infinite"), (-1, "det F.*point 70"), (0, "det F.*point 70")],
)
def test_a_bad_deformation_is_located(chain, entry, message):
    material, F = fc.EightChain(chain), np.tile(np.eye(3), (100, 1, 1))
    F[70, 1, 1] = entry
    with pytest.raises(fc.InputError, match=message):
        material.evaluate(F, material.initial_state(100))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"F": np.eye(3)}, r"shape \(n, 3, 3\)"),
        ({"state": None}, "initial_state"),
        ({"state": fc.State(np.zeros((2, 1)))}, "1 points"),
        ({"state": fc.State(np.full((1, 1), np.nan))}, "between 0 and 1"),
        ({"damage": [1.5]}, "between 0 and 1"),
        ({"damage": [0, 0]}, "must have shape"),
        ({"nonlocal_stretch": [np.nan]}, "nonlocal_stretch holds a NaN"),
        ({"damage": [0], "nonlocal_stretch": [1]}, "not both"),
    ],
)
def test_bad_arguments_are_named(chain, change, message):
    material = fc.EightChain(chain)
    with pytest.raises(fc.InputError, match=message):
        material.evaluate(**{"F": [np.eye(3)], "state": material.initial_state(1), **change})


def test_the_point_wise_laws_need_no_finite_element_library():
    script = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "basix", "ufl", "mpi4py", "petsc4py", "gmsh"]))
import numpy as np, fe_chaindamage as fc
material = fc.EightChain(fc.Chain(10, 0.6e-9, 5, 7e-9, 145))
print(fc.homogeneous_test(material, "uniaxial", [6.2]).damage[0])
print(material.evaluate([np.diag([6.2, 6.2**-0.5, 6.2**-0.5])], material.initial_state(1)).damage[0])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert_allclose(list(map(float, run.stdout.split())), [0.1053512291] * 2, atol=1e-5)


def test_a_kept_slice_of_a_large_response_survives_later_evaluations(chain):
    material, n = fc.MicroSphere(chain), 20_001
    F, state = np.tile(np.diag([3.7, 0.6, 0.5]), (n, 1, 1)), material.initial_state(n)
    first = material.evaluate(F, state)
    kept = [first.stress[-1], first.tangent[-1, 0].T, first.state.damage[-1]]
    del first
    for factor in (0.5, 0.8, 1.1):
        material.evaluate(factor * F, state)
    alone = material.evaluate(F[:1], material.initial_state(1))
    for found, expected in zip(
        kept, [alone.stress[0], alone.tangent[0, 0].T, alone.state.damage[0]], strict=True
    ):
        np.testing.assert_array_equal(found, expected)
