"""A compressible solid that never breaks, for steel and resin. It is our addition.

    W = mu (I1 - 3) / 2 - mu ln J + lambda (ln J)^2 / 2

is Hooke's law at small strains, under any rotation.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import carray

from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.laws.gaussian import add_stress, add_tangent, fill_tangent, gather
from fe_chaindamage.laws.own import Chainless
from fe_chaindamage.network.compiled import inlined, kernel, on_stack
from fe_chaindamage.network.terms import History, Points, Sums, Term

_SETTLED, _MAX_STEPS = 1e-15, 100  # of Newton's method for the thickness, which converges from any start


@dataclass(frozen=True)
class Elastic(Chainless):
    """`youngs_modulus` is in the user's stress unit. `modulus` is the shear modulus."""

    youngs_modulus: float
    poisson_ratio: float
    compressible = True

    def __post_init__(self) -> None:
        E = require_positive("youngs_modulus", self.youngs_modulus)
        hint = "for an incompressible material, use a network"
        nu = require_number("poisson_ratio", self.poisson_ratio, 0, 0.5, hint)
        if nu == 0.5:
            raise InputError(f"poisson_ratio must be below 0.5; {hint}")
        object.__setattr__(self, "modulus", E / (2 * (1 + nu)))
        object.__setattr__(self, "terms", (_Solid(self.modulus, 2 * self.modulus * nu / (1 - 2 * nu)),))


@dataclass(frozen=True)
class _Solid(Term):
    shear: float
    lame: float

    def add(self, points: Points, old: History, new: History, sums: Sums) -> None:
        _add_solid(self.shear, self.lame, points, sums)


@inlined
def _log_thickness(ratio: float, log_area: float) -> float:
    """The ln F33 that frees the faces: F33^2 - 1 + (lambda / mu) ln J = 0."""
    t = -ratio * log_area / (2 + ratio)
    for _ in range(_MAX_STEPS):
        step = (math.expm1(2 * t) + ratio * (log_area + t)) / (2 * math.exp(2 * t) + ratio)
        t -= step
        if abs(step) < _SETTLED:
            break
    return t


@kernel
def _add_solid(mu: float, lame: float, points: Points, sums: Sums) -> None:
    """In plane stress, F33 is written into F, and the tangent in the plane has it condensed out."""
    components, pairs, columns = points.layout
    F, cof = carray(on_stack(9, np.float64), 9), carray(on_stack(9, np.float64), 9)
    A, moduli = carray(on_stack(6, np.float64), 6), carray(on_stack(81, np.float64), 81)
    for v in range(6):
        A[v] = mu if v < 3 else 0.0
    for n in range(len(points.F)):
        J, stiffness = gather(points.F, n, components, F, cof), lame
        if points.plane_stress:
            points.F[n, 4] = math.exp(_log_thickness(lame / mu, math.log(cof[8])))
            J = gather(points.F, n, components, F, cof)
            stiffness = lame / (1 + lame / (2 * mu * F[8] ** 2))
        log, I1 = math.log(J), 0.0
        for c in range(9):
            I1 += F[c] ** 2
        energy, slope = mu * (I1 - 3) / 2 + (lame * log / 2 - mu) * log, (lame * log - mu) / J
        sums.energy[n] += energy
        sums.potential[n] += energy
        add_stress(components, F, cof, A, slope, 1.0, sums.stress, n)
        if len(sums.tangent):
            fill_tangent(F, cof, A, slope, (stiffness / J - slope) / J, moduli)
            add_tangent(pairs, columns, moduli, 1.0, sums.tangent, n)
