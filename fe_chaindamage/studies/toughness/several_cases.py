"""Least squares on several peaks, in as few runs as can be.

The unknowns are the logarithms of the damage length and, if it is free, of the force concentration. The
mesh limits only the first, so both have plain bounds. The peaks are modelled as powers of the toughness and
the concentration, which they follow over a wider range.

A round runs every case once. Its slopes come from
the earlier rounds and not from finite differences, so every run is also a step towards the answer.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ChainDamageError, ConvergenceError, InputError
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.studies.toughness.experiment import Experiment, Found, Log, Values, not_torn, rounded
from fe_chaindamage.studies.toughness.one_case import EXPONENT

_MAX_ROUNDS = 12
_PATIENCE = 3  # rounds in a row that bring nothing: the rest is the noise of the meshes
# In the length and the concentration:
_LONGEST = np.log([3.0, 1.6])  # a step
_APART = np.array([0.25, 0.1])  # a step that changes a peak by well more than a new mesh does
_UNCUT_EXPONENT = 0.1  # the first guess of the exponent in the length, for a case with no initial crack
_DAMPING = 0.01  # a slope below which a direction is not worth following
# Typical sizes in the logarithm of a peak, over one `_APART`. They steer the search, but not to another end.
_NOISE = 0.003  # of a new mesh
_SLOPE_DOUBT = 0.2  # the error of a guessed slope; ample, so that any measured one overrules it
_CURVATURE = 0.005
_BEYOND_QUADRATIC = 3e-4
_FAR_OFF = 5.0  # a peak so many times off is a slip of units
_SURPRISE = 0.25  # in the logarithm of a peak; guessed slopes miss by less over one step
_NEAR_BOUND = 0.02


class _Round(NamedTuple):
    x: Array
    values: Values
    misfits: Array  # the logarithm of each peak over the measured one

    @property
    def cost(self) -> float:
        return float(np.linalg.norm(self.misfits))


def search(experiments: Sequence[Experiment], start: Values, tolerance: float, log: Log) -> Found:
    """Its answer holds for the highest forces of whole runs."""
    while True:
        try:
            found = _Search(experiments, start, tolerance, log).run()
        except _LaterPeak as later:
            (start,) = later.args
            continue
        if all([experiment.confirm(found.values, log) for experiment in experiments]):
            return found
        start = found.values


class _LaterPeak(Exception):
    """The run of these values has one, so the rounds so far are in doubt."""


class _Search:
    def __init__(self, experiments: Sequence[Experiment], start: Values, tolerance: float, log: Log) -> None:
        self._experiments, self._tolerance, self._log = experiments, tolerance, log
        self._per_length, strength = experiments[0].per_length, start.force_concentration
        self._start = np.log(
            [start.toughness / self._per_length(strength), *([strength] if strength else [])]
        )
        self._free = len(self._start)
        longest = max(experiment.longest_length for experiment in experiments)
        self._low = np.array([-np.inf, 0.0])[: self._free]
        self._high = np.array([math.log(longest), np.inf])[: self._free]
        self._apart, self._reach = _APART[: self._free], _LONGEST[: self._free]
        self._rounds: list[_Round] = []
        self._too_coarse = ""

    @property
    def _best(self) -> _Round:
        return min(self._rounds, key=lambda made: made.cost)

    def run(self) -> Found:
        x: Array | None = np.clip(self._start, self._low, self._high)
        idle, failure = 0, None
        for _ in range(_MAX_ROUNDS):
            if x is None or idle >= _PATIENCE:
                break
            before, measured = self._best.cost if self._rounds else math.inf, not self._unexplored()
            if failure := self._try(x):
                x = self._retreat(x, failure)
                continue
            idle = idle + 1 if measured and self._best.cost > before - self._tolerance / 2 else 0
            x = self._propose()
        if self._unexplored():
            raise failure or ConvergenceError(f"{_MAX_ROUNDS} rounds of runs gave too few peaks to go by")
        unsettled = x is not None and idle < _PATIENCE
        warnings = [f"the search had not settled after {_MAX_ROUNDS} rounds; start it again from here"]
        return Found(self._best.values, self._gains(), (*(warnings if unsettled else []), *self._at_bounds()))

    def _try(self, x: Array) -> ChainDamageError | None:
        """Add a round, or return why it gave no peaks."""
        strength = rounded(math.exp(x[1])) if self._free > 1 else None
        misfits = []
        try:
            values = Values(rounded(math.exp(x[0]) * self._per_length(strength)), strength)
        except InputError as error:  # the chains would be broken at rest
            return ConvergenceError(str(error))
        for experiment in self._experiments:
            try:
                peak = experiment.peak(values, self._log)
            except (MeshLimit, ConvergenceError) as error:
                return type(error)(
                    f"{experiment.name}: {error}" if isinstance(error, MeshLimit) else str(error)
                )
            if not peak.broke and peak.force < experiment.measured and not self._rounds:
                raise not_torn(experiment, peak.force)
            if not peak.broke:
                return InputError(
                    f"{experiment.name}: the loading ends with the specimen not torn; pull further"
                )
            misfits.append(math.log(peak.force / experiment.measured))
            if abs(misfits[-1]) > math.log(_FAR_OFF) and not self._rounds:
                raise InputError(
                    f"{experiment.name}: its peak force of {peak.force:.5g} is far from the measured "
                    f"{experiment.measured:.5g}; check the force's unit, the thickness and the order of the "
                    "forces, or start from nearer values"
                )
        new = _Round(x, values, np.array(misfits))
        if self._rounds:
            self._check_surprises(new)
        self._rounds.append(new)
        for experiment in self._experiments:
            experiment.keep_only(self._best.values)
        return None

    def _check_surprises(self, new: _Round) -> None:
        """Of two peaks that no slope joins, the lower may be only the first of its run."""
        best = self._best
        surprises = new.misfits - best.misfits - self._slopes() @ self._step_to(new.values)
        for experiment, surprise in zip(self._experiments, surprises, strict=True):
            lower = best if surprise > 0 else new
            if abs(surprise) > _SURPRISE and not experiment.confirm(lower.values, self._log):
                raise _LaterPeak(lower.values)

    def _retreat(self, x: Array, failure: ChainDamageError) -> Array | None:
        """Where to go after a round that gave no peaks."""
        if isinstance(failure, MeshLimit):
            self._too_coarse = str(failure)
            above = min((made.x[0] for made in self._rounds if made.x[0] > x[0]), default=x[0] + math.log(4))
            self._low[0] = (x[0] + above) / 2 if above - x[0] > self._apart[0] else above
            if self._low[0] >= self._high[0]:
                raise InputError(str(failure))
            return self._propose() if self._rounds else np.clip(x, self._low, self._high)
        if self._rounds:
            self._reach = self._reach / 2
            return (x + self._best.x) / 2
        if isinstance(failure, ConvergenceError):
            raise failure
        return np.clip(x + np.array([-1, 1])[: self._free] * self._reach / 2, self._low, self._high)  # weaker

    def _unexplored(self) -> list[Array]:
        """The directions, in units of `_apart`, along which the rounds do not differ enough for a slope."""
        steps = [(made.x - self._rounds[0].x) / self._apart for made in self._rounds]
        _, spreads, directions = np.linalg.svd(np.vstack([*steps, np.zeros((self._free,) * 2)]))
        return [direction for spread, direction in zip(spreads, directions, strict=True) if spread < 0.5]

    def _slopes(self) -> Array:
        """(cases, free) at the best round, of a quadratic through all. Guesses fill what none shows."""
        best = self._best
        guess = np.array(
            [[EXPONENT if e.problem.initial_crack else _UNCUT_EXPONENT] for e in self._experiments]
        )
        if self._free > 1:  # at one length, a force goes with the root of the energy at which chains break
            guess = np.column_stack([guess, np.full(len(guess), self._energy_slope() / 2)])
        steps = np.array([self._step_to(made.values) / self._apart for made in self._rounds])
        changes = np.array([made.misfits - best.misfits for made in self._rounds])
        first, second = np.triu_indices(self._free)
        terms = np.column_stack([steps, steps[:, first] * steps[:, second], np.ones(len(steps))])
        errors = _NOISE + _BEYOND_QUADRATIC * np.linalg.norm(steps, axis=1, keepdims=True) ** 3
        doubts = np.r_[np.full(self._free, _SLOPE_DOUBT), np.full(len(first), _CURVATURE), _NOISE]
        expected = np.zeros((len(doubts), len(guess)))
        expected[: self._free] = (guess * self._apart).T
        matrix = np.vstack([terms / errors, np.diag(1 / doubts)])
        wanted = np.vstack([changes / errors, expected / doubts[:, None]])
        return np.linalg.lstsq(matrix, wanted)[0][: self._free].T / self._apart

    def _step_to(self, values: Values) -> Array:
        """From the best round, as if the toughness over the length were a power of the concentration."""
        change = np.log(np.array(values[: self._free]) / np.array(self._best.values[: self._free]))
        return np.linalg.solve(self._to_values(), change)

    def _end_of(self, step: Array) -> Array:
        """The unknowns at the end of such a step."""
        x = self._best.x + step
        if self._free > 1:
            with suppress(InputError):  # the round will find that the chains are broken at rest
                toughness = self._best.values.toughness * math.exp(self._to_values()[0] @ step)
                x[0] = math.log(toughness / self._per_length(rounded(math.exp(x[1]))))
        return np.clip(x, self._low, self._high)

    def _to_values(self) -> Array:
        """The derivatives of the values' logarithms in the unknowns."""
        return np.array([[1, self._energy_slope()], [0, 1]]) if self._free > 1 else np.eye(1)

    def _energy_slope(self) -> float:
        """d ln (toughness / length) / d ln force_concentration, at the best round."""
        strength = self._best.values.force_concentration or 1.0
        other = strength * math.exp(-_APART[1] if strength > 2 else _APART[1])
        return math.log(self._per_length(other) / self._per_length(strength)) / math.log(other / strength)

    def _propose(self) -> Array | None:
        """The next round, or None if none is worth its runs."""
        best, slopes = self._best, self._slopes()
        low, high = np.maximum(self._low - best.x, -self._reach), np.minimum(self._high - best.x, self._reach)
        matrix = np.vstack([slopes, _DAMPING * np.eye(self._free)])
        step = lsq_linear(matrix, np.r_[-best.misfits, np.zeros(self._free)], (low, high), method="bvls").x
        if unexplored := self._unexplored():
            return self._spread_out(self._end_of(step), np.array(unexplored))
        met = np.abs(np.expm1(best.misfits)).max() <= self._tolerance
        gained = np.abs(slopes @ step).max()
        return None if met or gained < self._tolerance / 2 else self._end_of(step)

    def _spread_out(self, x: Array, unexplored: Array) -> Array:
        """The point, moved if need be so that it gives a slope in a new direction."""
        along = unexplored @ ((x - self._rounds[0].x) / self._apart)
        distance = float(np.linalg.norm(along))
        if distance >= 1:
            return x
        direction = (along @ unexplored / distance if distance else unexplored[0]) * self._apart
        onwards, back = x + (1 - distance) * direction, x - (1 + distance) * direction
        inside = (self._low <= onwards).all() and (onwards <= self._high).all()
        return onwards if inside else np.clip(back, self._low, self._high)

    def _gains(self) -> tuple[float, ...]:
        slopes = self._slopes()
        _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        response = self._to_values() @ directions.T / np.maximum(sizes, np.finfo(float).eps)
        return tuple(np.linalg.norm(response, axis=1).tolist())

    def _at_bounds(self) -> list[str]:
        best = self._best
        if np.abs(np.expm1(best.misfits)).max() <= self._tolerance:
            return []
        low, high = best.x < self._low + _NEAR_BOUND, best.x > self._high - _NEAR_BOUND
        limits = {
            f"the search stopped at the least toughness that the meshes allow; {self._too_coarse}": low[0],
            "the search stopped at a damage length of half the specimen: the material's strength limits "
            "these cases, and not their notches": high[0],
            "the search stopped at a force_concentration of 1, the least there is": low[1:].any(),
        }
        return [message for message, reached in limits.items() if reached]
