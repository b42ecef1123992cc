"""Measured curves, and what their shape says about the test."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fe_chaindamage._arrays import Array, Indices, finite_array
from fe_chaindamage.errors import InputError
from fe_chaindamage.network.homogeneous import MODES

MIN_POINTS = 3
MAX_STRETCH = 100.0  # no elastomer goes further, so the column must be something else
TENSION_FROM = 0.95  # a slack specimen may start a little below 1
_CLEAR = 0.1  # of the length of a pull; nearer than that, the tip may touch the surface
_NOISE_ROWS = 12  # in fewer, scatter cannot be told from shape
_THIRD_DIFFERENCE = 0.6745 * 20**0.5  # its median size, for normal noise of unit deviation
_CYCLE_SLACK = 1.02  # the machine may overshoot the last turning point, or a digitiser miss it


def _store_pair(curve: "Measurement | ChainMeasurement", x_name: str, y_name: str) -> None:
    x, y = (finite_array(name, getattr(curve, name)).copy() for name in (x_name, y_name))
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"{x_name} and {y_name} must be equally long lists of {MIN_POINTS} or more numbers")
    if len(x) < MIN_POINTS:
        raise InputError(f"a curve needs {MIN_POINTS} or more points, and this one has {len(x)}")
    for name, values in ((x_name, x), (y_name, y)):
        if np.ptp(values) == 0:
            raise InputError(f"{name} is {values[0]:g} in every row; there is no curve")
        values.flags.writeable = False
        object.__setattr__(curve, name, values)


@dataclass(frozen=True, eq=False)
class Measurement:
    """An incompressible homogeneous test of a new specimen, with the stress in MPa.

    The points are in time order, unless `cycles` lists the stretches at which the test turned back.
    `time`, if known, is the clock's reading at each point in seconds. It need not start at zero.
    """

    stretch: Array
    nominal_stress: Array
    mode: str = "uniaxial"
    cycles: tuple[float, ...] = ()
    source: str = "data"
    notes: tuple[str, ...] = ()  # how the file was read
    time: Array | None = None

    def __post_init__(self) -> None:
        _store_pair(self, "stretch", "nominal_stress")
        if not isinstance(self.mode, str) or self.mode not in MODES:
            raise InputError(f'mode "{self.mode}" is unknown; choose from {", ".join(MODES)}')
        low, high = self.stretch.min(), self.stretch.max()
        if low <= 0 or high > MAX_STRETCH:
            raise InputError(
                f"the stretch runs from {low:g} to {high:g}, outside 0 to {MAX_STRETCH:g}; "
                "if it is a strain or in per cent, convert it"
            )
        peaks = np.unique(finite_array("cycles", self.cycles))
        if peaks.size and (peaks[0] <= 1 or peaks[-1] > high * _CYCLE_SLACK):
            raise InputError(f"cycles must be stretches above 1 and up to the largest measured, {high:g}")
        if peaks.size and low < TENSION_FROM:
            raise InputError(f"cycles are for tests in tension, and the stretch falls to {low:g}")
        object.__setattr__(self, "cycles", tuple(peaks.tolist()))
        if self.time is not None:
            time = finite_array("time", self.time).copy()
            if time.shape != self.stretch.shape or (np.diff(time) < 0).any() or self.cycles:
                raise InputError("time needs one number for each point, in order, and no cycles beside it")
            time.flags.writeable = False
            object.__setattr__(self, "time", time)


def subset(curve: Measurement, rows: Indices | slice) -> Measurement:
    """The same test with only some of its rows."""
    time = None if curve.time is None else curve.time[rows]
    return replace(curve, stretch=curve.stretch[rows], nominal_stress=curve.nominal_stress[rows], time=time)


def noise(values: Array) -> float:
    """The standard deviation of a record's scatter. Third differences pass over its trend and its corners."""
    if len(values) < _NOISE_ROWS:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 3))) / _THIRD_DIFFERENCE)


@dataclass(frozen=True, eq=False)
class ChainMeasurement:
    """The pull of a single chain: end-to-end distance in m, and force in N."""

    distance: Array
    force: Array
    source: str = "data"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _store_pair(self, "distance", "force")


def pull_signs(distance: Array, force: Array) -> tuple[int, int]:
    """The signs of the distance and of the tension in a pull, judged away from the surface."""
    away = 1 if distance.max() >= -distance.min() else -1
    free = force[away * distance >= _CLEAR * np.abs(distance).max()]
    return away, 1 if free.max() >= -free.min() else -1


def first_loading(curve: Measurement) -> NDArray[np.bool_]:
    """Which points lie on the loading envelope."""
    stretch = curve.stretch
    if not curve.cycles:
        highest, lowest = np.maximum.accumulate(stretch), np.minimum.accumulate(stretch)
        return np.asarray(np.where(stretch >= 1, stretch == highest, stretch == lowest))
    # Without a time order: those whose true stress no point at a smaller stretch exceeds.
    order = np.lexsort((-curve.nominal_stress, stretch))
    stress = (curve.nominal_stress * stretch)[order]
    on_envelope = np.empty(len(order), dtype=bool)
    on_envelope[order] = stress == np.maximum.accumulate(stress)
    return on_envelope
