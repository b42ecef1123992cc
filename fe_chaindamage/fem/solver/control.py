"""The size of load steps."""

import math
from dataclasses import dataclass

# Levels are halvings of the largest step.
_FINE_LEVEL = 7  # for stable steps, and for instabilities near the highest force so far
_SAW_TOOTH_LEVEL = 2  # for instabilities far below it, which would otherwise be located one by one
_DEEPEST_LEVEL = 12  # for steps that do not converge
_ROUND_OFF = 1e-9


@dataclass
class StepControl:
    """Steps halve on demand and double when they can. They land on every multiple of the largest step,
    and so on every turning point. `barrier` is a time by which the force is known to have dropped."""

    steps: int
    level: int = 0
    barrier: float | None = None

    def next_time(self, time: float) -> float:
        position = round(time * self.steps * 2**_DEEPEST_LEVEL) / 2**_DEEPEST_LEVEL
        return min(position + 0.5**self.level, math.floor(position) + 1) / self.steps

    def may_refine(self, finely: bool) -> bool:
        return self.level < (_FINE_LEVEL if finely else _SAW_TOOTH_LEVEL)

    def may_cut_back(self) -> bool:
        return self.level < _DEEPEST_LEVEL

    def halve(self, time: float, rejected: float, force_dropped: bool = False) -> None:
        self.level = max(self.level, round(-math.log2((rejected - time) * self.steps))) + 1
        if force_dropped:
            self.barrier = rejected

    def accept(self, time: float, easy: bool, near_peak: bool) -> None:
        if self.barrier is not None and time < self.barrier - _ROUND_OFF / self.steps:
            self.level += self.may_refine(near_peak)  # bisect what is left
            return
        self.barrier = None
        if easy and self.level:
            self.level -= 1
