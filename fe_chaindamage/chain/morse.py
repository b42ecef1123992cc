"""The tilted Morse bond (Cohen, Bouklas and Hui, section 3), in reduced form.

Forces are tau = f_b / f_m, and energies are fractions of the dissociation energy. Most functions
also take q = sqrt(1 - tau), which a caller may know more precisely than tau shows near f_m.
"""

import numpy as np
from scipy.special import xlogy

from fe_chaindamage._arrays import Array

# Below this q the closed form of the barrier cancels, and four terms of its series are exact to 1e-15.
_SERIES_BELOW = 0.02


def potential(elongation: Array) -> Array:
    """Energy of a bond that is longer than at rest by `elongation`, in units of D_e / (2 f_m)."""
    return np.expm1(-elongation) ** 2


def equilibrium_elongation(tau: Array, q: Array) -> Array:
    """Elongation at the minimum of the tilted potential, ln(2 / (1 + q)), in units of D_e / (2 f_m)."""
    return -np.log1p(-0.5 * tau / (1 + q))


def compliance(q: Array) -> Array:
    """Derivative of `equilibrium_elongation` in tau."""
    return 0.5 / (q * (1 + q))


def equilibrium_energy(tau: Array, q: Array) -> Array:
    """Energy stored at the minimum, u_eq = ((1 - q) / 2)^2."""
    return (0.5 * tau / (1 + q)) ** 2


def activation_energy(tau: Array, q: Array) -> Array:
    """Barrier from the minimum to the transition state, q - tau artanh(q), for 0 <= tau <= 1."""
    closed = q - tau * np.log1p(q) + 0.5 * xlogy(tau, tau)
    q2 = q * q
    series = 2 * q * q2 * (1 / 3 + q2 * (1 / 15 + q2 * (1 / 35 + q2 / 63)))
    return np.where(q < _SERIES_BELOW, series, closed)


def activation_slope(tau: Array, q: Array) -> Array:
    """Derivative of `activation_energy` in tau, -artanh(q), for 0 < tau <= 1."""
    return 0.5 * np.log(tau) - np.log1p(q)


def rupture_probability(tau: Array, dissociation_energy: float) -> Array:
    """p_b = exp(-E_a / kT) of one bond: that of zero force in compression, and 1 from f_m on."""
    tau = np.clip(tau, 0.0, 1.0)
    return np.exp(-dissociation_energy * activation_energy(tau, np.sqrt(1 - tau)))
