"""One load level: equilibrium and damage in turn, until both hold."""

from collections.abc import Callable

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.statement.settings import Settings
from fe_chaindamage.fem.solver.damage import Damage, joined
from fe_chaindamage.fem.solver.passes.acceleration import Accelerator
from fe_chaindamage.fem.solver.passes.equilibrium import LINEAR_TOLERANCE, Equilibrium
from fe_chaindamage.fem.solver.passes.newton import FULL_STEP
from fe_chaindamage.fem.solver.passes.patch import Patches
from fe_chaindamage.fem.solver.stepping.steering import Steering

# The two limits trade work on a hopeless step against halving one that would have converged. The rest trade
# the cost of a pass against the number of passes, and leave the final tolerances alone. See
# `make bench ARGS=tears`.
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
# Where a body stores far more than its crack takes, a whole Newton step overloads a wide zone at the tip. All
# of it would break, and the crack would be thick and branched. So a step that calls for more growth of damage
# than this is taken back in part. A lower limit costs passes.
_VIOLENT = 0.2
_AIM = 0.5  # of that growth: where the shortened step aims
_MOST_TAKEN_BACK = 2  # times; growth saturates, so once is too little, and with more the passes hardly go on
# An almost broken cell can cut every Newton step short until a damage solve breaks it. So a pass takes no
# more than these; with fewer, the damage would follow states far from equilibrium.
_STEPS_IN_A_PASS = 3


class Alternation:
    """A pass is one damage solve and, as a rule, a single Newton step."""

    def __init__(self, equilibrium: Equilibrium, damage: Damage, settings: Settings) -> None:
        self._equilibrium, self._damage, self._settings = equilibrium, damage, settings
        self._body = equilibrium.body
        self.passes = 0
        self.expanded = False  # whether the passes of the last solve had, when `watch` last saw them
        self.patches = [Patches(field, equilibrium) for field in damage.variational]
        self.descends = bool(self.patches)  # whether every pass lowers one energy

    def solve(
        self, watch: Callable[[], None], steering: Steering | None = None, resumed: bool = False
    ) -> bool:
        """Converge from the current state, or raise. `watch` sees every pass, and may raise to end it.

        A `resumed` solve starts from an iterate that `watch` saw, and first ends that pass.
        Returns False if the passes expanded on the way, which is the mark of an instability.
        """
        settings, equilibrium, comm = self._settings, self._equilibrium, self._body.comm
        # An iterate is the damage and then the time, which only `steering` moves.
        owned = np.append(self._damage.owned, False)  # the time follows the damage's mixing
        accelerator = Accelerator(comm, owned, descends=self.descends)
        accelerator.expanded = self.expanded = resumed and self.expanded
        change, before = _FIRST_PASS_ERROR, equilibrium.x.copy()  # the last Newton step
        if not resumed:
            error, before = self.balance(_FIRST_PASS_ERROR), equilibrium.x.copy()
        elif (error := equilibrium.assess()) > settings.tolerance:
            if self.expanded and self.descends:
                equilibrium.be_wary()
            self._follow(_MAX_STEPS_IN_A_JUMP)
        drift = np.inf  # of damage, since a pass last assembled the matrix
        for count in range(settings.max_passes):
            self.passes += 1
            current, closing = np.append(self._damage.values, 0.0), change <= settings.damage_tolerance
            for tolerance in (_PASSING_SHARE * change, _CLOSING_SHARE * settings.damage_tolerance)[closing:]:
                if steering:
                    damage, time = steering.solve(tolerance)
                    current[-1], proposed = steering.time, np.append(damage, time)
                else:
                    proposed = np.append(self._propose(tolerance, before), 0.0)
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
                before = equilibrium.x.copy()
                if confirmed:
                    return not accelerator.expanded
                continue
            if equilibrium.boundary.tools and accelerator.expanded:
                self._damage.keep_broken(np.minimum(current, proposed)[:-1])
            if self.patches and not steering and count and change > _WORTH_A_PATCH:
                proposed[:-1] = self._advance_on_patches(proposed[:-1], change)
                if self._body.largest((proposed - current) * owned) > max(_NEW_GROUND, 2 * change):
                    accelerator.forget()
            following = accelerator.next(current, proposed)
            if steering and proposed[-1] == steering.end:
                following[-1] = steering.end
            self._move_to(following, steering)
            error, before = equilibrium.assess(), equilibrium.x.copy()
            self.expanded = accelerator.expanded
            watch()
            if error > settings.tolerance:
                drift += self._body.largest((following - current) * owned)
                settled = drift < _SETTLED_DAMAGE and error < _SETTLED_ERROR
                self._follow(limit, keep_matrix=settled)
                drift = drift if settled else 0.0
        raise ConvergenceError(f"damage still changed by {change:.1e} after {settings.max_passes} passes")

    def _propose(self, tolerance: float, before: Array) -> Array:
        """The damage called for, once a violent motion since `before` has been taken back in part."""
        current, owned = self._damage.values, self._damage.owned
        for tries in range(_MOST_TAKEN_BACK + 1):
            proposed = joined([field.solve(tolerance) for field in self._damage.fields])
            growth = self._body.largest(np.maximum(proposed - current, 0) * owned)
            if not self.descends or growth <= _VIOLENT or tries == _MOST_TAKEN_BACK:
                break
            self._take_back(before, _AIM * _VIOLENT / growth)
        return proposed

    def _take_back(self, before: Array, kept: float) -> None:
        """Keep only a share of the motion, unless a cell is inside out there."""
        self._equilibrium.be_wary()
        after = self._equilibrium.x.copy()
        if not np.isfinite(self._equilibrium.move_to(before + kept * (after - before))):
            self._equilibrium.move_to(after)

    def _follow(self, limit: int, keep_matrix: bool = False) -> None:
        """A pass's Newton step, from the state last assessed."""
        if not self.descends:
            self._equilibrium.take_a_full_step(LINEAR_TOLERANCE, limit, keep_matrix)
            return
        for count in range(_STEPS_IN_A_PASS):
            if count:
                self._equilibrium.assess()
            if self._equilibrium.improve(LINEAR_TOLERANCE, keep_matrix and not count) >= FULL_STEP:
                return

    def _move_to(self, iterate: Array, steering: Steering | None) -> None:
        self._damage.assign(iterate[:-1])
        if steering:
            steering.move_to(float(iterate[-1]))

    def _advance_on_patches(self, proposed: Array, change: float) -> Array:
        pairs = zip(self.patches, self._damage.split(proposed), strict=True)
        damage = joined([patches.advance(part, change) for patches, part in pairs])
        self._body.deform()
        return damage

    def balance(self, tolerance: float, limit: int = _MAX_NEWTON_STEPS) -> float:
        """Equilibrium at the trial damage. Returns its error."""
        error, limit = 0.0, limit * self._equilibrium.patience
        for _ in range(limit):
            previous, error = error, self._equilibrium.assess()
            if error <= tolerance:
                return error
            # Solve as finely as Newton's method can use, and no more finely than it needs.
            digits = min(max(10 * error, _MARGIN * tolerance / error), LINEAR_TOLERANCE)
            self._equilibrium.improve(digits, keep_matrix=error < _FAST_CONVERGENCE * previous)
        raise ConvergenceError(f"the residual was still {error:.1e} after {limit} Newton steps")
