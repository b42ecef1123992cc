"""The least-squares problem of a network and some curves, and its solution with no starting guess."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.comparison import Replay, rms
from fe_chaindamage.calibration.estimation import Solution, attempt, refine
from fe_chaindamage.calibration.models import LENGTHS, Model
from fe_chaindamage.calibration.parameters import PARAMETERS, Values
from fe_chaindamage.calibration.search import SCISSION, neighbours, scission_grid, search, with_best_moduli
from fe_chaindamage.calibration.strength import Target
from fe_chaindamage.formats.measurement import Measurement

_FIT_POINTS = 1000  # per curve; beyond this, the model's error outweighs the noise that more would remove
_SEARCH_POINTS = 200
ROUGH = 1e-3  # tolerance of the cost while candidates are compared
_MAX_HOPS = 4  # the search lands within a tooth or two
_NARROW = 0.998  # the shortest chains over the mean
_BREAK_WEIGHT = 2.0  # missing the break by 1 % costs as much as an RMS error of 2 % of the peak


class Objective:
    """Called with values, it gives each row's miss over the largest stress, and then that of any target."""

    def __init__(self, model: Model, curves: Sequence[Measurement], target: Target | None = None) -> None:
        self.model, self.target = model, target
        self.replays: Sequence[Replay] = [Replay(curve, _FIT_POINTS) for curve in curves]
        self.measured = np.concatenate([replay.measured for replay in self.replays])
        self.scale = max(np.abs(curve.nominal_stress).max() for curve in curves)

    def __call__(self, values: Values) -> Array:
        miss = self.misses(values)
        return miss if self.target is None else np.append(miss, np.sqrt(len(miss)) * self.penalty(values))

    def misses(self, values: Values) -> Array:
        material = self.model.material(values)
        stresses = (replay.run(material).nominal_stress for replay in self.replays)
        predicted = [stress[r.nearest(stress)] for r, stress in zip(self.replays, stresses, strict=True)]
        return (np.concatenate(predicted) - self.measured) / self.scale

    def penalty(self, values: Values) -> float:
        """The RMS error that is as bad as the miss of the target."""
        return _BREAK_WEIGHT * self.target.miss(self.model.material(values)) if self.target else 0.0

    def damage(self, values: Values) -> float:
        """That of the most damaged family, in any curve."""
        material = self.model.material(values)
        return max(float(replay.run(material).family_damage.max()) for replay in self.replays)

    def solve(self, values: Values, free: Sequence[str], guesses: Sequence[Values] = ()) -> Solution:
        """Search at a few values of the parameters that need a new table, then refine all from the best."""
        starts = [self._search(point, free) for point in scission_grid(values, free)]
        cheap = [name for name in free if name not in SCISSION]
        candidates = [refine(self, start, cheap, ROUGH).values for start in (*starts, *guesses) if start]
        # With no candidate, the fixed values are at fault, and refining them raises the error that says how.
        best = min(candidates, key=lambda candidate: rms(self(candidate)), default=values)
        solution = refine(self, best, free)
        # With the bonds now about right, look for a better minimum one tooth of the curve further on.
        for _ in range(_MAX_HOPS):
            near = neighbours(self.model, solution.values, free)
            hops = (refine(self, start, cheap, ROUGH) for start in near if attempt(self, start) is not None)
            hop = min(hops, key=lambda s: s.cost, default=None)
            if hop is None or hop.cost > (1 - ROUGH) * solution.cost:
                break
            solution = refine(self, hop.values, free)
        # A distribution of lengths holds the single length, whose narrow valley the search can miss.
        for start in self._of_one_length(solution.values, cheap):
            if attempt(self, start) is not None:
                narrow = refine(self, start, cheap, ROUGH)
                if narrow.cost < (1 - ROUGH) * solution.cost:
                    solution = refine(self, narrow.values, free)
        return solution

    def _of_one_length(self, values: Values, free: Sequence[str]) -> Iterator[Values]:
        """The best network of equal chains, as a distribution that is as narrow as may be."""
        shape = LENGTHS.get(str(self.model.lengths), "")
        if shape in free:
            single = type(self)(
                replace(self.model, lengths=None), [r.measurement for r in self.replays], self.target
            )
            others = [name for name in free if name != shape]
            if start := single._search(values, others):
                best = refine(single, start, others, ROUGH).values
                yield best | {
                    shape: PARAMETERS["spread"].low if shape == "spread" else _NARROW * best["segments"]
                }

    @cached_property
    def _coarse(self) -> list[Replay]:
        return [Replay(replay.measurement, _SEARCH_POINTS) for replay in self.replays]

    def _search(self, values: Values, free: Sequence[str]) -> Values | None:
        best_moduli = partial(with_best_moduli, self.model, self._coarse)
        return search(self._coarse, values, free, self.penalty, best_moduli)
