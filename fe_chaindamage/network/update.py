"""The one point-wise update, which `evaluate`, homogeneous tests, the plugin and the solver all call:

    (F, old damage, old history, dt)  ->  stress, tangent, energies, new damage, new history

A law is the sum of its chains and its terms. The update never writes the old history.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.network import kernels
from fe_chaindamage.network.compiled import kernel
from fe_chaindamage.network.dissipation import Dissipation
from fe_chaindamage.network.families import TabulatedFamilies, layout
from fe_chaindamage.network.recycling import recycled
from fe_chaindamage.network.strain import Strain
from fe_chaindamage.network.terms import GaussianTerm, History, Points, Sums, Term, initial_history

PLANAR = (0, 1, 3, 4, 8)  # the entries of F that a plane or axisymmetric problem has
SKIPPED, _NOTHING = np.empty((0, 0)), np.empty(0)
_LAYOUTS = {
    (p, half): layout(PLANAR if p else range(9), half) for p in (False, True) for half in (False, True)
}


class Chains:
    """A network's families, with their tables and their resistance to damage."""

    def __init__(self, tabulated: TabulatedFamilies) -> None:
        self.tabulated, self.families, self.weights = (
            tabulated,
            tabulated.families,
            tabulated.families.weights,
        )

    @cached_property
    def dissipation(self) -> Dissipation:
        return Dissipation(self.tabulated)


@dataclass(eq=False)
class Result:
    """The arrays that an update fills, with a row for each point. One with no rows is skipped."""

    stress: Array  # first Piola, without any pressure
    tangent: Array
    energy: Array  # stored
    potential: Array  # its derivative in F is the stress, at the old history and this damage
    total_damage: Array
    damage: Array  # (points, families), if it grows
    stretch2: Array  # (points, families), the squared driving stretch
    chain_energy: Array  # (points, families), the driving energy in kT, from rest
    history: dict[str, Array]
    terms: Sums  # what the terms would store and lose in undamaged material


