"""A limit on a step's dissipation, which the passes keep by moving the load.

Each pass finds the shift of time at which the damage solve dissipates just the limit, with the driving
energy taken as linear in time. It never goes beyond the step's end in the load history. So a step ends at
its time or at its dissipation, whichever comes first, and in the second case the load may have gone back.
"""

from collections.abc import Sequence

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.solver.damage import VariationalDamage, joined
from fe_chaindamage.fem.solver.passes.equilibrium import Equilibrium

# Bolder shifts and an older tangent make a step cheaper, until the load overshoots and the step is halved.
# See the times of benchmarks/snap_back.py.
_LONGEST_SHIFT = 0.1  # of the driving energy, in one pass
_FIRST_PROBE = 0.02  # likewise, of the first trial in a pass
_GAIN = 0.7  # a softer tip takes more of the load than the tangent at fixed damage says
_NUDGE = 1e-6  # of time, for a difference quotient
_TANGENT_LIFE = 10  # passes
_MAX_PASSES = 400  # a shorter step then costs less
_MAX_TRIALS = 8
_NEAR = 0.3  # of the interval between two trials: so far beyond one, their secant is trusted


class Steering:
    """Every method is collective. `sensitivity` is the driving energy's relative growth per unit of time."""

    def __init__(
        self, equilibrium: Equilibrium, fields: Sequence[VariationalDamage], end: float, most: float
    ) -> None:
        self._equilibrium, self._fields, self.end, self._most = equilibrium, fields, end, most
        self._body, self._boundary = equilibrium.body, equilibrium.boundary
        self._age, self._slope, self.sensitivity = _TANGENT_LIFE, 0.0, 0.0
        self._passes = 0

    @property
    def time(self) -> float:
        return self._boundary.time

    @property
    def limited(self) -> bool:
        """Whether the dissipation, and not the load history, ends the step."""
        return self.time != self.end

    def solve(self, tolerance: float) -> tuple[Array, float]:
        """The damage of all regions, and the time that goes with it."""
        psi = [field.driving_energy() for field in self._fields]
        damage, excess = self._trial(psi, tolerance)
        if excess <= 0 and not self.limited:
            return damage, self.end
        self._age, self._passes = self._age + 1, self._passes + 1
        if self._passes > _MAX_PASSES:
            raise ConvergenceError(f"no load was found for the step's dissipation in {_MAX_PASSES} passes")
        if self._age > _TANGENT_LIFE:
            self._linearise(psi)
        if self.sensitivity <= 0:  # no load on this leg could hold the crack back
            return damage, self.end
        damage, shift = self._find_shift(psi, damage, excess, tolerance)
        reach = _LONGEST_SHIFT / self.sensitivity
        if shift >= self.end - self.time - _NUDGE**2 and shift <= reach:
            return damage, self.end
        return damage, self.time + _GAIN * float(np.clip(shift, -reach, reach))

    def _find_shift(
        self, psi: Sequence[Array], damage: Array, excess: float, tolerance: float
    ) -> tuple[Array, float]:
        """The secant method, from the `damage` and `excess` of no shift."""
        shift, low, high = 0.0, -1 / self.sensitivity, min(1 / self.sensitivity, self.end - self.time)
        stride = _FIRST_PROBE / self.sensitivity
        for _ in range(_MAX_TRIALS):
            # The dissipation is flat where no damage grows, so a stride may only grow so fast.
            step = -excess / self._slope if self._slope > 0 else np.copysign(np.inf, -excess)
            new = min(max(shift + float(np.clip(step, -stride, stride)), low), high)
            if new == shift:
                break
            driving = [energy + new * rate for energy, rate in zip(psi, self._energy_rates, strict=True)]
            other, other_excess = self._trial(driving, tolerance)
            self._slope, stride = (other_excess - excess) / (new - shift), 4 * stride
            if self._slope > 0 and abs(other_excess) <= _NEAR * abs(other_excess - excess):
                root = min(max(new - other_excess / self._slope, low), high)
                return other + (root - new) / (new - shift) * (other - damage), root
            damage, excess, shift = other, other_excess, new
        return damage, shift

    def move_to(self, time: float) -> None:
        """Set the loads, and move the body along its tangent."""
        time = min(time, self.end)
        if time != self.time:
            self._equilibrium.x += (time - self.time) * self._tangent
            self._boundary.set_time(time, self._boundary.leg)
            self._boundary.prescribe(self._equilibrium.x)
            self._body.deform()

    def _trial(self, psi: Sequence[Array], tolerance: float) -> tuple[Array, float]:
        parts = [field.solve_for(energy, tolerance) for field, energy in zip(self._fields, psi, strict=True)]
        pairs = zip(self._fields, parts, strict=True)
        spent = sum(field.dissipated_energy(part) - field.committed_dissipation for field, part in pairs)
        return joined(parts), self._body.comm.allreduce(spent) - self._most

    def _linearise(self, psi: Sequence[Array]) -> None:
        equilibrium, start = self._equilibrium, self._equilibrium.x.copy()
        self._tangent, self._age = equilibrium.rate_in_time(_NUDGE), 0
        equilibrium.move_to(start + _NUDGE * self._tangent)
        self._energy_rates = [
            (f.driving_energy() - old) / _NUDGE for f, old in zip(self._fields, psi, strict=True)
        ]
        equilibrium.move_to(start)
        sums = np.zeros(2)
        for field, energy, rate in zip(self._fields, psi, self._energy_rates, strict=True):
            d = field.values[: len(energy)]
            weights = field.volumes[: len(energy), None] * (1 - d) * (d + _NUDGE)  # where damage can grow
            sums += (weights * rate).sum(), (weights * np.abs(energy)).sum()
        rate, energy = self._body.comm.allreduce(sums)
        self.sensitivity = float(rate / energy) if energy > 0 else 0.0
