"""The volume constraint of mixed problems, which gives way as the material breaks.

The term is   g p (J - 1) - c p^2 / 2 - g mu ln J,   so the bulk stiffness is g^2 / c.

mu is the hydrostatic stress of the surviving chains at rest, so an unloaded body has p = 0. Until the
weighted damage passes its onset, g = 1 and c is 0, or the compliance of the bulk modulus. Then g falls to
0 while the chains still hold, and a crack can open. Weighting by g, rather than letting c grow without
bound, keeps the huge J of an open crack out of its neighbours' constraint. The term does not drive
damage: that stays the paper's p_c.

The logarithm is continued as a parabola at small J. A quadratic cell that a crack has opened a
hundredfold twists at single points, and a barrier there would stall Newton's method for the sake of
material that carries nothing. `inverted_points` keeps watch on the rest.
"""

from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.kernels import PARABOLA_BELOW
from fe_chaindamage.fem.model.bulk.law import PointLaw
from fe_chaindamage.network.material import Material

_OPEN_AT = 0.8  # the share of the way from the onset to D = 1 at which the constraint is gone


class Constraint(NamedTuple):
    intact_compliance: float
    onset: float


class Volumetric:
    """The term at the points of some cells. The owner keeps `p` and `J` current, and calls `deform`."""

    def __init__(self, law: PointLaw, constraint: Constraint, per_cell: int) -> None:
        self._law, (self._intact_compliance, self._onset), self._per_cell = law, constraint, per_cell
        count = len(law.energy)
        self.p, self.J, self.weights = np.zeros(count), np.ones(count), np.zeros((3, count))  # mu, c, g
        self._logarithm = np.zeros(count)
        # The energy density at rupture sets the scale: it is of the order of the peak nominal stress.
        self._stiffness = law.modulus * float(law.dissipation.full @ law.tabulated.families.weights)
        self._committed = np.zeros((5, count))

    def deform(self) -> None:
        """Take in a new J."""
        self._logarithm = _logarithm(self.J)

    def set_damage(self, damage: Array) -> None:
        law = self._law
        D = np.minimum(damage @ law.tabulated.families.weights, 1.0)
        opening = np.clip((D - self._onset) / (_OPEN_AT * (1 - self._onset)), 0, 1)
        g = (1 - opening) ** 2
        self.weights[0] = g * law.modulus * ((1 - damage) @ law.tabulated.rest_stress)
        self.weights[1] = self._intact_compliance + opening**2 / self._stiffness
        self.weights[2] = g

    def violation(self) -> Array:
        """The term's derivative in p."""
        p, J, mu, c, g = self._current()
        return g * (J - 1) - c * p

    def lagrangian(self) -> Array:
        """The term at each point."""
        p, J, mu, c, g = self._current()
        return p * (g * (J - 1) - c * p / 2) - mu * self._logarithm

    def stored(self) -> Array:
        p, J, mu, c, g = self._current()
        return c * p**2 / 2 - mu * self._logarithm

    def released(self) -> Array:
        """The energy that the term has lost to damage since `commit`, by the trapezoidal rule."""
        (p0, J0, mu0, c0, g0), (p, J, mu, c, g) = self._committed, self._current()
        return (
            p0 * p * (c - c0) / 2
            - (g - g0) * (p0 * (J - 1) + p * (J0 - 1)) / 2
            + (mu - mu0) * (_logarithm(J0) + _logarithm(J)) / 2
        )

    def inverted_points(self, volumes: Array) -> np.ndarray:
        """The points of those cells that are far from broken, yet inside out as a whole."""
        sizes = (self.J * volumes).reshape(-1, self._per_cell).sum(axis=1)
        intact = (self._law.total_damage.reshape(-1, self._per_cell) <= self._onset / 2).all(axis=1)
        return np.repeat(intact & (sizes <= 0), self._per_cell)

    def commit(self) -> None:
        self._committed[:] = self._current()

    def _current(self) -> tuple[Array, ...]:
        return (self.p, self.J, *self.weights)


def _logarithm(J: Array) -> Array:
    if J.min(initial=1) >= PARABOLA_BELOW:
        return np.log(J)
    above = np.maximum(J, PARABOLA_BELOW)
    below = (J - above) / PARABOLA_BELOW
    return np.log(above) + below - below**2 / 2


def intact_compliance(material: Material, bulk_modulus: float | None) -> float:
    """The c that gives the whole material this small-strain bulk modulus. The chains bring some of it."""
    if bulk_modulus is None:
        return 0.0
    rest = material.evaluate(np.eye(3)[None], material.initial_state(1), damage=0.0)
    of_chains = np.einsum("iijj", rest.tangent[0]) / 9 + np.trace(rest.stress[0]) / 9
    if bulk_modulus <= of_chains:
        raise InputError(f"bulk_modulus must exceed {of_chains:.4g}, which the chains alone provide")
    return 1 / (bulk_modulus - of_chains)