class PointLaw:
    """A material's update on arrays that hold the entries `components` of F and of the stress.

    The tangent has a column for each pair of those or, if `packed`, for those of its upper triangle.
    """

    def __init__(
        self,
        modulus: float,
        chains: Chains | None,
        terms: Sequence[Term],
        *,
        planar: bool = False,
        packed: bool = False,
        residual_stiffness: float = 0.0,
        least_volume: float = 0.0,
        plane_stress: bool = False,
    ) -> None:
        self.modulus, self._chains, self.terms = float(modulus), chains, terms
        self.planar, self.packed, self.layout = planar, packed, _LAYOUTS[planar, packed]
        self.components = PLANAR if planar else tuple(range(9))
        self.residual_stiffness, self._least_volume = float(residual_stiffness), float(least_volume)
        self._plane_stress, self.breaks = plane_stress, chains is not None
        self._constants = self.modulus, self.residual_stiffness, self._least_volume
        self.weights = chains.weights if chains else np.zeros(0)
        self.variables = tuple(variable for term in terms for variable in term.variables)
        self._fused = next((term for term in terms if chains and isinstance(term, GaussianTerm)), None)
        self._separate = [term for term in terms if term is not self._fused]

    @property
    def chains(self) -> Chains:
        """Only a law that `breaks` has them."""
        assert self._chains
        return self._chains

    @cached_property
    def rupture_energy(self) -> float:
        """The energy density that it takes to break every chain."""
        return self.modulus * float(self.chains.dissipation.full @ self.weights)

    def virgin_damage(self, rows: int) -> Array:
        """(rows, families) p_c at rest."""
        return (
            (self.chains.tabulated.rest.probability if self.breaks else np.zeros(0))
            .reshape(1, -1)
            .repeat(rows, 0)
        )

    def result(self, n: int, *, grow: bool = False, driving: bool = False, tangent: bool = True) -> Result:
        """Room for an update of n points. With `driving`, also for what drives their damage."""
        families, size, energy = len(self.weights), len(self.components), np.empty(n)
        stress = recycled("stress", (n, size))
        moduli = recycled("tangent", (n if tangent else 0, len(self.layout.columns)))
        sums = (np.zeros(n), np.zeros(n), np.zeros(n)) if self.terms else (_NOTHING, _NOTHING, _NOTHING)
        return Result(
            stress,
            moduli,
            energy,
            np.empty(n) if self.terms else energy,
            np.empty(n),
            recycled("damage", (n, families)) if grow else SKIPPED,
            np.zeros((n, families)) if driving else SKIPPED,
            np.zeros((n, families)) if driving else SKIPPED,
            {v.name: recycled(f"history {v.name}", (n, *v.shape)) for v in self.variables},
            Sums(stress, moduli, SKIPPED, *sums),
        )

    def update(
        self,
        F: Array,
        damage: Array,
        history: History,
        dt: float,
        out: Result,
        *,
        grow: bool = False,
        tangent: bool = True,
        convex: bool = False,
    ) -> bool:
        """Fill `out`, or return False if a point is inverted or its law has no value.

        With `grow` the damage rises to p_c, and else it is held. A `convex` tangent has no negative part.
        """
        options = kernels.Options(grow, *self._constants, convex)
        if not self.terms:
            return self._add_chains(F, damage, out, tangent, options)
        points = Points(
            self.layout, F, np.full(len(F), float(dt)), np.empty(len(F)), convex, self._plane_stress
        )
        sums = out.terms._replace(stress=out.stress, tangent=out.tangent if tangent else SKIPPED)
        if not self._add_all(points, damage, history, out, sums, options):
            return False
        if self._separate and grow and tangent and self.breaks and not self.packed:
            self._add_fading(points, damage, history, out)
        return True

    def follow(self, F: Array, dt: Array) -> Result | None:
        """The updates of one virgin point that passes through the rows of F, each `dt` after the last."""
        out, n = self.result(len(F), grow=True, tangent=False), len(F)
        damage, options = self.virgin_damage(n), kernels.Options(True, *self._constants, along=True)
        if not self.terms:
            return out if self._add_chains(F, damage, out, False, options) else None
        path = {v.name: np.empty((n + 1, *v.shape)) for v in self.variables}
        for variable in self.variables:
            path[variable.name][0] = variable.initial
        old, out.history = ({name: rows[at] for name, rows in path.items()} for at in np.s_[:-1, 1:])
        points = Points(self.layout, F, dt, np.empty(n), False, self._plane_stress)
        return out if self._add_all(points, damage, old, out, out.terms, options) else None

    def whole(self, entries: Array) -> Array:
        """(points, 3, 3) from rows of `components`."""
        tensors = np.zeros((len(entries), 9))
        tensors[:, self.components] = entries
        return tensors.reshape(-1, 3, 3)

    def _add_chains(
        self, F: Array, damage: Array, out: Result, tangent: bool, options: kernels.Options
    ) -> bool:
        if self.planar and len(F) and not F[:, -1].min() > 0:  # det F hides a mirrored plane-stress cell
            return False
        moduli = out.tangent if tangent else SKIPPED
        if not self.breaks:
            for array in (out.stress, moduli, out.energy, out.total_damage):
                array[:] = 0
            a, b, c = np.moveaxis(self.whole(F), 1, 0)
            return bool((np.einsum("ni,ni->n", a, np.cross(b, c)) > self._least_volume).all())
        arrays = (out.energy, out.total_damage, out.damage, out.stretch2, out.chain_energy)
        table, output = self.chains.tabulated.law, kernels.Output(out.stress, moduli, *arrays)
        return kernels.evaluate_network(table, self.layout, F, damage, options, output) < 0

    def _add_all(
        self, points: Points, damage: Array, old: History, out: Result, sums: Sums, options: kernels.Options
    ) -> bool:
        """The chains and the terms. It fills `points.intact`."""
        for array in sums[2:]:
            array[:] = 0
        if self._fused:
            options = options._replace(
                gaussian=self._fused.advance(points, old, out.history, sums, options.along)
            )
        if not self._add_chains(points.F, damage, out, len(sums.tangent) > 0, options):
            return False
        np.subtract(1, out.total_damage, out=points.intact)
        for term in self._separate:
            (term.add_along if options.along else term.add)(points, old, out.history, sums)
        return _add_energies(points.intact, out.terms.energy, out.terms.potential, out.energy, out.potential)

    def _add_fading(self, points: Points, damage: Array, history: History, out: Result) -> None:
        """Growing damage takes stress from the terms. That part of the tangent is not symmetric."""
        grown = out.damage > damage
        rows = np.unique(np.flatnonzero(grown) // grown.shape[1])
        if not len(rows):
            return
        n, F = len(rows), self.whole(points.F[rows])
        sums = Sums(np.zeros((n, len(self.components))), SKIPPED, SKIPPED, *np.zeros((3, n)))
        old = {name: values[rows] for name, values in history.items()}
        unharmed = points._replace(F=points.F[rows], dt=points.dt[rows], intact=np.ones(n))
        for term in self._separate:
            term.add(unharmed, old, initial_history(self.variables, n), sums)
        strain = Strain(self.chains.tabulated, F)
        by_C = strain.total_gradient(strain.driving.probability, grown[rows] * self.weights)
        by_F = (2 * F @ by_C.reshape(n, 3, 3)).reshape(n, 9)[:, self.components]
        out.tangent[rows] -= (sums.stress[:, :, None] * by_F[:, None]).reshape(n, -1)


@kernel
def _add_energies(intact: Array, stored: Array, driving: Array, energy: Array, potential: Array) -> bool:
    """Add the terms' energies to that of the chains. Returns whether every potential is finite."""
    finite = True
    for n in range(len(intact)):
        potential[n] = energy[n] + intact[n] * driving[n]
        energy[n] += intact[n] * stored[n]
        finite &= abs(potential[n]) < np.inf
    return finite


def step_loss(
    old_damage: Array, new_damage: Array, old_energy: Array, new_energy: Array, loss: Array
) -> Array:
    """What the terms have lost in a step: by flow, and with chains that broke.

    The means are geometric, since a point opens without bound as it breaks, and its terms' energy with it.
    """
    intact, energy = np.sqrt((1 - old_damage) * (1 - new_damage)), np.sqrt(np.abs(old_energy * new_energy))
    return intact * loss + (new_damage - old_damage) * energy
