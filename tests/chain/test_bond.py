import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import Boltzmann
from scipy.integrate import quad

import fe_chaindamage as fc

BOND = fc.Bond(50, 0.31e-9, temperature=310)
KT = Boltzmann * 310


def test_the_unloaded_landscape_is_the_morse_potential():
    x = np.linspace(-0.2e-9, 3e-9, 50)
    assert_allclose(BOND.landscape(x), 50 * (1 - np.exp(-2 * 0.31e-9 * x / (50 * KT))) ** 2, rtol=1e-12)


@pytest.mark.parametrize("tau", [0.05, 0.5, 0.95])
def test_the_energies_are_the_floor_and_the_depth_of_the_tilted_well(tau):
    force = tau * BOND.max_force
    energy = BOND.landscape(np.linspace(0, 2e-9, 200001), force)
    floor, top = energy[np.flatnonzero(np.diff(np.sign(np.diff(energy)))) + 1]
    assert BOND.equilibrium_energy(force) == pytest.approx(floor, abs=1e-7)
    assert BOND.activation_energy(force) == pytest.approx(top - floor, abs=1e-7)
    assert_allclose(BOND.rupture_probability(force), np.exp(floor - top), rtol=1e-7)


@pytest.mark.parametrize("q", [2.0**-20, 2.0**-6, 2.0**-5, 0.5])
def test_the_barrier_keeps_its_digits_near_the_maximum_force(q):
    barrier = quad(lambda x: 2 * x * np.arctanh(x), 0, q, epsabs=0)[0]
    bond = fc.Bond(50, 2.0**-30)  # powers of two keep 1 - tau exact
    assert_allclose(bond.activation_energy((1 - q * q) * bond.max_force), 50 * barrier, rtol=1e-10)


def test_the_rupture_force_inverts_the_probability():
    probability = np.array([1e-20, 1e-3, 0.1, 0.5, 0.999999])
    assert_allclose(BOND.rupture_probability(BOND.rupture_force(probability)), probability, rtol=1e-11)
    assert list(BOND.rupture_force([0, np.exp(-51), 1])) == [0, 0, BOND.max_force]
    assert_allclose(BOND.rupture_probability([-1e-9, 0, 1e-9]), [np.exp(-50), np.exp(-50), 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.Bond(50 * KT, 0.31e-9), "not joules"),
        (lambda: fc.Bond(50, 0.31), "newtons"),
        (lambda: BOND.activation_energy(1e-9), "between 0 and max_force"),
        (lambda: BOND.landscape(np.nan), "elongation"),
        (lambda: BOND.rupture_force(10), "between 0 and 1"),
    ],
)
def test_impossible_input_is_named(call, message):
    with pytest.raises(fc.InputError, match=message):
        call()
