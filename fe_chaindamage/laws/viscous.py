"""Relaxing branches: Green and Tobolsky's transient networks. They are our addition.

A branch of modulus G and relaxation time tau has a symmetric tensor A, at first I:

    W = G (C : A - 3 - ln det CA) / 2,     P = G (F A - F^-T),     tau dA/dt = C^-1 - A.

The update is exact if C^-1 is linear in time. With e = exp(-dt / tau) and phi = (1 - e) tau / dt,

    A = B + (1 - phi) C^-1,     B = e A_old + (phi - e) C_old^-1,

so the stress has the potential G (C : B / 2 - phi ln J).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, describe, require_positive
from fe_chaindamage.laws.gaussian import add_gaussian
from fe_chaindamage.laws.own import Beside
from fe_chaindamage.laws.relaxation import relax
from fe_chaindamage.network.kernels.gaussian import COEFFICIENTS
from fe_chaindamage.network.kernels.rows import BLOCK
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.recycling import recycled
from fe_chaindamage.network.terms import GaussianTerm, History, Points, Sums, Term, Variable

_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])


@dataclass(frozen=True)
class Branch:
    """`modulus` is the shear modulus that it adds until it relaxes. `relaxation_time` is in seconds."""

    modulus: float
    relaxation_time: float

    def __post_init__(self) -> None:
        require_positive("a branch's modulus", self.modulus)
        require_positive("relaxation_time", self.relaxation_time)


@dataclass(frozen=True)
class Viscoelastic(Beside):
    """A network with relaxing branches beside it. They fade with its damage, and do not drive it."""

    network: Material
    branches: Sequence[Branch]

    def own_terms(self) -> Sequence[Term]:
        if not isinstance(self.branches, Sequence) or not all(isinstance(b, Branch) for b in self.branches):
            raise InputError(f"branches must be a list of fc.Branch, not {describe(self.branches)}")
        if isinstance(self.network, Viscoelastic):
            raise InputError("the network has branches already; give all of them to one Viscoelastic")
        object.__setattr__(self, "branches", tuple(self.branches))
        return [_Branches(self.branches)] if self.branches else []


class _Branches(GaussianTerm):
    """Tensors have six entries: 11, 22, 33, 12, 13, 23."""

    needs_time = True

    def __init__(self, branches: Sequence[Branch]) -> None:
        self._parameters = np.array([(b.modulus, b.relaxation_time) for b in branches], dtype=float)
        self.variables = (
            Variable("branch_tensors", np.tile(_IDENTITY, (len(branches), 1))),
            Variable("inverse_strain", _IDENTITY),
        )

    def advance(self, points: Points, old: History, new: History, sums: Sums, along: bool) -> Array:
        coefficients = recycled("branches", (-(-len(points.F) // BLOCK), COEFFICIENTS, BLOCK))
        before, after = ([np.ascontiguousarray(h[v.name]) for v in self.variables] for h in (old, new))
        arrays = (array.reshape(-1) for array in (*before, *after))
        F = np.ascontiguousarray(points.F)
        relax(
            self._parameters, points.layout.components, F, points.dt, along, *arrays, *sums[2:], coefficients
        )
        for variable, values in zip(self.variables, after, strict=True):
            if values is not new[variable.name]:
                new[variable.name][:] = values
        return coefficients

    def add(self, points: Points, old: History, new: History, sums: Sums) -> None:
        add_gaussian(self.advance(points, old, new, sums, False), points, sums)

    def add_along(self, points: Points, old: History, new: History, sums: Sums) -> None:
        add_gaussian(self.advance(points, old, new, sums, True), points, sums)
