"""A law that the user writes in NumPy, alone or beside a network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, float_array
from fe_chaindamage.errors import InputError, describe, require_positive
from fe_chaindamage.network.families import Families
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.terms import History, Points, Sums, Term, Variable
from fe_chaindamage.network.update import Chains


@dataclass(frozen=True, eq=False)
class Update:
    """What a law returns for n points. Energies are per reference volume, from the rest state."""

    stress: ArrayLike  # (n, 3, 3) first Piola stress, without the pressure
    tangent: ArrayLike  # (n, 3, 3, 3, 3) its derivative in F, at the old history
    energy: ArrayLike  # (n,) stored
    history: History = field(default_factory=dict)  # the new value of each variable
    potential: ArrayLike | None = None  # (n,) whose derivative in F is the stress, if `energy` is not that
    loss: ArrayLike = 0.0  # (n,) dissipated in this step


class Chainless(Material):
    """A material that never breaks."""

    breaks = False

    @cached_property
    def families(self) -> Families:
        raise InputError(f"{type(self).__name__} has no chains, and so no damage and no toughness")


class Law(Chainless):
    """Subclass it with a `modulus`, the variables of its `history`, and an `update`.

    It is incompressible, like a network. With `viscous`, it is refused where no time is given.
    """

    history: Sequence[Variable] = ()
    viscous = False

    def update(self, F: Array, old: History, dt: float) -> Update:
        """The law at F (n, 3, 3), `dt` seconds after the history `old`, which is read-only. dt may be 0."""
        raise InputError(f"{type(self).__name__} must define update(F, old, dt)")

    @cached_property
    def terms(self) -> tuple[Term, ...]:  # type: ignore[override]
        require_positive(f"the modulus of {type(self).__name__}", getattr(self, "modulus", None))
        if not isinstance(self.history, Sequence) or not all(isinstance(v, Variable) for v in self.history):
            raise InputError(f"the history of {type(self).__name__} must be a list of fc.Variable")
        return _distinct((_OwnTerm(self),))


class Beside(Material):
    """A `network` with further terms, whose chains are the network's."""

    network: Material

    def __post_init__(self) -> None:
        if not isinstance(self.network, Material) or self.network.compressible:
            raise InputError(
                f"network must be a network, such as EightChain(chain), not {describe(self.network)}"
            )
        object.__setattr__(self, "modulus", self.network.modulus)
        object.__setattr__(self, "breaks", self.network.breaks)
        object.__setattr__(self, "terms", _distinct((*self.network.terms, *self.own_terms())))

    def own_terms(self) -> Sequence[Term]:
        """Checks the other fields too."""
        raise NotImplementedError

    @cached_property
    def families(self) -> Families:
        return self.network.families

    @cached_property
    def chains(self) -> Chains:
        return self.network.chains

    @cached_property
    def planar_chains(self) -> Chains:
        return self.network.planar_chains


@dataclass(frozen=True)
class Combined(Beside):
    """A network with laws beside it. Their stresses add. They fade with its damage, and do not drive it."""

    network: Material
    laws: Sequence[Law]

    def own_terms(self) -> Sequence[Term]:
        if not isinstance(self.laws, Sequence) or not all(isinstance(law, Law) for law in self.laws):
            raise InputError(f"laws must be a list of fc.Law, not {describe(self.laws)}")
        object.__setattr__(self, "laws", tuple(self.laws))
        return [term for law in self.laws for term in law.terms]


def _distinct(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    names = [variable.name for term in terms for variable in term.variables]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f'two variables of the material are named "{name}"; give each its own name')
    return terms


class _OwnTerm(Term):
    def __init__(self, law: Law) -> None:
        self._law, self.variables, self.needs_time = law, tuple(law.history), bool(law.viscous)

    def add(self, points: Points, old: History, new: History, sums: Sums) -> None:
        # Nothing is left of the law at a broken point, which may be too distorted for it.
        at = np.flatnonzero(points.intact > 0)
        for variable in self.variables:
            new[variable.name][:] = old[variable.name]
        if not len(at):
            return
        n, (components, _, columns) = len(at), points.layout
        F, before = np.zeros((n, 9)), {v.name: old[v.name][at] for v in self.variables}
        F[:, components] = points.F[at]
        for values in before.values():
            values.flags.writeable = False
        with np.errstate(all="ignore"):  # a value that is not finite makes the solver take a shorter step
            update = self._law.update(F.reshape(n, 3, 3), before, float(points.dt[0]))
        if not isinstance(update, Update):
            raise InputError(f"{type(self._law).__name__}.update must return a fc.Update")
        stress = self._checked("stress", update.stress, n, 3, 3).reshape(n, 9)[:, components]
        sums.stress[at] += points.intact[at, None] * stress
        if len(sums.own_stress):
            sums.own_stress[at] += stress
        if len(sums.tangent):
            moduli = self._checked("tangent", update.tangent, n, 3, 3, 3, 3).reshape(n, 9, 9)
            moduli = moduli[:, components[:, None], components]
            if len(columns) < len(components) ** 2:  # only the symmetric part can be stored
                moduli = (moduli + moduli.swapaxes(1, 2))[:, *np.triu_indices(len(components))] / 2
            sums.tangent[at] += points.intact[at, None] * moduli.reshape(n, -1)
        energy = self._checked("energy", update.energy, n)
        potential = energy if update.potential is None else self._checked("potential", update.potential, n)
        sums.energy[at] += energy
        sums.potential[at] += np.where(np.isfinite(stress).all(axis=1), potential, np.inf)
        sums.loss[at] += self._checked("loss", update.loss, n)
        for v in self.variables:
            new[v.name][at] = self._checked(
                f'history "{v.name}"', update.history.get(v.name, ()), n, *v.shape
            )

    def _checked(self, name: str, values: ArrayLike, *shape: int) -> Array:
        name = f"the {name} of {type(self._law).__name__}.update"
        array = float_array(name, values)
        if array.shape not in (shape, shape[1:]):
            raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
        return np.broadcast_to(array, shape)
