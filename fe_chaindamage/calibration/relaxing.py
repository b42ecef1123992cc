"""The least-squares problem of a network with branches, and the first guess of those."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import nnls

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.estimation import Solution, attempt, refine
from fe_chaindamage.calibration.models import Model
from fe_chaindamage.calibration.objective import ROUGH, Objective
from fe_chaindamage.calibration.parameters import Values
from fe_chaindamage.calibration.search import SCISSION, linear_parts, search, with_least_share
from fe_chaindamage.calibration.strength import Target
from fe_chaindamage.calibration.timed import TimedReplay
from fe_chaindamage.formats.measurement import Measurement
from fe_chaindamage.network.homogeneous import Curve

_FIT_ROWS = 600  # of each curve, evenly in time
_SEARCH_ROWS = 150
_LONGEST = 3.0  # times the longest test, in which such a branch loses a quarter of its stress
_PER_DECADE = 4  # relaxation times that the search tries; neighbours differ by a tenth of their stress
_IDLE = 0.02  # of the peak: the search passes over rows below it, where a strip may be slack
_HOP = 15.0  # about the ratio of two neighbouring times in a good fit
_SWEEPS = 3  # in which each chosen time may move to a better one


class RelaxingObjective(Objective):
    """Each curve counts alike, relative to its own peak, and each row by the time that it stands for.

    After the rows come terms that keep the relaxation times within the `window` that the tests resolve.
    """

    replays: Sequence[TimedReplay]

    def __init__(self, model: Model, curves: Sequence[Measurement], target: Target | None = None) -> None:
        self.model, self.target, self.scale = model, target, 1.0
        self.replays = [TimedReplay(curve, _FIT_ROWS) for curve in curves]
        self.measured = np.concatenate([replay.measured for replay in self.replays])
        self._factors = _factors(self.replays) * np.sqrt(len(self.measured))
        self._network_names = list(Model(model.network, model.lengths).defaults)
        self._runs = lru_cache(maxsize=4)(self._run_network)  # a change of a branch leaves them alone
        self.window = _window(self.replays)

    def misses(self, values: Values) -> Array:
        runs, branches = self.networks(values), self.model.branch_table(values)
        predicted = [replay.predict(run, branches)[0] for replay, run in zip(self.replays, runs, strict=True)]
        outside = np.log(branches[:, 1] / np.clip(branches[:, 1], *self.window))
        return np.append(self._factors * (np.concatenate(predicted) - self.measured), outside)

    def networks(self, values: Values) -> list[Curve]:
        """The network alone, along each replay's path."""
        return self._runs(tuple(values[name] for name in self._network_names))

    def _run_network(self, numbers: tuple[float, ...]) -> list[Curve]:
        material = self.model.material(dict(zip(self._network_names, numbers, strict=True)))
        return [replay.run(material) for replay in self.replays]

    def solve(self, values: Values, free: Sequence[str], guesses: Sequence[Values] = ()) -> Solution:
        """Too few branches can cover either end of the spectrum, so each end is also tried at the other."""
        solution = super().solve(values, free, guesses)
        times = sorted(
            (name for _, name in self.model.branch_names if name in free), key=solution.values.__getitem__
        )
        if len(times) < 2 or not solution.systematic:
            return solution
        best, cheap = solution, [name for name in free if name not in SCISSION]
        for moved, beyond, factor in ((times[0], times[-1], _HOP), (times[-1], times[0], 1 / _HOP)):
            start = solution.values | {moved: float(np.clip(factor * solution.values[beyond], *self.window))}
            start = self._spectrum.with_few_times(start, [name for name in cheap if name not in times])
            if attempt(self, start) is not None:
                best = min(best, refine(self, start, cheap, ROUGH), key=lambda s: s.cost)
        return solution if best is solution else refine(self, best.values, free)

    @cached_property
    def _spectrum(self) -> "_Spectrum":
        return _Spectrum(self.model, [replay.measurement for replay in self.replays], self.window)

    def _search(self, values: Values, free: Sequence[str]) -> Values | None:
        spectrum = self._spectrum
        found = search(spectrum.replays, values, free, self.penalty, spectrum.with_all_times)
        return found and spectrum.with_few_times(found, free)


def _factors(replays: Sequence[TimedReplay]) -> Array:
    return np.concatenate([np.sqrt(r.weights / len(replays)) / r.peak for r in replays])


