"""What drives each family's damage at a deformation, in NumPy. The kernels hold the same formulas."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from fe_chaindamage._arrays import Array
from fe_chaindamage.network.families import DirectionAverage, TabulatedFamilies
from fe_chaindamage.network.kernels import invert_chains
from fe_chaindamage.network.kernels.average import LEAST_SHARE
from fe_chaindamage.network.kernels.entanglement import LEAST_INVARIANT

_ZERO, _ONE = np.zeros((1, 1)), np.ones((1, 1))


class Driver(NamedTuple):
    """A value of each (point, family), with its slopes in the family's own squared stretch s and in I2."""

    value: Array
    by_stretch2: Array  # the slopes broadcast to the value's shape
    by_invariant: Array


class Driving(NamedTuple):
    """The energy psi + W_e / modulus, the squared stretch at which a bare chain has it, and p_c there."""

    energy: Driver
    stretch2: Driver
    probability: Driver


def driving(tabulated: TabulatedFamilies, stretch2: Array, I2: Array | None) -> Driving:
    """At the families' own squared stretches. Only entangled families need I2."""
    own = tabulated.chain_values(stretch2)
    if I2 is None:
        return Driving(
            Driver(own.energy, own.energy_slope, _ZERO),
            Driver(stretch2, _ONE, _ZERO),
            Driver(own.probability, own.probability_slope, _ZERO),
        )
    I2 = np.maximum(I2, LEAST_INVARIANT)[:, None]
    log, g, q = np.log(I2 / 3), tabulated.families.entanglements, tabulated.families.entanglement_exponents
    energy = Driver(
        own.energy + 1.5 * g * log * exprel(q * log), own.energy_slope, 1.5 * g * np.exp(q * log) / I2
    )
    stretch2 = np.array(stretch2, order="C")
    invert_chains(tabulated.law, energy.value, stretch2)
    bare = tabulated.chain_values(stretch2)
    slopes = [(stretch2 > 0) * slope / bare.energy_slope for slope in energy[1:]]
    rates = [bare.probability_slope * slope for slope in slopes]
    return Driving(energy, Driver(stretch2, *slopes), Driver(bare.probability, *rates))


class Strain:
    """The deformation F (points, 3, 3), or principal stretches (points, 3) along the axes.

    Derivatives in C have its nine entries as their last axis, or the three of its diagonal.
    """

    def __init__(self, tabulated: TabulatedFamilies, F: Array) -> None:
        families, whole = tabulated.families, F.ndim == 3
        self._C = C = (np.swapaxes(F, 1, 2) @ F).reshape(-1, 9) if whole else F * F
        entries, self._diagonal = slice(0, 9, 1 if whole else 4), slice(0, 9, 4 if whole else 1)
        self._structure = families.structure.reshape(-1, 9)[:, entries].copy()
        stretch2 = C @ self._structure.T
        self._averaged = []
        for average, members in families.averaged.items():
            mean, slope = self._average(average, average.structure.reshape(-1, 9)[:, entries])
            rest = families.rest_stretch2 * members
            stretch2[:, members], self._structure[members] = np.outer(mean, rest[members]), 0
            self._averaged.append((rest, slope))
        self._I2 = None
        if families.entangled:
            cofactor = (np.cross if whole else np.multiply)(F[:, [1, 2, 0]], F[:, [2, 0, 1]])
            self._I2 = (cofactor**2).reshape(C.shape).sum(axis=1)
        self.driving = driving(tabulated, stretch2, self._I2)

    def gradients(self, driver: Driver) -> Array:
        """(points, families, entries) the derivative of `driver` in C."""
        of_stretch2 = self._structure + sum(rest[:, None] * slope[:, None] for rest, slope in self._averaged)
        gradients = np.broadcast_to(driver.by_stretch2, driver.value.shape)[..., None] * of_stretch2
        if self._I2 is not None:
            gradients += driver.by_invariant[..., None] * self._invariant_slope()[:, None]
        return gradients

    def total_gradient(self, driver: Driver, weights: Array) -> Array:
        """(points, entries) the sum of `gradients` with weights (points, families)."""
        by_stretch2 = weights * driver.by_stretch2
        total = by_stretch2 @ self._structure
        for rest, slope in self._averaged:
            total += (by_stretch2 @ rest)[:, None] * slope
        if self._I2 is not None:
            total += (weights * driver.by_invariant).sum(axis=1, keepdims=True) * self._invariant_slope()
        return total

    def _invariant_slope(self) -> Array:
        slope, diagonal = -self._C, self._C[:, self._diagonal]
        slope[:, self._diagonal] = diagonal[:, [1, 2, 0]] + diagonal[:, [2, 0, 1]]
        return slope

    def _average(self, average: DirectionAverage, RR: Array) -> tuple[Array, Array]:
        """<c^(p/2)>^(2/p) with c = R . C . R, and its derivative in C."""
        half, trace = average.exponent / 2, self._C[:, self._diagonal].sum(axis=1)
        c = np.maximum(self._C @ RR.T / trace[:, None], LEAST_SHARE)
        terms = average.weights * c**half
        moment = terms.sum(axis=1)
        mean = moment ** (1 / half)
        return trace * mean, (mean / moment)[:, None] * ((terms / c) @ RR)
