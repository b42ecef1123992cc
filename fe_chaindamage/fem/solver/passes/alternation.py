"""One load level: equilibrium and damage in turn, until both hold."""

from collections.abc import Callable, Sequence

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.statement.problem import Settings
from fe_chaindamage.fem.solver.damage import VariationalDamage
from fe_chaindamage.fem.solver.damage.local import DamageField
from fe_chaindamage.fem.solver.passes.acceleration import Accelerator
from fe_chaindamage.fem.solver.passes.equilibrium import LINEAR_TOLERANCE, Equilibrium
from fe_chaindamage.fem.solver.passes.patch import Patches
from fe_chaindamage.fem.solver.stepping.steering import Steering

_MAX_NEWTON_STEPS = 60  # in a row, at one damage
_MAX_STEPS_IN_A_JUMP = 500  # broken cells settle slowly, and giving up would mean running the crack again
_FAST_CONVERGENCE = 0.05  # after a step that cuts the error this much, the matrix has hardly changed
_PASSING_SHARE = 0.1  # of the last change: the tolerance of a damage solve on the way
_CLOSING_SHARE = 1e-3  # of the damage tolerance: that of the last solve, which makes a uniform field exact
_FIRST_PASS_ERROR = 1e-2  # a prediction must be this near to equilibrium before it may drive damage
_MARGIN = 0.2  # of the tolerance: where the last Newton step aims
_WORTH_A_PATCH = 1e-3  # a smaller change of damage is left to the mixing
_SETTLED_DAMAGE, _SETTLED_ERROR = 3e-2, 1e-2  # below both, the last pass's matrix serves
_NEW_GROUND = 0.3  # a change of damage on a patch, which marks a crack that runs


class Alternation:
    """A pass is one damage solve and, as a rule, a single Newton step."""

    def __init__(self, equilibrium: Equilibrium, fields: Sequence[DamageField], settings: Settings) -> None:
        self._equilibrium, self._fields, self._settings = equilibrium, fields, settings
        self._body = equilibrium.body
        self.passes = 0
        self._patches = [Patches(f, equilibrium) for f in fields if isinstance(f, VariationalDamage)]
        self.descends = bool(self._patches)  # whether every pass lowers one energy

    @property
    def local_passes(self) -> int:
        """This rank's passes on patches."""
        return sum(patches.passes for patches in self._patches)

    @property
    def damage(self) -> Array:
        """The trial damage of all regions, end to end."""
        return np.concatenate([field.values.ravel() for field in self._fields])

    def assign(self, damage: Array, floor: bool = True) -> None:
        """Set the trial damage. With `floor` it is kept between the committed damage and 1."""
        for field, part in zip(self._fields, self._split(damage), strict=True):
            field.assign(np.clip(part, field.committed if floor else 0, 1.0))

    def solve(self, watch: Callable[[], None], steering: Steering | None = None) -> bool:
        """Converge from the current state, or raise. `watch` sees every pass, and may raise to end it.

        Returns False if the passes expanded on the way, which is the mark of an instability.
        """
        settings, equilibrium, comm = self._settings, self._equilibrium, self._body.comm
        # An iterate is the damage and then the time, which only `steering` moves.
        sites = [np.repeat(f.volumes > 0, f.values.shape[1]) for f in self._fields]
        owned = np.concatenate([*sites, [False]])  # the time follows the damage's mixing
        accelerator = Accelerator(comm, owned, descends=self.descends)
        error, change = self.balance(_FIRST_PASS_ERROR), _FIRST_PASS_ERROR
        drift = np.inf  # of damage, since a pass last assembled the matrix
        for count in range(settings.max_passes):
            self.passes += 1
            current, closing = np.append(self.damage, 0.0), change <= settings.damage_tolerance
            for tolerance in (_PASSING_SHARE * change, _CLOSING_SHARE * settings.damage_tolerance)[closing:]:
                if steering:
                    damage, time = steering.solve(tolerance)
                    current[-1], proposed = steering.time, np.append(damage, time)
                else:
                    proposed = np.concatenate([*(f.solve(tolerance).ravel() for f in self._fields), [0.0]])
                change = self._body.largest(((proposed - current) * owned)[:-1])
                if steering:
                    change = max(change, abs(time - steering.time) * steering.sensitivity)
                if change > settings.damage_tolerance:
                    break
            limit = _MAX_STEPS_IN_A_JUMP if accelerator.expanded else _MAX_NEWTON_STEPS
            if change <= settings.damage_tolerance:
                confirmed = error <= settings.tolerance
                self._move_to(proposed, steering)
                error = self.balance(settings.tolerance, limit)
                if confirmed:
                    return not accelerator.expanded
                continue
            if self._patches and not steering and count and change > _WORTH_A_PATCH:
                proposed[:-1] = self._advance_on_patches(self._split(proposed[:-1]), change)
                if self._body.largest((proposed - current) * owned) > max(_NEW_GROUND, 2 * change):
                    accelerator.forget()
            following = accelerator.next(current, proposed)
            if steering and proposed[-1] == steering.end:
                following[-1] = steering.end
            self._move_to(following, steering)
            error = equilibrium.assess()
            watch()
            if error > settings.tolerance:
                drift += self._body.largest((following - current) * owned)
                settled = drift < _SETTLED_DAMAGE and error < _SETTLED_ERROR
                equilibrium.take_a_full_step(LINEAR_TOLERANCE, limit, keep_matrix=settled)
                drift = drift if settled else 0.0
        raise ConvergenceError(f"damage still changed by {change:.1e} after {settings.max_passes} passes")

    def _move_to(self, iterate: Array, steering: Steering | None) -> None:
        self.assign(iterate[:-1])
        if steering:
            steering.move_to(float(iterate[-1]))

    def _split(self, damage: Array) -> list[Array]:
        parts = np.split(damage, np.cumsum([field.values.size for field in self._fields])[:-1])
        return [part.reshape(field.values.shape) for field, part in zip(self._fields, parts, strict=True)]

    def _advance_on_patches(self, proposed: Sequence[Array], change: float) -> Array:
        parts = [patches.advance(part, change) for patches, part in zip(self._patches, proposed, strict=True)]
        self._body.deform()
        return np.concatenate([part.ravel() for part in parts])

    def balance(self, tolerance: float, limit: int = _MAX_NEWTON_STEPS) -> float:
        """Equilibrium at the trial damage. Returns its error."""
        error = 0.0
        for _ in range(limit):
            previous, error = error, self._equilibrium.assess()
            if error <= tolerance:
                return error
            # Solve as finely as Newton's method can use, and no more finely than it needs.
            digits = min(max(10 * error, _MARGIN * tolerance / error), LINEAR_TOLERANCE)
            self._equilibrium.improve(digits, keep_matrix=error < _FAST_CONVERGENCE * previous)
        raise ConvergenceError(f"the residual was still {error:.1e} after {limit} Newton steps")
