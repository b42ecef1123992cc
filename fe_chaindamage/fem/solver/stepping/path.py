"""The step control that follows a crack through snap-back."""

import math
from dataclasses import dataclass, replace

from fe_chaindamage.fem.solver.ledger import BALANCE_TOLERANCE, spent_energy
from fe_chaindamage.fem.solver.readings.separation import SEPARATED_FORCE
from fe_chaindamage.fem.solver.state import Pace, Progress, Step
from fe_chaindamage.fem.solver.stepping.control import Candidate, HistoryControl, Outcome, Target

# These trade the number of steps on the branch against the error of its peak and of its energy balance.
# benchmarks/snap_back.py shows all three.
_LARGEST_SHARE = 0.04  # of the largest stored energy, for one step to dissipate
# Halvings of the largest dissipation of a step.
_FINE_BITE = 7  # for accuracy
_DEEPEST_BITE = 12  # for steps that do not converge
_DISSIPATIVE = 0.2  # of its work: a step that dissipates more is sized by its dissipation
# A mesh puts a small tooth in the branch for each cell. Their errors largely cancel, so steps may pass over
# them for as long as the total stays within this share of the work.
_TOTAL_IMBALANCE = 3e-3
_STEP_IMBALANCE = 1e-3  # of the total work
_NEAR_PEAK, _SHARE_NEAR_PEAK = 0.96, 0.005  # a longer step could pass over a tooth that is higher still
_LAST_STEP = 5e-4  # of the dissipation so far, so that the total does not depend on where the steps fall
_AT_PEAK, _PEAK_STEP = 0.99, 0.005  # a step from this near the highest force may lose only so much of it


@dataclass(frozen=True)
class PathControl:
    """Follows the load history, and limits what each step may dissipate (`steering.py`)."""

    history: HistoryControl

    def propose(self, progress: Progress) -> Target:
        pace = progress.control
        share = 0.5**pace.bite * min(2 / pace.steps, _LARGEST_SHARE)
        time = self.history.propose(progress).time
        if progress.on_branch:  # the history's next time may be too near to drive the crack on
            time = min(progress.step.time + 0.5**pace.level / pace.steps, progress.leg + 1)
            if abs(progress.step.force) >= _NEAR_PEAK * progress.peak_force:
                share = min(share, _SHARE_NEAR_PEAK)
        return Target(time, dissipation_share=share)

    def judge(self, progress: Progress, target: Target, outcome: Outcome) -> tuple[bool, Pace]:
        pace, old = progress.control, progress.step
        if not isinstance(outcome, Candidate):
            if pace.bite >= _DEEPEST_BITE:
                return self.history.judge(progress, target, outcome)
            return False, replace(
                pace, bite=pace.bite + 1, level=min(pace.level + 1, max(pace.level, _FINE_BITE))
            )
        new = outcome.step
        dissipated = new.dissipated_energy - old.dissipated_energy
        if new.time == target.time and dissipated <= _DISSIPATIVE * abs(
            new.external_work - old.external_work
        ):
            accepted, pace = self.history.judge(progress, target, outcome)
            return accepted, replace(pace, bite=max(pace.bite - accepted, 0))
        error = _error(progress, outcome) if self.history.adaptive else 0.0
        enters = new.time != target.time and not progress.on_branch and self.history.adaptive
        if enters and abs(new.force) >= _NEAR_PEAK * progress.peak_force:  # the peak may lie within this step
            error = max(error, (target.dissipation_share or 0) / _SHARE_NEAR_PEAK)
        if error > 1 and pace.bite < _FINE_BITE:
            taken = round(
                math.log2(outcome.most_dissipation / max(dissipated, outcome.most_dissipation / 64))
            )
            return False, replace(pace, bite=pace.bite + max(taken, 0) + 1)
        easy = error < 0.25
        level = max(pace.level - (easy or new.time != target.time), 0)
        return True, replace(pace, bite=max(pace.bite - easy, 0), level=level, barrier=None)


def _error(progress: Progress, candidate: Candidate) -> float:
    """Above 1, the step is too long."""
    old, new = progress.step, candidate.step
    before, after = (_imbalance(step) + progress.transfer_stored for step in (old, new))
    error = candidate.imbalance / BALANCE_TOLERANCE
    if abs(after) <= max(_TOTAL_IMBALANCE * abs(new.external_work), abs(before)):
        error = min(error, abs(after - before) / (_STEP_IMBALANCE * abs(new.external_work)))
    if abs(old.force) >= _AT_PEAK * progress.peak_force > 0:
        error = max(error, (abs(old.force) - abs(new.force)) / (_PEAK_STEP * progress.peak_force))
    if abs(new.force) < SEPARATED_FORCE * progress.peak_force and new.dissipated_energy > 0:
        error = max(error, (1 - old.dissipated_energy / new.dissipated_energy) / _LAST_STEP)
    return error


def _imbalance(step: Step) -> float:
    return step.external_work - step.stored_energy - spent_energy(step)