def _window(replays: Sequence[TimedReplay]) -> tuple[float, float]:
    """From the usual time between the rows of the most closely read test, to beyond the longest test."""
    spacings = []
    for replay in replays:
        time, stress = np.asarray(replay.measurement.time), replay.measurement.nominal_stress
        steps, change = np.diff(time), np.abs(np.diff(stress))
        spacings.append(np.exp(np.average(np.log(steps[steps > 0]), weights=change[steps > 0] + 1e-300)))
    return float(min(spacings)), _LONGEST * max(float(replay.steps.sum()) for replay in replays)


class _Spectrum:
    """Branches at many relaxation times. The stress is linear in their moduli, and in the network's."""

    def __init__(self, model: Model, curves: Sequence[Measurement], window: tuple[float, float]) -> None:
        self.model, self.replays = model, [TimedReplay(curve, _SEARCH_ROWS) for curve in curves]
        self.times = np.geomspace(
            *window, 2 + max(model.branches, int(_PER_DECADE * np.log10(window[1] / window[0])))
        )
        loaded = np.concatenate([np.abs(r.measured) > _IDLE * r.peak for r in self.replays])
        self._factors = _factors(self.replays) * loaded
        self._measured = self._factors * np.concatenate([r.measured for r in self.replays])
        self._unit_stresses = np.column_stack([self._unit_stress(time) for time in self.times])

    def _unit_stress(self, time: float) -> Array:
        branch = np.array([[1.0, time]])
        return np.concatenate([r.stress(0 * r.steps, np.ones_like(r.steps), branch) for r in self.replays])

    def _problem(self, values: Values, free: Sequence[str]) -> tuple[list[str], Array, Array, Array]:
        """The network's free moduli, their weighted stresses, the weighted 1 - d, and what is left to fit."""
        sizes, stresses, damages = linear_parts(self.model, self.replays, values, free)
        stress, damage = (
            np.concatenate([each[r.places[0]] for r, each in zip(self.replays, along, strict=True)])
            for along in (stresses, damages)
        )
        stress, unknown = self._factors[:, None] * stress, np.array([name in free for name in sizes])
        left = self._measured - stress[:, ~unknown].sum(axis=1)
        basis = (stress / list(sizes.values()))[:, unknown]
        return [name for name in sizes if name in free], basis, (self._factors * (1 - damage))[:, None], left

    def with_all_times(self, values: Values, free: Sequence[str]) -> tuple[float, Values]:
        """The least relative error that any branches leave, with the network's best moduli.

        The slowest decade is left out, since it could stand in for the network.
        """
        names, basis, intact, left = self._problem(values, free)
        times = max(1, len(self.times) - _PER_DECADE) if self.model.branches else 0
        moduli, error = _nonnegative(np.c_[basis, intact * self._unit_stresses[:, :times]], left)
        found = with_least_share(names, moduli[: len(names)], moduli.sum())
        return error / float(np.linalg.norm(self._measured)), values | found

    def with_few_times(self, values: Values, free: Sequence[str]) -> Values:
        """`values` with the best times for the model's branches, and all free moduli to suit them."""
        names, basis, intact, left = self._problem(values, free)
        pairs = sorted(self.model.branch_names, key=lambda pair: pair[1] in free)
        given = [values[time] for _, time in pairs if time not in free]
        times = np.append(given, self.times)
        stresses = intact * np.column_stack([*map(self._unit_stress, given), self._unit_stresses])

        def fitted(chosen: Sequence[int]) -> tuple[Array, float]:
            return _nonnegative(np.c_[basis, stresses[:, chosen]], left)

        chosen = _best_few(lambda chosen: fitted(chosen)[1], len(given), len(pairs), len(times))
        moduli = fitted(chosen)[0]
        found = with_least_share([*names, *(modulus for modulus, _ in pairs)], moduli, moduli.sum())
        found |= {time: float(times[k]) for (_, time), k in zip(pairs, chosen, strict=True)}
        return values | {name: value for name, value in found.items() if name in free}


def _nonnegative(basis: Array, wanted: Array) -> tuple[Array, float]:
    if not basis.shape[1]:
        return np.zeros(0), float(np.linalg.norm(wanted))
    return nnls(basis, wanted, maxiter=50 * basis.shape[1])


def _best_few(error: Callable[[list[int]], float], forced: int, count: int, among: int) -> list[int]:
    """`count` of the numbers below `among`, of which the first are `forced`. Each is chosen in turn."""
    chosen: list[int] = []
    for _ in range(_SWEEPS):
        for place in range(count - forced):
            others = [*range(forced), *chosen[:place], *chosen[place + 1 :]]
            errors = {k: error([*others, k]) for k in range(among) if k not in others}
            chosen[place : place + 1] = [min(errors, key=errors.__getitem__)]
    return [*range(forced), *sorted(chosen)]
