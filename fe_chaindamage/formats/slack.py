"""Travel with no load before a test starts: a slack strip, or a platen that does not touch yet."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from fe_chaindamage._arrays import Array
from fe_chaindamage.formats.measurement import noise

_FLOOR = 0.002  # of the peak: a load below this is none, however smooth the record
_TARE = 0.05  # of the peak: more than this at the start is a load, not an offset of the cell
_WINDOW = 0.3  # the strain over which the rise is traced back, and over which any rubber is near neo-Hookean
_ROWS = 6  # twice the unknowns of the rise
_TOE = 0.2  # of the load in the window; below it the specimen may be taut only in part
_LEAST = 0.005  # of the travel, up to a strain of 1: shorter slack moves the modulus by under 1 %
_FLAT = 0.02  # of the slope of the taut specimen
_SMOOTH = 1e-4  # of the peak: no rubber's first load hides in less scatter than this
_LONGEST = 0.5  # of the taut travel; a longer stretch with no load may be a soft rubber's, hidden in noise
_SHORTEST_STRETCH = 0.1  # keeps a trial in compression finite
_CLEARLY = 10.0  # ratio of two misfits that one more unknown does not explain
_STIFFENS = 0.5  # gain of the modulus over the window, beyond which the rise may be that of locking chains
_LOCKED = 3.0  # the same for the whole curve, as a ratio


@dataclass(frozen=True)
class Slack:
    travel: float  # from the first row to where the load starts, as a strain with its sign
    certain: bool  # False if a very soft rubber that stiffens could give the same curve


def initial_slack(strain: Array, load: Array, lateral: float, compressed: bool) -> Slack | None:
    """Where the first rise of the load, traced back as a rubber's, starts from nothing.

    Rows are in time order, and may have any signs. The thickness goes as the stretch to the power `lateral`.
    """
    scatter, peak = noise(load), np.abs(load).max()
    if abs(load[0]) > _TARE * peak + 3 * scatter or not np.ptp(load):
        return None
    floor = max(4 * scatter, _FLOOR * peak)
    loaded = int(np.argmax(np.abs(load - load[0]) >= np.abs(load - load[0]).max() / 2))
    direction = np.sign(strain[loaded] - strain[0])
    travel, rise = direction * (strain - strain[0]), np.sign(load[loaded] - load[0]) * load
    base = np.median(rise[: max(1, int(np.argmax(rise > rise[0] + 2 * floor)) // 2)])
    rise = rise - base
    idle = np.flatnonzero(rise[:loaded] <= floor)
    if not direction or not idle.size:
        return None
    onset = idle[-1]
    # Only rows that go further: neither a hold nor an unloading belongs to the rise.
    onward = 1 + np.flatnonzero(np.diff(np.maximum.accumulate(travel)) > 0)
    onward = onward[onward > onset]
    rows = onward[: max(_ROWS, np.count_nonzero(travel[onward] <= travel[onset] + _WINDOW))]
    if len(rows) > 2 * _ROWS:
        rows = rows[travel[rows] >= np.interp(_TOE * rise[rows].max(), np.sort(rise[rows]), travel[rows])]
    if len(rows) <= _ROWS / 2:  # too few to trace back
        mostly_idle = len(np.unique(travel[: onset + 1])) > _ROWS and travel[onset] > travel.max() / 2
        return Slack(float(direction * travel[onset]), False) if mostly_idle else None
    sign = -1 if compressed else 1

    def shapes(distance: Array) -> Array:
        """A neo-Hookean stress, and its product with the strain, which lets the modulus drift."""
        stretch = np.maximum(1 + sign * distance, _SHORTEST_STRETCH)
        stress = sign * (stretch - stretch ** (2 * lateral - 1))
        return np.c_[stress, stress * distance]

    def traced(start: float) -> tuple[float, Array]:
        basis = shapes(travel[rows] - start)
        moduli = np.linalg.lstsq(basis, rise[rows])[0]
        return float(np.linalg.norm(basis @ moduli - rise[rows])), moduli

    grid = np.linspace(max(0, travel[onset] - _WINDOW), travel[rows[0]], 41)
    best = int(np.argmin([traced(start)[0] for start in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    start = minimize_scalar(lambda s: traced(s)[0], bounds=bounds, options={"xatol": 1e-9}).x
    misfit, (modulus, drift) = traced(start)
    span = travel[rows[-1]] - start
    if start < _LEAST * min(1, travel.max() - start) or modulus <= 0:
        return None
    slope = modulus * shapes(np.array([_LEAST]))[0, 0] / _LEAST
    scatter = max(scatter, misfit / np.sqrt(len(rows) - 3))
    # A rounded toe may spoil the end of the slack, so its flatness is judged before that.
    early = np.flatnonzero(travel[:loaded] < 3 * start / 4)
    centred = travel[early] - travel[early].mean()
    if np.ptp(centred) > start / 4:
        lever = np.linalg.norm(centred)
        climb, error = centred @ rise[early] / lever**2, scatter / lever
        if climb > _FLAT * slope + 2 * error or climb > slope - 4 * error:
            return None
        hidden = np.ptp(rise[early]) > _SMOOTH * peak and start > _LONGEST * (travel[rise.argmax()] - start)
    elif len(rows) < _ROWS or span > 2 * _WINDOW or traced(0.0)[0] < _CLEARLY * misfit:
        return None
    else:  # it ends between the first two rows, and only the curve's exact shape shows it
        hidden = False
    # Beyond the window, a rubber whose first load is lost in noise far outgrows a neo-Hookean one.
    top = int(rise.argmax())
    locks = rise[top] > _LOCKED * modulus * shapes(travel[[top]] - start)[0, 0]
    return Slack(float(direction * start), not (hidden or locks or drift * span > _STIFFENS * modulus))
