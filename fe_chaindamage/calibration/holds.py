"""Where a test stood still: at a held stretch while the stress relaxed, or under a held load."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.formats.measurement import Measurement, noise

RELAXES = 0.005  # of the peak stress; a smaller loss cannot pass for scission
_EXACT = 1e-6  # of a record's range: round-off
_SETTLING = 0.005  # of the range: a machine overshoots its mark, or drifts, by this much
_ROUGHEST = 0.03  # of the range: a larger zigzag is motion, not noise
_SLOW = 4.0  # times longer than the test takes elsewhere for the same travel; a turn takes twice as long
_LONG = 10  # rows; fewer with no loss of stress are repeated readings, and do no harm
_NEARBY = 50  # runs on either side, which reach beyond the widest band that is looked at
_LEVEL = 0.1  # of the secant modulus: a slope that shows the load to be held
_CRAWL = 0.01  # of the usual step: an even advance that is slower than this is drift
_ABRUPT = 1.5  # growth of the dwell in a band four times as wide; a smooth turn gives 2, and a ramp 4
_SNAP = 0.2  # of the load: a fall to nothing from less than this is the end of a relaxation
_NOTHING = 0.02  # of the load: what a broken specimen seems to carry
_SNAP_ROWS = 3  # a load cell follows a break within these
_SNAP_SHARE = 0.02  # or within this share of the loading's duration, if it is read very often


@dataclass(frozen=True)
class Hold:
    arrival: int  # the last row of the motion before it
    last: int
    loss: float  # of stress, in MPa, against a specimen that does not depend on time
    creep: bool = False  # the load was held, not the stretch


def find_holds(curve: Measurement) -> list[Hold]:
    """The holds of a test, in order. The depth of the relaxation plays no part in telling them."""
    if curve.cycles:
        return []
    still = list(_at_held_stretch(curve))
    creeping = [
        creep
        for creep in _under_held_load(curve)
        if not any(hold.loss and hold.arrival <= creep.last and creep.arrival <= hold.last for hold in still)
    ]
    holds: list[Hold] = []
    for hold in sorted([*still, *creeping], key=lambda h: h.arrival):
        if holds and hold.arrival <= holds[-1].last:
            first = holds.pop()
            hold = Hold(first.arrival, max(first.last, hold.last), max(first.loss, hold.loss), first.creep)
        holds.append(hold)
    return holds


def _at_held_stretch(curve: Measurement) -> Iterator[Hold]:
    stretch, load = curve.stretch, np.abs(curve.nominal_stress)
    scatter, peak, jitter = noise(curve.nominal_stress), load.max(), _jitter(curve.stretch)
    for first, last, flat in _standstills(stretch, curve.time):
        # The stress starts to relax while the machine still settles on its mark.
        near = np.abs(stretch[: first + 1] - stretch[first]) <= _SETTLING * np.ptp(stretch) + jitter
        approach = first + 1 - int(np.argmin(np.append(near[::-1], False)))
        outward = abs(stretch[max(approach - 1, 0)] - 1) < abs(stretch[first] - 1)
        arrival = approach + int(load[approach : first + 1].argmax()) if outward else first
        if _tears(curve, arrival, last, scatter):
            continue
        last = _before_a_break(curve, arrival, last, scatter)
        unloaded = load[arrival] < _NOTHING * peak + 3 * scatter
        if last <= first or (unloaded and abs(stretch[first] - 1) > _SETTLING + jitter):
            continue  # nothing is held in a specimen that is slack or broken
        count = int(np.clip((last - first) // _LONG, 1, _LONG))
        end = load[last + 1 - count : last + 1].mean()
        fall = load[first : first + count].mean() - end
        sudden = load[first] - end > RELAXES * peak + 6 * scatter and flat
        if sudden or fall > max(RELAXES * peak, 4 * scatter * np.sqrt(2 / count)):
            yield Hold(arrival, last, float(load[arrival] - end))
        elif flat and last - first >= _LONG:
            yield Hold(arrival, last, 0.0)


def _under_held_load(curve: Measurement) -> Iterator[Hold]:
    """Creep. Unlike a plateau of the material, it is much slower than the pull before it."""
    strain, load = np.abs(curve.stretch - 1), np.abs(curve.nominal_stress)
    scatter, least = noise(load), _SETTLING * np.ptp(curve.stretch) + _jitter(curve.stretch)
    clock = np.arange(len(load), dtype=float) if curve.time is None else curve.time
    for first, last, flat in _standstills(curve.nominal_stress, curve.time):
        crept = strain[last] - strain[first]
        if not flat or last - first < _LONG / 2 or load[first] < _NOTHING * load.max() + _LONG * scatter:
            continue
        if crept < least:
            continue
        centred = strain[first : last + 1] - strain[first : last + 1].mean()
        lever = np.linalg.norm(centred)
        slope = abs(centred @ load[first : last + 1]) / lever**2 + 3 * scatter / lever
        if slope * strain[last] > _LEVEL * load[first]:
            continue
        half = int(np.flatnonzero(np.append(True, strain[1:first] <= strain[first] / 2))[-1])
        pulled = strain[first] - strain[half]
        later = (first + last) // 2
        slower = _SLOW * crept * (clock[first] - clock[half]) < pulled * (clock[last] - clock[first])
        if (
            slower
            and strain[first : last + 1].max() < strain[last] + crept / _SLOW
            and 2 * strain[later] > strain[first] + strain[last]
        ):
            yield Hold(first, last, float(load[first] * crept / strain[last]), creep=True)


def _tears(curve: Measurement, arrival: int, last: int, scatter: float) -> bool:
    """Whether a steep fall is a tear, recorded in many rows. Relaxation slows down, and a tear does not."""
    advance = (curve.stretch[arrival:] - curve.stretch[arrival]) * np.sign(curve.stretch[arrival] - 1)
    load, size = np.abs(curve.nominal_stress[arrival:]), np.ptp(curve.stretch)
    if curve.time is not None:
        lasted, loading = curve.time[last] - curve.time[arrival], curve.time[arrival] - curve.time[0]
        if lasted > _SNAP * loading:
            return False
    near = int(np.argmin(np.append((advance > -_SETTLING * size) & (advance < _ROUGHEST * size), False)))
    bottom = int(load[:near].argmin())
    fall = load[0] - load[bottom]
    if bottom <= _SNAP_ROWS or fall < _SNAP * load[0]:
        return False
    # Of two equal parts near the end of the fall, an exponential takes three times as long over the second.
    a, b, c, d = (np.argmax(load < load[0] - share * fall) for share in (0.6, 0.75, 0.8, 0.95))
    keeps_pace = b > a and d - c < _ABRUPT * (b - a)
    pulled = np.mean(np.diff(advance[: bottom + 1]) > 0) > 1 - 1 / _SLOW and bottom > _LONG
    return bool(keeps_pace and (pulled or load[bottom] < _NOTHING * load[0] + scatter))


def _before_a_break(curve: Measurement, arrival: int, last: int, scatter: float) -> int:
    """The last row of a standstill, or that before the load vanishes at once. Machines stop at a break."""
    load = np.abs(curve.nominal_stress[arrival:])
    gone = load[: last + 1 - arrival] < _NOTHING * load[0] + 2 * scatter
    end = int(gone.argmax())
    if not end or load[end:].mean() > _NOTHING * load[0] + scatter:
        return last
    rows = max(_SNAP_ROWS, int(_SNAP_SHARE * arrival))
    start = max(0, end - rows)
    if start and load[start] < _SNAP * load[0]:
        return last  # it faded away
    quick = curve.time is None or (
        curve.time[arrival + end] - curve.time[arrival + end - 1] < curve.time[arrival] - curve.time[0]
    )
    return arrival + start if quick or start else last


def _jitter(values: Array) -> float:
    """About three standard deviations of a record's noise, judged only from steps that zigzag."""
    steps = np.diff(values)
    turned = steps[1:] * steps[:-1] < 0
    sizes = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1]))[turned]
    sizes = sizes[sizes < _ROUGHEST * np.ptp(values)]
    scatter = 4 * float(np.median(sizes)) if sizes.size else 0.0
    # A record with few digits moves in stairs, which are no holds.
    moves = np.flatnonzero(steps[:-1])
    stair = float(np.abs(steps[steps != 0]).min())
    in_stairs = _SLOW * np.sum(steps[moves + 1] == 0) > len(moves) and stair < 2 * _SETTLING * np.ptp(values)
    return max(scatter, stair * bool(in_stairs))


