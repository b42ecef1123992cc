"""The toughness from one peak: secant steps in the logarithms, within a bracket once there is one."""

import math
from contextlib import suppress
from typing import NamedTuple

from fe_chaindamage.errors import ConvergenceError, InputError
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.studies.toughness.experiment import Experiment, Found, Log, Values, not_torn, rounded

EXPONENT = 0.42  # of the peak in the toughness, until runs tell: 1/2 at small strain, and less at large
_MAX_RUNS = 12
_LONGEST_STRIDE = 4.0  # the factor between two runs at most; a small toughness costs many cells
_STEEPEST = 0.6  # an exponent above this is no crack's: the two runs have not stopped at the same peak
_FLAT = 0.03  # an exponent below which the peak no longer tells the toughness
_FAR_BELOW = 5.0  # a peak so many times too high needs a fiftieth of the toughness
_NEAR_LIMIT = (
    1.3  # a toughness within this factor of one that the mesh refused is about the least it can have
)
_NARROW = 0.01  # of the toughness; a new mesh changes the peak more than this does
_APART = 0.1  # in its logarithm: two runs that are closer give no exponent, only the noise of their meshes
_PROBE = 1.3  # the factor to a run that is made only for the exponent


class _Point(NamedTuple):
    toughness: float
    peak: float
    broke: bool


def search(experiment: Experiment, start: float, tolerance: float, log: Log) -> Found:
    """Its answer, and any reason why there is none, hold for the highest force of a whole run."""
    target, largest = experiment.measured, rounded(experiment.longest_length * experiment.per_length())
    toughness, refused = min(rounded(start), largest), None
    for _ in range(_MAX_RUNS):
        try:
            peak = experiment.peak(Values(toughness), log)
        except MeshLimit as error:
            refused = toughness, str(error)
            toughness = _above_the_limit(*refused, _points(experiment), largest, target)
            continue
        if not peak.broke and peak.force < target:
            raise not_torn(experiment, peak.force)
        while not all(
            experiment.confirm(Values(p.toughness), log) for p in _doubtful(experiment, tolerance, largest)
        ):
            pass  # a later peak has changed the picture
        points = _points(experiment)
        if broken := _nearest_first(points, target):
            best = broken[0]
            experiment.keep_only(Values(best.toughness))
            if _is_settled(points, target, tolerance):
                missed = abs(best.peak / target - 1) > tolerance
                warnings = ("the peak jumps across the measured one; this is the nearest",) if missed else ()
                return Found(Values(best.toughness), (_gain(experiment, best, log),), warnings)
        if _is_out_of_reach(points, target, largest):
            raise InputError(
                f"no toughness gives a peak force of {target:.5g}: at {max(p.peak for p in points):.5g} "
                "the material's strength limits the specimen, and not its notch; check the force's unit, the "
                "thickness and the strength that the material was fitted to"
            )
        toughness = _next(points, target, largest)
        if refused and toughness <= refused[0]:
            toughness = _above_the_limit(*refused, points, largest, target)
    raise ConvergenceError(f"{_MAX_RUNS} runs found no toughness with a peak force of {target:.5g}")


def _points(experiment: Experiment) -> list[_Point]:
    return [_Point(values.toughness, peak.force, peak.broke) for values, peak in experiment.peaks.items()]


def _nearest_first(points: list[_Point], target: float) -> list[_Point]:
    return sorted((p for p in points if p.broke), key=lambda p: abs(math.log(p.peak / target)))


def _doubtful(experiment: Experiment, tolerance: float, largest: float) -> list[_Point]:
    """The runs that must go on to their end, since the outcome hangs on them or they are oddly low."""
    points, target = _points(experiment), experiment.measured
    broken, low = _nearest_first(points, target), _bracket(points, target)[0]
    below = [p for p in broken if p.toughness == low]
    if _is_settled(points, target, tolerance):
        return broken[:1] + (below if abs(broken[0].peak / target - 1) > tolerance else [])
    if _is_out_of_reach(points, target, largest):
        return below
    return [p for p in below if any(_is_too_steep(p, other) for other in broken)]


