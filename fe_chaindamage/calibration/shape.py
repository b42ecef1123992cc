"""What the shape of a measured curve says about the test: whether it unloads, softens or breaks."""

from collections.abc import Sequence

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.strength import Break
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.measurement import MIN_POINTS, Measurement, first_loading, subset

_REVERSAL = 0.1  # of the range of stretch: an unloading, and not noise
_FALL = 0.25  # of the peak stress: a failure, and not noise
_LET_GO = 0.5  # of the peak stress; holds, in which it may fall further, are left out beforehand
_STILL = 0.002  # of the range of stretch: the noise of a position
_SUDDEN = 0.005  # of the stretch; scission spreads its fall over 1 % or more
_STRAINED = 0.1  # a logarithmic strain below which all modes tell the same
_CLEARLY = 0.6  # ratio of two misfits that neither noise nor a straight line gives
_NOISE_BAND = 2.0  # times the median second difference, which makes about three standard deviations


def unloads(curve: Measurement) -> bool:
    retreat = np.maximum.accumulate(np.abs(curve.stretch - 1)) - np.abs(curve.stretch - 1)
    return bool(curve.cycles or retreat.max() > _REVERSAL * np.ptp(curve.stretch))


def mode_count(curves: Sequence[Measurement]) -> int:
    """How many kinds of deformation the curves hold. Compression is another kind than tension."""
    sides = (
        (c.mode, side) for c in curves for side in (1, -1) if (side * np.log(c.stretch)).max() > _STRAINED
    )
    return len(set(sides))


def softens(curve: Measurement) -> bool:
    """Whether the stress falls on first loading, in tension or in compression."""
    envelope, stress = first_loading(curve), np.abs(curve.nominal_stress)
    sides = (stress[envelope & side] for side in (curve.stretch >= 1, curve.stretch < 1))
    fall = max((np.maximum.accumulate(side) - side).max(initial=0) for side in sides)
    return not curve.cycles and bool(fall > _FALL * stress[envelope].max())


def looks_compressed(curve: Measurement) -> bool:
    """Whether positive numbers stiffen from the start, as a rubber does in compression and not in tension."""
    envelope = first_loading(curve)
    strain, stress = curve.stretch[envelope] - 1, curve.nominal_stress[envelope]
    if curve.mode != "uniaxial" or strain.min() < -_STILL or not 0 < strain.max() < 1:
        return False

    def misfit(stretch: Array) -> float:
        neo_hookean = np.abs(stretch - stretch**-2)
        return float(
            np.linalg.norm(stress - neo_hookean * (neo_hookean @ stress) / (neo_hookean @ neo_hookean))
        )

    return misfit(1 - strain) < _CLEARLY * misfit(1 + strain)


def break_row(curve: Measurement) -> int:
    """The last row before the break of a curve that has one: its peak, to within the noise."""
    if curve.cycles:
        return int(curve.stretch.argmax())
    stress = _load(curve)
    peak = int(stress.argmax())
    rising = stress[: peak + 1]
    scatter = np.diff(rising, 2)
    noise = np.median(np.abs(scatter - np.median(scatter))) if scatter.size else 0.0
    return int(
        np.flatnonzero(stress >= stress[peak] - _NOISE_BAND * min(noise, _FALL * stress[peak] / 4))[-1]
    )


def measured_break(curve: Measurement) -> Break:
    row = break_row(curve)
    return Break(float(curve.stretch[row]), float(curve.nominal_stress[row]))


def _load(curve: Measurement) -> Array:
    """The stress, positive in the direction in which the test ends."""
    loaded = np.flatnonzero(np.abs(curve.nominal_stress) >= _FALL * np.abs(curve.nominal_stress).max())
    return curve.nominal_stress * (1 if curve.stretch[loaded[-1]] >= 1 else -1)


def _fall(curve: Measurement) -> tuple[int, int] | None:
    """The row of the peak and that from which the stress stays down, if it does so under the pull."""
    stress, peak = _load(curve), break_row(curve)
    down = int(np.flatnonzero(stress > (1 - _FALL) * stress[peak])[-1]) + 1 if stress[peak] > 0 else 0
    if curve.cycles or not MIN_POINTS <= peak + 1 <= down < len(stress):
        return None
    advance = (curve.stretch[down:] - curve.stretch[peak]) * np.sign(curve.stretch[peak] - 1)
    still = _STILL * np.ptp(curve.stretch)
    let_go = stress[down:] < _LET_GO * stress[peak]
    if let_go.any() and advance[: let_go.argmax() + 1].min() >= -still:
        return peak, down
    # Many machines stop at a set drop of the load. Only the pull tells that from a hold or an unloading.
    return (peak, down) if advance.min() > 0 and (np.diff(advance) > 0).all() else None


def collapses(curve: Measurement) -> bool:
    return _fall(curve) is not None


def snaps(curve: Measurement) -> bool:
    """Whether the curve collapses more suddenly than scission alone could make it."""
    rows = _fall(curve)
    return rows is not None and bool(abs(np.log(curve.stretch[rows[1]] / curve.stretch[rows[0]])) < _SUDDEN)


def up_to_break(curve: Measurement) -> Measurement:
    end = len(curve.stretch) if curve.cycles else break_row(curve) + 1
    if end < MIN_POINTS:
        raise InputError(f"{curve.source}: the stress peaks in row {end}, so no curve precedes the break")
    return subset(curve, slice(end))
