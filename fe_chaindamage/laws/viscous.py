"""Relaxing branches: Green and Tobolsky's transient networks. They are our addition.

A branch of modulus G and relaxation time tau has a symmetric tensor A, at first I:

    W = G (C : A - 3 - ln det CA) / 2,     P = G (F A - F^-T),     tau dA/dt = C^-1 - A.

The update is exact if C^-1 is linear in time. With e = exp(-dt / tau) and phi = (1 - e) tau / dt,

    A = B + (1 - phi) C^-1,     B = e A_old + (phi - e) C_old^-1,

so the stress has the potential G (C : B / 2 - phi ln J).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, describe, require_positive
from fe_chaindamage.laws.gaussian import add_stress, add_tangent, fill_tangent, gather
from fe_chaindamage.laws.own import Beside
from fe_chaindamage.network.compiled import inlined, kernel, on_stack
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.terms import History, Points, Sums, Term, Variable

# Below this J the logarithm continues as a parabola, and C^-1 is bounded. Rubber never gets there, but single
# points of a twisted cell at a crack tip do.
LEAST_VOLUME = 0.1
_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
_TINY = 1e-300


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


class _Branches(Term):
    """Tensors have six entries: 11, 22, 33, 12, 13, 23."""

    needs_time = True

    def __init__(self, branches: Sequence[Branch]) -> None:
        self._parameters = np.array([(b.modulus, b.relaxation_time) for b in branches], dtype=float)
        self.variables = (
            Variable("branch_tensors", np.tile(_IDENTITY, (len(branches), 1))),
            Variable("inverse_strain", _IDENTITY),
        )

    def add(self, points: Points, old: History, new: History, sums: Sums) -> None:
        arrays = (history[v.name] for history in (old, new) for v in self.variables)
        _add_branches(self._parameters, points, *arrays, sums)

    add_along = add  # the kernel finishes each point before it reads the next


@inlined
def _gram(F: Array, factor: float, out: Array) -> None:
    """factor F^T F"""
    for v, (I, J) in enumerate(((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))):
        out[v] = factor * (F[I] * F[J] + F[3 + I] * F[3 + J] + F[6 + I] * F[6 + J])


@inlined
def _adjugate(a: Array, out: Array) -> float:
    """Returns the determinant."""
    out[0], out[1], out[2] = a[1] * a[2] - a[5] * a[5], a[0] * a[2] - a[4] * a[4], a[0] * a[1] - a[3] * a[3]
    out[3], out[4], out[5] = a[4] * a[5] - a[2] * a[3], a[3] * a[5] - a[1] * a[4], a[3] * a[4] - a[0] * a[5]
    return max(a[0] * out[0] + a[3] * out[3] + a[4] * out[4], _TINY)


@inlined
def _contract(a: Array, b: Array) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + 2 * (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@kernel
def _add_branches(
    branches: Array,
    points: Points,
    old: Array,
    old_inverse: Array,
    new: Array,
    new_inverse: Array,
    sums: Sums,
) -> None:
    """The loss is the fall of W as A moves, at the C of the step's middle."""
    components, pairs, columns = points.layout
    F, cof = carray(on_stack(9, np.float64), 9), carray(on_stack(9, np.float64), 9)
    C, inverse = carray(on_stack(6, np.float64), 6), carray(on_stack(6, np.float64), 6)
    before, middle = carray(on_stack(6, np.float64), 6), carray(on_stack(6, np.float64), 6)
    A, A_old = carray(on_stack(6, np.float64), 6), carray(on_stack(6, np.float64), 6)
    total, spare = carray(on_stack(6, np.float64), 6), carray(on_stack(6, np.float64), 6)
    moduli, decay, dt = carray(on_stack(81, np.float64), 81), np.empty((len(branches), 2)), -1.0
    for n in range(len(points.F)):
        if points.dt[n] != dt:
            dt = points.dt[n]
            for k in range(len(branches)):
                x = dt / branches[k, 1]
                decay[k, 0], decay[k, 1] = math.exp(-x), -math.expm1(-x) / x if x > 0 else 1.0
        J = gather(points.F, n, components, F, cof)
        above = max(J, LEAST_VOLUME)
        below = (J - above) / LEAST_VOLUME
        log = math.log(above) + below - below * below / 2
        _gram(F, 1.0, C)
        _gram(cof, 1 / (above * above), inverse)
        for v in range(6):
            before[v], new_inverse[n, v], total[v] = old_inverse[n, v], inverse[v], 0.0
            spare[v] = (before[v] + inverse[v]) / 2
        scale = 1 / _adjugate(spare, middle)
        unrelaxed = energy = loss = 0.0
        for k in range(len(branches)):
            G, e, phi = branches[k, 0], decay[k, 0], decay[k, 1]
            for v in range(6):
                A_old[v] = old[n, k, v]
                B = e * A_old[v] + (phi - e) * before[v]
                new[n, k, v] = A[v] = B + (1 - phi) * inverse[v]
                total[v] += G * B
            unrelaxed += G * phi
            log_new, log_old = math.log(_adjugate(A, spare)), math.log(_adjugate(A_old, spare))
            energy += G * max((_contract(C, A) - 3 - log_new) / 2 - log, 0.0)
            loss += (
                G
                * max(scale * (_contract(middle, A_old) - _contract(middle, A)) + log_new - log_old, 0.0)
                / 2
            )
        sums.energy[n] += energy
        sums.loss[n] += loss
        sums.potential[n] += (_contract(C, total) - 3 * unrelaxed) / 2 - unrelaxed * log
        slope = -unrelaxed * (1 - below) / above
        add_stress(components, F, cof, total, slope, points.intact[n], sums.stress, n)
        if len(sums.own_stress):
            add_stress(components, F, cof, total, slope, 1.0, sums.own_stress, n)
        if len(sums.tangent):
            fill_tangent(F, cof, total, 0.0 if points.convex else slope, unrelaxed / (above * above), moduli)
            add_tangent(pairs, columns, moduli, points.intact[n], sums.tangent, n)