def _is_settled(points: list[_Point], target: float, tolerance: float) -> bool:
    low, high = _bracket(points, target)
    return any(
        p.broke and (abs(p.peak / target - 1) <= tolerance or high < (1 + _NARROW) * low) for p in points
    )


def _is_out_of_reach(points: list[_Point], target: float, largest: float) -> bool:
    low, high = _bracket(points, target)
    flat = _exponent_near(points, target) < _FLAT and low > largest / _LONGEST_STRIDE**2
    return high == math.inf and (low >= largest or flat)


def _is_too_steep(a: _Point, b: _Point) -> bool:
    return _distance(a, b) > _APART and _exponent(a, b) > _STEEPEST


def _exponent_near(points: list[_Point], target: float) -> float:
    pair = _nearest_first(points, target)[:2]
    return _exponent(*pair) if len(pair) == 2 and _distance(*pair) > _APART else EXPONENT


def _next(points: list[_Point], target: float, largest: float) -> float:
    broken = _nearest_first(points, target)
    if not broken:
        return rounded(min(p.toughness for p in points) / _LONGEST_STRIDE)
    (low, high), best, exponent = _bracket(points, target), broken[0], _exponent_near(points, target)
    stride = math.log(target / best.peak) / min(max(exponent, 0.1), 1.0)
    guess = best.toughness * min(max(math.exp(stride), 1 / _LONGEST_STRIDE), _LONGEST_STRIDE)
    if not low < guess < high:
        guess = math.sqrt(low * high) if low and high < math.inf else (high / 2 if low == 0 else 2 * low)
    if not low and best.peak > target * _FAR_BELOW:
        raise InputError(
            f"no toughness within reach gives a peak force of {target:.5g}: {best.toughness:.4g} gives "
            f"{best.peak:.5g}, and it would take {best.toughness * math.exp(stride):.2g}; "
            "check the force's unit and the thickness, or start from such a toughness, on far finer cells"
        )
    return min(rounded(guess), largest)


def _bracket(points: list[_Point], target: float) -> tuple[float, float]:
    low = max((p.toughness for p in points if p.peak < target), default=0.0)
    return low, min((p.toughness for p in points if p.peak >= target), default=math.inf)


def _above_the_limit(refused: float, why: str, points: list[_Point], largest: float, target: float) -> float:
    """The next toughness, once the mesh has refused one."""
    above = min((p.toughness for p in points if p.toughness > refused), default=math.inf)
    if above < _NEAR_LIMIT * refused or refused >= largest:
        raise InputError(f"a peak force of {target:.5g} needs a smaller toughness, but {why}")
    return min(rounded(math.sqrt(refused * above) if above < math.inf else 2 * refused), largest)


def _gain(experiment: Experiment, best: _Point, log: Log) -> float:
    """One over the exponent near `best`. A first guess that fits says nothing of it, so that costs a run."""
    probes = [rounded(best.toughness / _PROBE), rounded(best.toughness * _PROBE)]
    while True:
        others = [p for p in _points(experiment) if p.broke and _distance(p, best) > _APART]
        if other := min(others, key=lambda p: _distance(p, best), default=None):
            if not _is_too_steep(best, other) or experiment.confirm(Values(other.toughness), log):
                return 1 / abs(_exponent(best, other)) if other.peak != best.peak else math.inf
        elif not probes:
            return math.inf
        else:
            with suppress(MeshLimit, ConvergenceError):
                experiment.peak(Values(probes.pop()), log)


def _distance(a: _Point, b: _Point) -> float:
    return abs(math.log(a.toughness / b.toughness))


def _exponent(a: _Point, b: _Point) -> float:
    return math.log(a.peak / b.peak) / math.log(a.toughness / b.toughness)
