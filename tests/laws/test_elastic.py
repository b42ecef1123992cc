"""The solid that never breaks, at a point."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fe_chaindamage as fc

STEEL = fc.Elastic(youngs_modulus=210e3, poisson_ratio=0.3)


@pytest.mark.parametrize(
    ("mode", "factor"), [("uniaxial", 1), ("equibiaxial", 1 / 0.7), ("pure-shear", 1 / 0.91)]
)
def test_small_strains_follow_hooke_s_law(mode, factor):
    curve = fc.homogeneous_test(STEEL, mode, [1 + 1e-6, 1 - 1e-6])
    np.testing.assert_allclose(curve.nominal_stress, [0.21 * factor, -0.21 * factor], rtol=1e-5)
    assert not curve.damage.any() and not curve.dissipated_energy.any()


def test_a_rigid_rotation_leaves_it_free_of_stress():
    response = STEEL.evaluate(Rotation.random(20, 0).as_matrix(), STEEL.initial_state(20))
    assert np.abs(response.stress).max() < 1e-9 and np.abs(response.energy).max() < 1e-9


def test_stress_and_tangent_are_the_derivatives_of_the_energy():
    solid, rng = fc.Elastic(2.0, 0.35), np.random.default_rng(0)
    F, change, state = (
        np.eye(3) + rng.uniform(-0.3, 0.3, (9, 3, 3)),
        rng.normal(size=(3, 3)),
        solid.initial_state(9),
    )
    here, above, below = (solid.evaluate(F + h * change, state) for h in (0, 1e-6, -1e-6))
    np.testing.assert_allclose(
        np.tensordot(here.stress, change), (above.energy - below.energy) / 2e-6, atol=1e-7
    )
    np.testing.assert_allclose(
        np.tensordot(here.tangent, change), (above.stress - below.stress) / 2e-6, atol=1e-7
    )


def test_what_it_cannot_be_is_refused():
    with pytest.raises(fc.InputError, match="use a network"):
        fc.Elastic(1, 0.5)
    with pytest.raises(fc.InputError, match="no toughness"):
        fc.damage_length(STEEL, 1.0)
    with pytest.raises(fc.InputError, match="det F"):
        STEEL.evaluate(-np.eye(3)[None], STEEL.initial_state(1))
