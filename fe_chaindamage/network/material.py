"""What every material offers: its update on NumPy arrays, and what a damage model needs to know of it."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, finite_array, float_array
from fe_chaindamage.errors import InputError, describe, require_number
from fe_chaindamage.network.dissipation import Dissipation
from fe_chaindamage.network.families import Families, TabulatedFamilies, merge_mirror_images
from fe_chaindamage.network.strain import Strain
from fe_chaindamage.network.terms import History, Term, initial_history
from fe_chaindamage.network.update import Chains, PointLaw


@dataclass(frozen=True, eq=False)
class State:
    """The history of n points."""

    damage: Array  # (n, families)
    history: History = field(default_factory=dict)  # what the material's other laws declare


@dataclass(frozen=True, eq=False)
class Response:
    """The law at n points. Pass `state` back in to accept the step."""

    stress: Array  # (n, 3, 3) first Piola stress, without the pressure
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


@dataclass(frozen=True, eq=False)
class Resistance:
    """Each family's resistance to damage, (n, families), in units of stress."""

    threshold: Array  # Y(d), the driving energy at which the damage grows
    slope: Array  # Y'(d)
    energy: Array  # w(d), the integral of Y


class Material:
    """Base of the materials. A network provides `modulus` (N0 kT) and `families`."""

    modulus: float
    # These three serve the package's other layers, and are not public. Nor are `tabulated`, `dissipation`,
    # `chains`, `planar_chains`, `needs_time` and `point_law`.
    breaks = True
    compressible = False  # whether it resists a change of volume itself
    terms: tuple[Term, ...] = ()

    @cached_property
    def families(self) -> Families:
        """The chain families, in the order of the last axis of `State.damage`."""
        raise NotImplementedError

    @cached_property
    def chains(self) -> Chains:
        return Chains(TabulatedFamilies(self.families))

    @cached_property
    def planar_chains(self) -> Chains:
        return Chains(TabulatedFamilies(merge_mirror_images(self.families)))

    @property
    def tabulated(self) -> TabulatedFamilies:
        return self.chains.tabulated

    @property
    def dissipation(self) -> Dissipation:
        return self.chains.dissipation

    @property
    def needs_time(self) -> bool:
        return any(term.needs_time for term in self.terms)

    def point_law(self, *, planar: bool = False, **options: Any) -> PointLaw:
        """The update behind `evaluate`, for those who keep their own arrays."""
        if type(self).evaluate is not Material.evaluate:
            warnings.warn(
                f"{type(self).__name__} overrides evaluate, which only direct calls see; solvers and "
                "homogeneous tests use the material's chains and laws, so state the change as a fc.Law",
                stacklevel=2,
            )
        return self._law_for(planar=planar, **options) if planar or options else self._law

    def _law_for(self, *, planar: bool = False, **options: Any) -> PointLaw:
        chains = (self.planar_chains if planar else self.chains) if self.breaks else None
        return PointLaw(self.modulus, chains, self.terms, planar=planar, **options)

    @cached_property
    def _law(self) -> PointLaw:
        return self._law_for()

    def initial_state(self, n: int) -> State:
        """n virgin points. Their damage is p_c at rest, which only very weak bonds lift above zero."""
        if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 0:
            raise InputError(f"the number of points must be a whole number, not {describe(n)}")
        return State(self._law.virgin_damage(n), initial_history(self._law.variables, n))

    def evaluate(
        self,
        F: ArrayLike,
        state: State,
        *,
        damage: ArrayLike | None = None,
        nonlocal_stretch: ArrayLike | None = None,
        tangent: bool = True,
        dt: float | None = None,
    ) -> Response:
        """The law at deformation gradients (n, 3, 3), starting from `state`, which is left unchanged.

        By default each family's damage is the running maximum of p_c at its own stretch. With
        `nonlocal_stretch` it is that of p_c at the given stretch. With `damage` it is the given value, and
        keeping it from falling is the caller's task. Both are (n,) or (n, families). `dt` is the time
        since `state`, in seconds, which a viscous material needs.
        """
        F = _deformation_gradients(F)
        n = len(F)
        old, history = self._damage(state, n), self._history(state, n)
        field_slope: Array | float | None = None
        if damage is not None and nonlocal_stretch is not None:
            raise InputError("give either damage or nonlocal_stretch, not both")
        if damage is not None:
            old, field_slope = _require_fraction("damage", self._per_family("damage", damage, n)), 1.0
        elif nonlocal_stretch is not None:
            stretch = self._per_family("nonlocal_stretch", nonlocal_stretch, n)
            old, field_slope = self.tabulated.driven_damage(stretch, old)

        coupled = field_slope is not None and tangent
        out = self._law.result(n, grow=True, tangent=tangent)
        if coupled and self.terms:
            out.terms = out.terms._replace(own_stress=np.empty((n, 9)))
        seconds, grow = require_time_step(self, dt), field_slope is None
        if not self._law.update(F.reshape(n, 9), old, history, seconds, out, grow=grow, tangent=tangent):
            refuse_deformation(F)
        stress, moduli = out.stress.reshape(n, 3, 3), out.tangent.reshape(-1, 3, 3, 3, 3)
        response = Response(stress, moduli, out.total_damage, out.energy, State(out.damage, out.history))
        if field_slope is None or not tangent:
            return response
        lost = self.drivers(F).energy_gradient
        if self.terms:
            lost = lost + out.terms.own_stress.reshape(n, 1, 3, 3)
        return replace(response, coupling=-(self.families.weights * field_slope)[..., None, None] * lost)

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
        damage = self._damage(state)
        if not self.breaks:
            return np.zeros(len(damage))
        return self.modulus * self.dissipation.energy(damage) @ self.families.weights

    def resistance(self, damage: ArrayLike) -> Resistance:
        """Y(d), Y'(d) and w(d) at a damage of shape (n,) or (n, families)."""
        given = np.atleast_1d(finite_array("damage", damage))
        d = _require_fraction("damage", self._per_family("damage", given, len(given)))
        values = (*self.dissipation.threshold(d), self.dissipation.energy(d))
        return Resistance(*(self.modulus * array for array in values))

    def _history(self, state: State, n: int) -> History:
        history = {}
        for variable in self._law.variables:
            values = float_array(variable.name, state.history.get(variable.name, ()))
            if values.shape != (n, *variable.shape):
                raise InputError(
                    f'the state lacks "{variable.name}" of shape {(n, *variable.shape)}; '
                    "it must come from this material's initial_state or from an earlier response"
                )
            history[variable.name] = np.require(values, float, ["C", "W"])
        return history

    def _damage(self, state: State, n: int | None = None) -> Array:
        if not isinstance(state, State):
            raise InputError("state must come from initial_state or from an earlier response")
        damage = np.require(float_array("the state's damage", state.damage), float, ["C", "W"])
        n = len(np.atleast_1d(damage)) if n is None else n
        if damage.shape != (n, len(self._law.weights)):
            raise InputError(
                f"the state holds damage of shape {damage.shape}, "
                f"but there are {n} points and {len(self._law.weights)} chain families"
            )
        return _require_fraction("the state's damage", damage)

    def _per_family(self, name: str, values: ArrayLike, n: int) -> Array:
        array, shape = finite_array(name, values), (n, len(self.families))
        if array.shape not in ((), (n,), shape):
            raise InputError(f"{name} must have shape ({n},) or {shape}, not {array.shape}")
        return np.broadcast_to(array[:, None] if array.ndim == 1 else array, shape).copy()


def require_material(material: object) -> None:
    """Refuse anything else."""
    if not isinstance(material, Material):
        raise InputError(f"material must be a network, such as EightChain(chain), not {describe(material)}")


def require_time_step(material: Material, dt: object) -> float:
    """The step in seconds. Only a material that does not depend on time may go without."""
    if dt is None and material.needs_time:
        raise InputError("the material is viscous, so it needs the time step: give dt, in seconds")
    return 0.0 if dt is None else require_number("dt", dt, 0)


def refuse_deformation(F: Array) -> None:
    """Say why an update failed at these (n, 3, 3)."""
    _require_admissible(F)
    raise InputError("the law has no finite value at this F, or det F is lost to round-off or overflow")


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
