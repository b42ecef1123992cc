"""What chooses the next step. A control keeps nothing itself: its memory goes in and out as a `Pace`."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.solver.ledger import BALANCE_TOLERANCE
from fe_chaindamage.fem.solver.state import Pace, Progress, Step

# Levels are halvings of the largest step. Deeper levels and a smaller drop locate a peak more closely, and
# cost steps. See `make bench ARGS=tears`.
_FINE_LEVEL = 7  # for stable steps, and for instabilities near the highest force so far
_SAW_TOOTH_LEVEL = 2  # for instabilities far below it, which would otherwise be located one by one
_DEEPEST_LEVEL = 12  # for steps that do not converge
FORCE_DROP = 0.03  # within one step, this marks an instability to be located
_NEAR_PEAK = 0.9  # of the highest force so far
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Target:
    """The step to try. With `avoid_drop` it is given up as soon as a jump shows.

    With a `dissipation_share` of the largest stored energy, it ends before `time` if it has dissipated that.
    """

    time: float
    avoid_drop: bool = False
    dissipation_share: float | None = None


@dataclass(frozen=True)
class Candidate:
    """A converged step, with its relative energy imbalance. It is `stable` if its passes contracted."""

    step: Step
    imbalance: float
    stable: bool
    most_dissipation: float = math.inf


class ForceDropped(Exception):
    """The step passes an instability."""


type Outcome = Candidate | ForceDropped | ConvergenceError


class StepControl(Protocol):
    """Both methods must give every rank the same answer."""

    def propose(self, progress: Progress) -> Target:
        """The next step to try."""

    def judge(self, progress: Progress, target: Target, outcome: Outcome) -> tuple[bool, Pace]:
        """Whether to accept the outcome, and the pace from here. To give up, raise the outcome."""


@dataclass(frozen=True)
class HistoryControl:
    """Follows the load history. Steps halve on demand and double when they can.

    They land on every multiple of the largest step, and so on every turning point.
    """

    adaptive: bool

    def propose(self, progress: Progress) -> Target:
        pace = progress.control
        position = round(progress.step.time * pace.steps * 2**_DEEPEST_LEVEL) / 2**_DEEPEST_LEVEL
        time = min(position + 0.5**pace.level, math.floor(position) + 1) / pace.steps
        return Target(time, self.adaptive and _may_refine(pace, _near_peak(progress, progress.step)))

    def judge(self, progress: Progress, target: Target, outcome: Outcome) -> tuple[bool, Pace]:
        pace = progress.control
        if isinstance(outcome, Candidate):
            may_refine = target.avoid_drop or (self.adaptive and _may_refine(pace, outcome.stable))
            if outcome.imbalance <= BALANCE_TOLERANCE or not may_refine:
                return True, self._after(progress, outcome)
        elif isinstance(outcome, ForceDropped):
            pace = replace(pace, barrier=target.time)
        elif pace.level >= _DEEPEST_LEVEL:
            raise outcome
        tried = round(-math.log2((target.time - progress.step.time) * pace.steps))
        return False, replace(pace, level=max(pace.level, tried) + 1)

    def _after(self, progress: Progress, accepted: Candidate) -> Pace:
        pace, new = progress.control, accepted.step
        jumped = new.jump_energy != progress.step.jump_energy
        found = jumped or abs(new.force) < (1 - FORCE_DROP) * abs(progress.step.force)  # what it warned of
        if pace.barrier is not None and new.time < pace.barrier - _ROUND_OFF / pace.steps and not found:
            return replace(pace, level=pace.level + _may_refine(pace, _near_peak(progress, new)))  # bisect
        # The relative error goes with the square of the step. After a jump it says nothing.
        easy = not self.adaptive or jumped or accepted.imbalance < BALANCE_TOLERANCE / 4
        return replace(pace, level=max(pace.level - easy, 0), barrier=None)


def _may_refine(pace: Pace, finely: bool) -> bool:
    return pace.level < (_FINE_LEVEL if finely else _SAW_TOOTH_LEVEL)


def _near_peak(progress: Progress, step: Step) -> bool:
    return abs(step.force) >= _NEAR_PEAK * progress.peak_force
