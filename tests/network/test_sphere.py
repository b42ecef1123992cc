import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_chaindamage as fc


@pytest.mark.parametrize(
    ("rule", "count", "degree"),
    [(42, 42, 9), (6, 6, 3), (50, 50, 11), (110, 110, 17), ("lebedev-17", 110, 17), (5810, 5810, 131)],
)
def test_a_rule_integrates_polynomials_up_to_its_degree(chain, rule, count, degree):
    material = fc.MicroSphere(chain, rule=rule)
    R, weights = material.directions, material.families.weights
    axes = np.random.default_rng(0).normal(size=(5, 3))
    cosine = axes @ R.T / np.linalg.norm(axes, axis=1, keepdims=True)
    assert 2 * len(R) == count and weights.min() > 0
    for power in range(0, degree, 2):
        assert_allclose(cosine**power @ weights, 1 / (power + 1), rtol=1e-10)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("lebedev-13", "negative weights"),
        ("lebedev-25", "negative weights"),
        (266, "negative weights"),
        (21, "6, 14, 26, 38, 42, 50, 86, 110"),
        ([42], "number of directions"),
    ],
)
def test_an_unusable_rule_is_refused(chain, rule, message):
    with pytest.raises(fc.InputError, match=message):
        fc.MicroSphere(chain, rule=rule)
