"""What a cyclic test's legs say about viscosity. After scission alone, reloading retraces unloading."""

from itertools import pairwise

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.holds import find_holds
from fe_chaindamage.formats.measurement import Measurement, noise

_REVERSAL = 0.05  # of the range of stretch: a turn, and not noise
_OPEN = 0.01  # of the peak: a narrower loop matters little
_WIDEST = 0.75  # the quantile of a loop's heights that counts; its steep end is uncertain
_MOSTLY = 0.9  # of a test's time
_COMPARED = 25  # stretches at which two legs are compared


def _strain_and_load(curve: Measurement) -> tuple[Array, Array]:
    """Both are positive in the direction of the peak."""
    side = np.sign(curve.nominal_stress[np.abs(curve.nominal_stress).argmax()])
    return side * (curve.stretch - 1), side * curve.nominal_stress


def _legs(strain: Array) -> list[slice]:
    """The rows of loading, unloading, reloading and so on."""
    turns, furthest, direction, band = [0], 0, 1, _REVERSAL * np.ptp(strain)
    values = strain.tolist()
    for row, value in enumerate(values):
        advance = direction * (value - values[furthest])
        if advance < -band:
            turns.append(furthest)
            furthest, direction = row, -direction
        elif advance >= 0:
            furthest = row
    return [slice(first, last + 1) for first, last in pairwise([*turns, len(values) - 1])]


def reloads(curve: Measurement) -> bool:
    return not curve.cycles and len(_legs(_strain_and_load(curve)[0])) > 2


def moves(curve: Measurement) -> bool:
    """Whether a good part of a test's time is not spent in holds."""
    assert curve.time is not None
    held = sum(curve.time[hold.last] - curve.time[hold.arrival] for hold in find_holds(curve))
    return bool(held < _MOSTLY * np.ptp(curve.time))


def rate(curve: Measurement) -> float:
    """The change of stretch in a second, over the first half of the first loading."""
    assert curve.time is not None
    strain = np.abs(curve.stretch - curve.stretch[0])
    start, end = (int(np.argmax(strain >= share * strain.max())) for share in (0.05, 0.5))
    start = min(start, end - 1)
    return float((strain[end] - strain[start]) / max(curve.time[end] - curve.time[start], 1e-300))


def has_closed_loop(curve: Measurement) -> bool:
    """Whether reloading differs from unloading, or the load is gone before the specimen has its length."""
    if curve.cycles:
        return False
    strain, load = _strain_and_load(curve)
    legs, least = _legs(strain), _OPEN * load.max() + 2 * noise(load)

    def along(leg: slice, strains: Array) -> Array:
        order = np.argsort(strain[leg], kind="stable")
        return np.interp(strains, strain[leg][order], load[leg][order])

    for down, up in zip(legs[1::2], legs[2::2], strict=False):
        both = np.linspace(max(strain[up].min(), 0), min(strain[down].max(), strain[up].max()), _COMPARED)
        dense = min(len(strain[down]), len(strain[up])) > _COMPARED / 2  # else chords make a loop
        if dense and np.quantile(np.abs(along(up, both) - along(down, both)), _WIDEST) > least:
            return True
    for down in legs[1::2]:
        stretched = np.linspace(max(strain[down].min(), 0), strain[down].max(), _COMPARED)
        first, back = along(legs[0], stretched), along(down, stretched)
        gone = (back < _OPEN * first) & (first - back > 2 * least)
        if gone.any() and back[-1] > _REVERSAL * load.max():  # a broken specimen carries nothing either
            return True
    return False
