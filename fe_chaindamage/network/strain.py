"""What each family sees of a deformation, in NumPy: its squared stretch s, and the invariant I2."""

import numpy as np
from scipy.special import exprel

from fe_chaindamage._arrays import Array
from fe_chaindamage.network.families import DirectionAverage, Families
from fe_chaindamage.network.kernels.average import LEAST_SHARE
from fe_chaindamage.network.kernels.entanglement import LEAST_INVARIANT


class Strain:
    """`stretch2`, `entanglement` (W_e / modulus) and its slope in I2 are each (points, families)."""

    def __init__(self, families: Families, F: Array) -> None:
        self._families, self._C = families, np.swapaxes(F, 1, 2) @ F
        C = self._C.reshape(-1, 9)
        self._structure = families.structure.reshape(-1, 9).copy()
        self.stretch2 = C @ self._structure.T
        self._averaged = []
        for average, members in families.averaged.items():
            mean, slope = _average(average, C)
            rest = families.rest_stretch2 * members
            self.stretch2[:, members], self._structure[members] = np.outer(mean, rest[members]), 0
            self._averaged.append((rest, slope))
        self.entanglement = self.entanglement_slope = np.zeros((1, len(families)))
        if families.entangled:
            cofactor = np.cross(F[:, [1, 2, 0]], F[:, [2, 0, 1]])
            I2 = np.maximum(np.einsum("nij,nij->n", cofactor, cofactor), LEAST_INVARIANT)[:, None]
            log, g, q = np.log(I2 / 3), families.entanglements, families.entanglement_exponents
            self.entanglement = 1.5 * g * log * exprel(q * log)
            self.entanglement_slope = 1.5 * g * np.exp(q * log) / I2

    def gradients(self, by_stretch2: Array, by_invariant: Array) -> Array:
        """(points, families, 3, 3) the derivative in C of a value with these slopes in s and I2."""
        of_stretch2 = self._structure + sum(rest[:, None] * slope[:, None] for rest, slope in self._averaged)
        gradients = by_stretch2[..., None] * of_stretch2
        if self._families.entangled:
            gradients += by_invariant[..., None] * self._invariant_slope()[:, None]
        return gradients.reshape(*by_stretch2.shape, 3, 3)

    def total_gradient(self, by_stretch2: Array, by_invariant: Array) -> Array:
        """(points, 3, 3) the sum of `gradients` over the families."""
        total = by_stretch2 @ self._structure
        for rest, slope in self._averaged:
            total += (by_stretch2 @ rest)[:, None] * slope
        if self._families.entangled:
            total += by_invariant.sum(axis=1, keepdims=True) * self._invariant_slope()
        return total.reshape(-1, 3, 3)

    def _invariant_slope(self) -> Array:
        slope = -self._C.reshape(-1, 9)
        slope[:, [0, 4, 8]] = -slope[:, [4, 8, 0]] - slope[:, [8, 0, 4]]
        return slope


def _average(average: DirectionAverage, C: Array) -> tuple[Array, Array]:
    """<c^(p/2)>^(2/p) with c = R . C . R, and its derivative in C (points, 9)."""
    RR, half, trace = average.structure.reshape(-1, 9), average.exponent / 2, C[:, ::4].sum(axis=1)
    c = np.maximum(C @ RR.T / trace[:, None], LEAST_SHARE)
    terms = average.weights * c**half
    moment = terms.sum(axis=1)
    mean = moment ** (1 / half)
    return trace * mean, (mean / moment)[:, None] * ((terms / c) @ RR)
