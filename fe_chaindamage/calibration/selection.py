"""The rows of a test that a law with no time in it can follow, and an account of the others."""

from dataclasses import dataclass, replace

import numpy as np

from fe_chaindamage._arrays import Indices
from fe_chaindamage.calibration import shape
from fe_chaindamage.calibration.holds import RELAXES, Hold, find_holds
from fe_chaindamage.calibration.strength import Break
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.measurement import MIN_POINTS, Measurement, first_loading, noise, subset

_MINOR = 0.2  # of a loss of stress: a part of it that changes no conclusion
_FADED = 0.05  # of a loss, or of the peak: what is left once it has passed
_RECOVERY = 0.3  # of the strain at a hold: how far the curve before it can be carried on
_NO_LOAD = 0.01  # of the stress on first loading; scission leaves more than this
_SET = 0.02  # the least range of stretch with no load that counts as slack
_CLEAR = 10.0  # standard deviations: a fall that the noise of no number of rows gives
_LISTED = 3  # holds that a note describes


@dataclass(frozen=True, eq=False)
class Selection:
    measurement: Measurement
    rows: Indices
    notes: tuple[str, ...] = ()
    end: Break | None = None  # where the specimen broke

    @property
    def curve(self) -> Measurement:
        return subset(self.measurement, self.rows)


def without_holds(curve: Measurement, keep_after: bool, breaks: bool) -> Selection:
    """Leave out each hold, and the later rows that its relaxation lowers, unless `keep_after`.

    `breaks` says that the test ends at its break. One that lies among rows left out is kept as `end`.
    """
    holds, count = find_holds(curve), len(curve.stretch)
    if not holds:
        return Selection(curve, np.arange(count))
    moving = np.ones(count, dtype=bool)
    for hold in holds:
        moving[hold.arrival + 1 : hold.last + 1] = False
    kept = moving.copy()
    for hold in () if keep_after else holds:
        if kept[hold.arrival]:
            kept[hold.last + 1 : _recovery(curve, hold, kept)] = False
    rows, lowered = np.flatnonzero(kept), int(np.sum(moving & ~kept))
    described = [_describe(curve, hold) for hold in holds[:_LISTED]]
    described += [f"{len(holds) - _LISTED} more"] * (len(holds) > _LISTED)
    note = f"left out {np.sum(~moving)} rows in {'; and in '.join(described)}. The law has no viscosity."
    if any(hold.loss for hold in holds):
        note += " The fit is therefore that of this test's rate of loading, not of the relaxed rubber."
    if lowered:
        note += (
            f" Relaxation lowers {lowered} later rows, which are left out too. "
            "To fit them, and so take that loss for scission, add --keep-after-hold"
        )
    if len(rows) < MIN_POINTS or not np.ptp(curve.stretch[rows]) or not np.ptp(curve.nominal_stress[rows]):
        raise InputError(f"{curve.source}: too few rows of loading remain to fit; {note}")
    end = _late_break(curve, holds[-1], breaks) if rows[-1] < holds[-1].last else None
    return Selection(curve, rows, (note,), end)


def _describe(curve: Measurement, hold: Hold) -> str:
    stretch, stress = (values[[hold.arrival, hold.last]] for values in (curve.stretch, curve.nominal_stress))
    lasting = "" if curve.time is None else f" of {curve.time[hold.last] - curve.time[hold.arrival]:.4g} s"
    if hold.creep:
        return f"a hold{lasting} at {stress[0]:.3g} MPa, in which the stretch creeps to {stretch[1]:.4g}"
    text = f"a hold{lasting} at a stretch of {stretch[1]:.4g}"
    return (
        f"{text}, in which the stress relaxes by {100 * hold.loss / abs(stress[0]):.0f} %"
        if hold.loss
        else text
    )


def _recovery(curve: Measurement, hold: Hold, kept: np.ndarray) -> int:
    """The first row after a hold that its relaxation no longer lowers, or the number of rows."""
    side = np.sign(curve.stretch[hold.arrival] - 1)
    strain, load = side * (curve.stretch - 1), side * curve.nominal_stress
    after, count, level = hold.last + 1, len(strain), strain[hold.arrival]
    if hold.loss <= RELAXES * np.abs(load).max() or after == count:
        return after
    rise = np.flatnonzero((first_loading(curve) & kept & (strain > 0))[: hold.arrival + 1])
    if len(rise) < 2:
        return count
    reach = max(_RECOVERY * level, 2 * (strain[rise[-1]] - strain[rise[-2]]))
    beyond = np.append(strain[after:] > max(strain[rise[-1]], strain[hold.last]) + reach, True)
    later = after + np.arange(beyond.argmax())
    inside = later[(strain[later] < level - _MINOR * reach) & (strain[later] > 0)]
    if inside.size:  # it unloads, and the loop counts if the hold explains little of it
        loop = np.interp(strain[inside], np.append(0, strain[rise]), np.append(0, load[rise])) - load[inside]
        return after if hold.loss < _MINOR * (loop.max() - 3 * noise(load)) else count
    if not later.size or abs(load[after]) < _NO_LOAD * load[hold.arrival]:
        return count
    # It goes on. Stress over a neo-Hookean one varies slowly, so the curve before the hold can be carried on.
    stretch = curve.stretch
    basis = np.abs(stretch - stretch**-2)[:, None] * np.c_[np.ones(count), strain - level]
    before = rise[min(np.searchsorted(strain[rise], level - reach), len(rise) - 2) :]
    deficit = basis[later] @ np.linalg.lstsq(basis[before], load[before])[0] - load[later]
    back = deficit < _FADED * hold.loss
    settled = back.any() and np.median(deficit[back.argmax() :]) < _FADED * hold.loss
    return int(later[back.argmax()]) if settled else count


