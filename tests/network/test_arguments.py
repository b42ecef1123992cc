"""Arguments of the wrong type get a one-line error, at once."""

from fractions import Fraction

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage.calibration import load_material, save_material


class Endless:
    """Like a scalar UFL expression, it has an entry at every index."""

    def __len__(self):
        return 1

    def __getitem__(self, index):
        raise AssertionError("it was iterated over")


def looped():
    values = []
    values.append(values)
    return values


WRONG = [
    Endless(),
    [1.0, Endless()],
    None,
    {1: 2},
    print,
    np.full(40, 1j),
    np.ma.masked_less([1.0, 3], 2),
    looped(),
]


@pytest.mark.parametrize("wrong", WRONG, ids=lambda wrong: type(wrong).__name__)
def test_every_argument_refuses_what_it_cannot_use(chain, tmp_path, wrong):
    material, bond, F = fc.EightChain(chain), fc.Bond(145, 7e-9), [np.eye(3)]
    state, sacrificial = material.initial_state(1), fc.SacrificialChain(chain, [bond], 3)
    calls = [
        (fc.Chain, 10, 0.6e-9, 5, 7e-9, 145),
        (fc.NonAffineMicroSphere, chain, 1.0, 2.0, 42, 1.0),
        (fc.MultiNetwork, [material]),
        (fc.Polydisperse, chain, [5, 6], [1, 1]),
        (fc.LogNormal, chain, 0.3, 3),
        (fc.SacrificialChain, chain, [bond], 3, "loops", ()),
        (lambda *arguments: sacrificial.pull(*arguments, seed=0), "force", [1e-9]),
        (chain.at_force, 1e-9),
        (chain.segment_distribution, 1e-9, 0.0),
        (bond.landscape, 0.0, 0.0),
        (material.initial_state, 1),
        (material.evaluate, F, state),
        (lambda damage: material.dissipated_energy(fc.State(damage)), state.damage),
        (fc.homogeneous_test, material, "uniaxial", [2]),
        (fc.fracture_energy, material, 1.0),
        (fc.damage_length, material, 1.0),
        (save_material, material, tmp_path / "material.toml", "MPa"),
        (load_material, tmp_path / "material.toml", "MPa"),
    ]
    for function, *arguments in calls:
        for i in range(len(arguments)):
            with pytest.raises(fc.InputError, match=r"\A.{10,200}\Z"):
                function(*arguments[:i], wrong, *arguments[i + 1 :])


@pytest.mark.parametrize(
    "numbers", [range(2, 4), (np.float32(2), Fraction(3)), np.array([2, 3], dtype=object)]
)
def test_any_kind_of_real_number_is_accepted(chain, numbers):
    assert fc.homogeneous_test(fc.EightChain(chain), "uniaxial", numbers).stretch.tolist() == [2, 3]
