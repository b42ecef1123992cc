"""The point-wise law that every network shares."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, finite_array, float_array
from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.network import kernels
from fe_chaindamage.network.dissipation import Dissipation
from fe_chaindamage.network.families import Families, TabulatedFamilies, layout
from fe_chaindamage.network.recycling import Recycler
from fe_chaindamage.network.strain import Strain

_FULL = layout(range(9), packed=False)
_SKIPPED = np.empty((0, 0))
_STRESSES, _TANGENTS, _DAMAGES = Recycler(), Recycler(), Recycler()


@dataclass(frozen=True, eq=False)
class State:
    """The history of n points."""

    damage: Array  # (n, families)


@dataclass(frozen=True, eq=False)
class Response:
    """The law at n points. Pass `state` back in to accept the step."""

    stress: Array  # (n, 3, 3) first Piola stress of the chains, without the pressure
    tangent: Array  # (n, 3, 3, 3, 3) its derivative in F; (0, 3, 3, 3, 3) with tangent=False
    damage: Array  # (n,) weighted over the families
    energy: Array  # (n,) stored per reference volume, from the rest state
    state: State
    coupling: Array | None = None  # (n, families, 3, 3) derivative of the stress in the outside field


@dataclass(frozen=True, eq=False)
class Drivers:
    """What damage models are driven by, each (n, families), and derivatives in F, (n, families, 3, 3)."""

    stretch: Array  # with entanglement, the stretch at which the bare chain has `energy`
    energy: Array  # modulus * psi + W_e, undamaged and from rest; the network's is its weighted sum
    scission_probability: Array
    stretch_gradient: Array
    energy_gradient: Array
    scission_gradient: Array


class Material:
    """Base of the networks. A subclass provides `modulus` (N0 kT) and `families`."""

    modulus: float

    @cached_property
    def families(self) -> Families:
        """The chain families, in the order of the last axis of `State.damage`."""
        raise NotImplementedError

    @cached_property
    def tabulated(self) -> TabulatedFamilies:
        """For the package's other layers, as are `dissipation` and `respond`. They are not public."""
        return TabulatedFamilies(self.families)

    @cached_property
    def dissipation(self) -> Dissipation:
        return Dissipation(self.tabulated)

    def initial_state(self, n: int) -> State:
        """n virgin points. Their damage is p_c at rest, which only very weak bonds lift above zero."""
        if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 0:
            raise InputError(f"the number of points must be a whole number, not {describe(n)}")
        return State(np.tile(self.tabulated.rest.probability, (n, 1)))

    def evaluate(
        self,
        F: ArrayLike,
        state: State,
        *,
        damage: ArrayLike | None = None,
        nonlocal_stretch: ArrayLike | None = None,
        tangent: bool = True,
    ) -> Response:
        """The law at deformation gradients (n, 3, 3), starting from `state`, which is left unchanged.

        By default each family's damage is the running maximum of p_c at its own stretch. With
        `nonlocal_stretch` it is that of p_c at the given stretch. With `damage` it is the given value, and
        keeping it from falling is the caller's task. Both are (n,) or (n, families).
        """
        F = _deformation_gradients(F)
        n = len(F)
        old = self._history(state, n)
        field_slope: Array | float | None = None
        if damage is not None and nonlocal_stretch is not None:
            raise InputError("give either damage or nonlocal_stretch, not both")
        if damage is not None:
            old, field_slope = _require_fraction("damage", self._per_family("damage", damage, n)), 1.0
        elif nonlocal_stretch is not None:
            stretch = self._per_family("nonlocal_stretch", nonlocal_stretch, n)
            old, field_slope = self.tabulated.driven_damage(stretch, old)

        response = self.respond(F, old, tangent, grow=field_slope is None)
        if field_slope is None or not tangent:
            return response
        factor = -self.families.weights * field_slope
        return replace(response, coupling=factor[..., None, None] * self.drivers(F).energy_gradient)

    def drivers(self, F: ArrayLike) -> Drivers:
        """Each family's stretch, undamaged energy and scission probability, with their derivatives."""
        F = _deformation_gradients(F)
        _require_admissible(F)
        strain = Strain(self.tabulated, F)
        energy, stretch2, probability = strain.driving
        of_energy, of_stretch2, of_probability = (
            2 * F[:, None] @ strain.gradients(driver).reshape(*driver.value.shape, 3, 3)
            for driver in strain.driving
        )
        stretch = np.sqrt(stretch2.value)
        of_stretch = of_stretch2 * (0.5 / np.where(stretch > 0, stretch, 1.0))[..., None, None]
        values = (stretch, self.modulus * energy.value, probability.value)
        return Drivers(*values, of_stretch, self.modulus * of_energy, of_probability)

    def dissipated_energy(self, state: State) -> Array:
        """(n,) the energy per reference volume that scission has taken, on any path to `state`."""
        return self.modulus * self.dissipation.energy(self._history(state)) @ self.families.weights

    def respond(self, F: Array, old: Array, tangent: bool, grow: bool, residual: float = 0.0) -> Response:
        n = len(F)
        out = kernels.Output(
            stress=_STRESSES.empty((n, 9)),
            tangent=_TANGENTS.empty((n if tangent else 0, 81)),
            energy=np.empty(n),
            total_damage=np.empty(n),
            damage=_DAMAGES.empty(old.shape),
            stretch2=_SKIPPED,
            chain_energy=_SKIPPED,
        )
        options = kernels.Options(grow, float(self.modulus), residual, least_volume=0.0)
        if kernels.evaluate_network(self.tabulated.law, _FULL, F.reshape(n, 9), old, options, out) >= 0:
            _require_admissible(F)
            raise InputError("det F must be positive and finite, but is lost to round-off or overflow")
        stress, moduli = out.stress.reshape(n, 3, 3), out.tangent.reshape(-1, 3, 3, 3, 3)
        return Response(stress, moduli, out.total_damage, out.energy, State(out.damage))

    def _history(self, state: State, n: int | None = None) -> Array:
        if not isinstance(state, State):
            raise InputError("state must come from initial_state or from an earlier response")
        damage = np.require(float_array("the state's damage", state.damage), float, ["C", "W"])
        n = len(np.atleast_1d(damage)) if n is None else n
        if damage.shape != (n, len(self.families)):
            raise InputError(
                f"the state holds damage of shape {damage.shape}, "
                f"but there are {n} points and {len(self.families)} chain families"
            )
        return _require_fraction("the state's damage", damage)

    def _per_family(self, name: str, values: ArrayLike, n: int) -> Array:
        array, shape = finite_array(name, values), (n, len(self.families))
        if array.shape not in ((), (n,), shape):
            raise InputError(f"{name} must have shape ({n},) or {shape}, not {array.shape}")
        return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape).copy()


def require_material(material: object) -> None:
    """Refuse anything but a network."""
    if not isinstance(material, Material):
        raise InputError(f"material must be a network, such as EightChain(chain), not {describe(material)}")


def _deformation_gradients(F: ArrayLike) -> Array:
    array = np.require(float_array("F", F), float, ["C", "W"])
    if array.shape[1:] != (3, 3):
        raise InputError(f"F must have shape (n, 3, 3), not {array.shape}")
    return array


def _require_admissible(F: Array) -> None:
    volumes = np.linalg.det(finite_array("F", F))
    if (volumes <= 0).any():
        bad = int(np.argmax(volumes <= 0))
        raise InputError(f"det F must be positive, but is {volumes[bad]:.3g} at point {bad}")


def _require_fraction(name: str, values: Array) -> Array:
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        raise InputError(f"{name} must lie between 0 and 1")
    return values
