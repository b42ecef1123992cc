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

from typing import Any

import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.plugin.law import QuadratureLaw
from fe_chaindamage.fem.plugin.quadrature import QuadratureField, Sampler
from fe_chaindamage.network.material import Material

_PARABOLA_BELOW = 0.25
_OPEN_AT = 0.8  # the share of the way from the onset to D = 1 at which the constraint is gone


class Volumetric:
    """The term in one region."""

    def __init__(self, law: QuadratureLaw, p: Any, intact_compliance: float, onset: float) -> None:
        self._law, self._intact_compliance, self._onset = law, intact_compliance, onset
        law.least_volume = -np.inf
        self._field = QuadratureField(law.points, 3)
        self._mu, self._c, self._g = self._field.function
        self._p, self._J = p, ufl.det(law.F)
        self._sample = Sampler(law.points, ufl.as_vector([p, self._J]))
        # The energy density at rupture sets the scale: it is of the order of the peak nominal stress.
        self._stiffness = law.modulus * float(law.dissipation.full @ law.tabulated.families.weights)
        self._committed = np.zeros((5, law.points.count))

    @property
    def density(self) -> Any:
        return (
            self._g * self._p * (self._J - 1)
            - self._c * self._p**2 / 2
            - self._mu * _logarithm(self._J, ufl.max_value, ufl.ln)
        )

    @property
    def stress(self) -> Any:
        J = ufl.variable(self._J)
        return (self._g * self._p - self._mu * ufl.diff(_logarithm(J, ufl.max_value, ufl.ln), J)) * ufl.cofac(
            self._law.F
        )

    def convex_jacobian(self, change: Any, other: Any) -> Any:
        """The second derivative without its indefinite terms. `change(e)` and `other(e)` vary e."""
        J, p = self._J, self._p
        coupling = self._g * (change(p) * other(J) + change(J) * other(p)) - self._c * change(p) * other(p)
        return coupling + self._mu / ufl.max_value(J, _PARABOLA_BELOW) ** 2 * change(J) * other(J)

    def set_damage(self, damage: Array) -> None:
        law = self._law
        D = np.minimum(damage @ law.tabulated.families.weights, 1.0)
        opening = np.clip((D - self._onset) / (_OPEN_AT * (1 - self._onset)), 0, 1)
        g = (1 - opening) ** 2
        self._field.values[:, 0] = g * law.modulus * ((1 - damage) @ law.tabulated.rest_stress)
        self._field.values[:, 1] = self._intact_compliance + opening**2 / self._stiffness
        self._field.values[:, 2] = g
        self._field.publish()

    def deform(self) -> None:
        self._sample()

    def lagrangian(self) -> Array:
        """`density` at each point."""
        p, J, mu, c, g = self._current()
        return g * p * (J - 1) - c * p**2 / 2 - mu * _logarithm(J)

    def stored(self) -> Array:
        p, J, mu, c, g = self._current()
        return c * p**2 / 2 - mu * _logarithm(J)

    def released(self) -> Array:
        """The energy that the term has lost to damage since `commit`, by the trapezoidal rule."""
        (p0, J0, mu0, c0, g0), (p, J, mu, c, g) = self._committed, self._current()
        return (
            p0 * p * (c - c0) / 2
            - (g - g0) * (p0 * (J - 1) + p * (J0 - 1)) / 2
            + (mu - mu0) * (_logarithm(J0) + _logarithm(J)) / 2
        )

    def inverted_points(self) -> np.ndarray:
        """The points of those cells that are far from broken, yet inside out as a whole."""
        points = self._law.points
        volumes = self._sample.values[:, 1].reshape(-1, points.per_cell) @ points.reference_weights
        intact = (self._law.total_damage.reshape(-1, points.per_cell) <= self._onset / 2).all(axis=1)
        return np.repeat(intact & (volumes <= 0), points.per_cell)

    def commit(self) -> None:
        self._committed[:] = self._current()

    def _current(self) -> tuple[Array, ...]:
        return (*self._sample.values.T, *self._field.values.T)


def _logarithm(J: Any, maximum: Any = np.maximum, log: Any = np.log) -> Any:
    above = maximum(J, _PARABOLA_BELOW)
    below = (J - above) / _PARABOLA_BELOW
    return log(above) + below - below**2 / 2


def intact_compliance(material: Material, bulk_modulus: float | None) -> float:
    """The c that gives the whole material this small-strain bulk modulus. The chains bring some of it."""
    if bulk_modulus is None:
        return 0.0
    rest = material.evaluate(np.eye(3)[None], material.initial_state(1), damage=0.0)
    of_chains = np.einsum("iijj", rest.tangent[0]) / 9 + np.trace(rest.stress[0]) / 9
    if bulk_modulus <= of_chains:
        raise InputError(f"bulk_modulus must exceed {of_chains:.4g}, which the chains alone provide")
    return 1 / (bulk_modulus - of_chains)