def _runs(values: Array, band: float) -> Indices:
    """The first row of each run of rows that stay within a band, and then the number of rows."""
    starts, low, high = [0], values[0], values[0]
    for row, value in enumerate(values.tolist()):
        if value > high:
            high = value
        elif value < low:
            low = value
        if high - low > band:
            starts.append(row)
            low = high = value
    return np.array([*starts, len(values)])


def _standstills(values: Array, time: Array | None) -> Iterator[tuple[int, int, bool]]:
    """The first and last rows at which a record lingers at one level, and whether it is flat there."""
    jitter, size = _jitter(values), np.ptp(values)
    # A narrow band finds short holds, and a wide one those that wander.
    for band in {max(1.5 * jitter, _EXACT * size), max(3 * jitter, _SETTLING * size)}:
        edges = _runs(values, band)
        if len(edges) < 3:
            continue
        starts, ends = edges[:-1], edges[1:] - 1
        travel = np.abs(np.diff(values[starts]))
        step = _usual(travel / np.diff(starts), travel)
        slow = _lingers(np.arange(len(values)), starts, ends, travel, band)
        timed = np.zeros_like(slow) if time is None else _lingers(time, starts, ends, travel, band)
        for run in np.flatnonzero(slow | timed).tolist():
            core = values[starts[run] : ends[run] + 1]
            steps = np.diff(core) * np.sign(core[-1] - core[0])
            if not timed[run] and steps.min() > max(steps.max() / _SLOW, _CRAWL * step):
                continue  # an even pull, with its rows closer together
            level = np.median(core)
            begin, end = edges[max(run - _NEARBY, 0)], edges[min(run + _NEARBY, len(edges) - 1)]
            distance, row = np.abs(values[begin:end] - level), starts[run] - begin
            clock = time[begin:end] if time is not None and timed[run] else np.arange(end - begin)
            # Noise can flatten the top of a smooth turn, so a turn is judged in a wider band.
            turns = (values[begin] - level) * (values[end - 1] - level) > band**2
            width = max(band, _SLOW * jitter) if turns else band
            inner, outer = (_around(row, distance <= factor * width) for factor in (1, 4))
            if np.ptp(clock[outer]) >= _ABRUPT * np.ptp(clock[inner]):
                continue
            # A run may begin or end in the middle of a hold, so its neighbours count too.
            spread, still = 2 * np.median(np.abs(core - level)), jitter + _EXACT * size
            there = begin + inner.start + np.flatnonzero(distance[inner] <= max(spread, still))
            yield int(there[0]), int(there[-1]), bool(spread <= still)


def _around(row: int, inside: np.ndarray) -> slice:
    """The unbroken range of rows that are `inside`, about one that is."""
    outside = np.r_[-1, np.flatnonzero(~inside), len(inside)]
    after = np.searchsorted(outside, row, side="right")
    return slice(int(outside[after - 1]) + 1, int(outside[after]))


def _lingers(clock: np.ndarray, starts: Indices, ends: Indices, travel: Array, band: float) -> np.ndarray:
    """Which runs last much longer than the usual one, and than it takes to cross the band."""
    lasts = clock[ends] - clock[starts]
    crossing = band * _usual(np.diff(clock[starts]) / (travel + band * _EXACT), travel)
    return np.asarray(lasts > _SLOW * max(crossing, _usual(lasts[:-1], travel)))


def _usual(values: Array, travel: Array) -> float:
    """The median by travel, which the rows of a hold cannot sway."""
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(travel[order]), travel.sum() / 2)]])