def _late_break(curve: Measurement, hold: Hold, said: bool) -> Break | None:
    """The break in or after the last hold, judged from the stress that the hold leaves."""
    lead = np.full(MIN_POINTS, hold.last)  # a break straight after the hold needs a rise before it
    rows = np.r_[lead, hold.last + 1 : len(curve.stretch)]
    stretch, stress = curve.stretch[rows], curve.nominal_stress[rows]
    stretch[0], stress[0] = 1.0, 0.0
    least = max(_CLEAR * noise(curve.nominal_stress), _FADED * np.abs(curve.nominal_stress).max())
    fall = np.abs(stress).max() - abs(stress[-1])
    if not np.ptp(stretch) or not np.ptp(stress) or not (said or fall > least):
        return None
    tail = Measurement(stretch, stress, curve.mode)
    return shape.measured_break(tail) if said or shape.collapses(tail) else None


def up_to_break(chosen: Selection) -> Selection:
    """Leave out the rows after the break of a curve that has one."""
    if chosen.end:
        note = f"the break at a stretch of {chosen.end.stretch:.4g} is taken from rows that are not fitted."
        return replace(chosen, notes=(*chosen.notes, note))
    curve = chosen.curve
    count, notes = len(shape.up_to_break(curve).stretch), chosen.notes
    if after := len(chosen.rows) - count:
        notes += (
            f"the peak at a stretch of {curve.stretch[count - 1]:.4g} is taken as the break, and the {after} "
            "rows after it are left out. If the specimen slipped, tore at a grip or was only held, "
            "remove them from the file.",
        )
    return Selection(chosen.measurement, chosen.rows[:count], notes, shape.measured_break(curve))


def until_break(curve: Measurement, breaks: bool) -> Selection:
    """Every row but those after a break, for a law that follows holds and slack."""
    rows = np.arange(len(curve.stretch))
    try:
        moving = without_holds(curve, True, breaks)
    except InputError:  # it is all a hold
        return Selection(curve, rows)
    if moving.end:
        held = np.flatnonzero(np.abs(curve.nominal_stress) > _MINOR * abs(moving.end.stress))[-1]
        return Selection(curve, rows[: held + 1], (), moving.end)
    if not (breaks or shape.collapses(moving.curve)):
        return Selection(curve, rows)
    cut = up_to_break(replace(moving, notes=()))
    return replace(cut, rows=rows[: cut.rows[-1] + 1])


def without_slack(chosen: Selection) -> Selection:
    """Leave out the rows in which an unloaded specimen carries nothing, though it is not at its length."""
    curve = chosen.curve
    if curve.cycles:
        return chosen
    side = np.sign(curve.stretch[np.abs(curve.nominal_stress).argmax()] - 1)
    strain, load = side * (curve.stretch - 1), side * curve.nominal_stress
    scatter, rise = noise(load), first_loading(curve) & (strain > 0)
    if not rise.any():
        return chosen
    first = np.interp(np.abs(strain), np.append(0, strain[rise]), np.append(0, load[rise]))
    tare = np.clip(load[0], 0, _NO_LOAD * load.max()) if abs(strain[0]) < _SET / 4 else 0.0
    carried = np.where(strain < 0, -load, load - tare)
    # A specimen that is bonded to its grips is pushed, not slack, and then its load is far from none.
    idle = ~rise & (carried < _NO_LOAD * first + 3 * scatter) & (carried > -_SET * load.max() - 3 * scatter)
    edges = np.flatnonzero(np.diff(idle, prepend=False, append=False)).reshape(-1, 2)
    slack = np.zeros(len(idle), dtype=bool)
    for begin, end in edges[edges[:, 1] - edges[:, 0] > 1]:
        error = 2 * scatter / np.sqrt(end - begin)
        expected, found = first[begin:end].mean(), np.median(carried[begin:end])
        wide = np.ptp(strain[begin:end]) > _SET and expected > 6 * scatter
        slack[begin:end] = wide and found < _NO_LOAD * expected + error
    if not slack.any() or np.sum(~slack) < MIN_POINTS:
        return chosen
    low, high = curve.stretch[slack].min(), curve.stretch[slack].max()
    note = f"left out {slack.sum()} slack rows, with no load at stretches from {low:.3g} to {high:.3g}."
    if strain[slack].max() > _SET:
        note += (
            " The law returns to its length, so viscosity or a permanent set is at work. The fit can only "
            "take the loop for scission, so trust no fitted max_force. "
            "For the elasticity, fit first loading alone."
        )
    return replace(chosen, rows=chosen.rows[~slack], notes=(*chosen.notes, note))
