"""The volume constraint of mixed problems, which gives way as the material breaks.

The term is   p (J - 1) - c p^2 / 2 - mu ln J.

mu is the hydrostatic stress of the surviving chains at rest, so an unloaded body has p = 0 and broken
material neither shrinks nor inverts. The compliance c is 0, or that of the bulk modulus, until the
weighted damage D passes `onset`. It then grows so that the bulk stiffness falls as (1 - D)^2, faster
than the chains', and a crack can open. The term does not drive damage: that stays the paper's p_c.
"""

from typing import Any

import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.law import QuadratureLaw
from fe_chaindamage.fem.quadrature import QuadratureField, Sampler
from fe_chaindamage.network.material import Material


class Volumetric:
    """The term in one region."""

    def __init__(self, law: QuadratureLaw, p: Any, intact_compliance: float, onset: float) -> None:
        self._law, self._intact_compliance, self._onset = law, intact_compliance, onset
        self._field = QuadratureField(law.points, 2)
        self._mu, self._c = self._field.function
        self._p, self._J = p, ufl.det(law.F)
        self._sample = Sampler(law.points, ufl.as_vector([p, self._J]))
        # The energy density at rupture sets the scale: it is of the order of the peak nominal stress.
        self._stiffness = law.modulus * float(law.dissipation.full @ law.tabulated.families.weights)
        self._committed = np.zeros((4, law.points.count))

    @property
    def density(self) -> Any:
        return self._p * (self._J - 1) - self._c * self._p**2 / 2 - self._mu * ufl.ln(self._J)

    @property
    def stress(self) -> Any:
        return (self._p * self._J - self._mu) * ufl.inv(self._law.F).T

    def convex_jacobian(self, change: Any, other: Any) -> Any:
        """The second derivative without its indefinite terms. `change(e)` and `other(e)` vary e."""
        J, p = self._J, self._p
        coupling = change(p) * other(J) + change(J) * other(p) - self._c * change(p) * other(p)
        return coupling + self._mu / J**2 * change(J) * other(J)

    def set_damage(self, damage: Array) -> None:
        law = self._law
        D = np.minimum(damage @ law.tabulated.families.weights, 1.0)
        residual = law.residual_stiffness * law.modulus
        opening = np.maximum(D - self._onset, 0) / (1 - self._onset)
        self._field.values[:, 0] = law.modulus * (1 - damage) @ law.tabulated.rest_stress + residual * D
        self._field.values[:, 1] = self._intact_compliance + opening**2 / (self._stiffness * (1 - D) ** 2 + residual)
        self._field.publish()

    def deform(self) -> None:
        self._sample()

    def lagrangian(self) -> Array:
        """`density` at each point."""
        p, J, mu, c = self._current()
        return p * (J - 1) - c * p**2 / 2 - mu * np.log(J)

    def stored(self) -> Array:
        p, J, mu, c = self._current()
        return c * p**2 / 2 - mu * np.log(J)

    def released(self) -> Array:
        """The energy that the term has lost to damage since `commit`, by the trapezoidal rule."""
        (p0, J0, mu0, c0), (p, J, mu, c) = self._committed, self._current()
        return p0 * p * (c - c0) / 2 + (mu - mu0) * np.log(J0 * J) / 2

    def commit(self) -> None:
        self._committed[:] = self._current()

    def _current(self) -> tuple[Array, ...]:
        return (*self._sample.values.T, *self._field.values.T)


def intact_compliance(material: Material, bulk_modulus: float | None) -> float:
    """The c that gives the whole material this small-strain bulk modulus. The chains bring some of it."""
    if bulk_modulus is None:
        return 0.0
    rest = material.evaluate(np.eye(3)[None], material.initial_state(1), damage=0.0)
    of_chains = np.einsum("iijj", rest.tangent[0]) / 9 + np.trace(rest.stress[0]) / 9
    if bulk_modulus <= of_chains:
        raise InputError(f"bulk_modulus must exceed {of_chains:.4g}, which the chains alone provide")
    return 1 / (bulk_modulus - of_chains)
