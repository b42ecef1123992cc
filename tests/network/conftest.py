from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fe_chaindamage as fc

_CHAIN = fc.Chain(10, 0.6e-9, 5, 7e-9, 145)
_WEAK = fc.Chain(12, 1e-9, 1, 0.21e-9, 30)
_MATERIALS = {
    "eight-chain": fc.EightChain(_CHAIN, 0.3),
    "micro-sphere": fc.MicroSphere(_CHAIN, 2.0),
    "polydisperse": fc.EightChain(fc.LogNormal(_WEAK, 0.3, 4)),
    "concentrated": fc.EightChain(replace(_CHAIN, segments=24), 0.3, force_concentration=250),
    "multi-network": fc.MultiNetwork(
        [
            fc.MicroSphere(_WEAK, 0.2, rule=14, prestretch=1.3),
            fc.EightChain(replace(_CHAIN, segments=9), 0.7),
        ]
    ),
    "entangled": fc.EightChain(replace(_CHAIN, segments=24), 0.3, force_concentration=250, entanglement=0.1),
    "non-affine": fc.NonAffineMicroSphere(
        fc.LogNormal(replace(_WEAK, segments=9), 0.3, 3), 0.4, exponent=1.4
    ),
    "all-in-one": fc.MultiNetwork(
        [
            fc.NonAffineMicroSphere(_WEAK, 0.5, 5.0, 26, 1.2, entanglement=0.2, entanglement_exponent=0),
            fc.MicroSphere(_WEAK, 0.2, rule=14, entanglement=0.1, entanglement_exponent=1),
            fc.EightChain(fc.LogNormal(_WEAK, 0.2, 2), 0.1, entanglement=0.3, entanglement_exponent=1),
            fc.EightChain(replace(_CHAIN, segments=9), 0.7),
        ]
    ),
}


@pytest.fixture(scope="session")
def chain():
    """The paper's network chain."""
    return _CHAIN


@pytest.fixture(scope="session", params=_MATERIALS)
def material(request):
    return _MATERIALS[request.param]


@pytest.fixture(scope="session")
def gradients():
    """Seeded general deformations, whose largest principal stretches are the given ones."""

    def make(stretches, seed=0):
        rng, n = np.random.default_rng(seed), len(stretches)
        principal = np.column_stack([stretches, rng.uniform(0.3, 1, (n, 2))])
        left, right = (Rotation.random(n, rng).as_matrix() for _ in range(2))
        return left @ (principal[:, :, None] * right)

    return make
