"""A measurement replayed in time, for a material with relaxing branches."""

import math

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.calibration.comparison import Comparison, Replay
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.measurement import Measurement, first_loading, noise
from fe_chaindamage.network.compiled import kernel
from fe_chaindamage.network.homogeneous import MODES, Curve

# What a specimen does where the law would push it. It carries that load; or it goes slack and recovers at its
# own pace; or it carries the load, and the record shows none.
PUSHED, SLACK, UNRECORDED = range(3)
_LONGEST_STEP = 0.01  # of ln(stretch); as short as the steps of `homogeneous_test`
_FAITHFUL = 1e-3  # of a record's range: how far the chosen rows may cut its corners
_OUTLYING = 6.0  # standard deviations that noise does not reach, even between two noisy rows
_UNDER_WAY = 0.1  # of the strain in the first row: a further travel that shows the rate before it


def require_time(curve: Measurement) -> None:
    if curve.time is not None and np.ptp(curve.time):
        return
    why = "".join(
        f" ({note})" for note in curve.notes if note.startswith("passed over") and "time" in note.lower()
    )
    raise InputError(
        f"{curve.source}: --branches needs the time of each row, and none was read{why}; name the column and "
        "its unit, as in --columns time:s,stretch,stress, and give neither --cycles nor --order loading"
    )


class TimedReplay(Replay):
    """A path through about `most` rows that are even in time, and through the corners between them.

    Each row has the weight of the time that it stands for. The weights add up to 1.
    """

    def __init__(self, measurement: Measurement, most: int) -> None:
        assert measurement.time is not None
        self.measurement, self.rows = measurement, _telling_rows(measurement, measurement.time, most)
        time, stretch = measurement.time[self.rows], measurement.stretch[self.rows]
        self.measured = measurement.nominal_stress[self.rows]
        self.on_envelope = first_loading(measurement)[self.rows]
        self.weights = (np.diff(time, prepend=time[0]) + np.diff(time, append=time[-1])) / (2 * np.ptp(time))
        self.peak = float(np.abs(measurement.nominal_stress).max())
        self.side = float(np.sign(self.measured[np.abs(self.measured).argmax()]))
        self.lead = _lead(measurement.stretch, measurement.time)

        time, stretch = np.append(time[0] - self.lead, time), np.append(1, stretch)
        pieces = 1 + (np.abs(np.diff(np.log(stretch))) / _LONGEST_STEP).astype(int)
        ends = np.append(0, np.cumsum(pieces))
        self.history, self.places = np.interp(np.arange(ends[-1]) + 1, ends, stretch), ends[None, 1:] - 1
        self.steps = np.repeat(np.diff(time) / pieces, pieces)
        self._thickness2 = self.history ** (2.0 * MODES[measurement.mode][2])

    def stress(self, network: Array, intact: Array, branches: Array, pushing: int = PUSHED) -> Array:
        """At the rows, from the network's stress and 1 - d along the path. A branch is a row (G, tau)."""
        power, slack = 2.0 * MODES[self.measurement.mode][2], self.side * (pushing == SLACK)
        stress = _follow(self.history, self._thickness2, power, self.steps, network, intact, branches, slack)
        stress = stress[self.places[0]]
        return np.where(self.side * stress < 0, 0.0, stress) if pushing == UNRECORDED else stress

    def predict(self, network: Curve, branches: Array) -> tuple[Array, int]:
        """The stress at the rows, and which way of meeting a push explains the record best."""
        arguments = (network.nominal_stress, 1 - network.damage, branches)
        stresses = [self.stress(*arguments)]
        if (self.side * stresses[0]).min() < 0:
            stresses += [self.stress(*arguments, SLACK), self.stress(*arguments, UNRECORDED)]
        best = int(np.argmin([self.weights @ (stress - self.measured) ** 2 for stress in stresses]))
        return stresses[best], best

    def compare_in_time(self, network: Curve, branches: Array) -> Comparison:
        predicted = self.predict(network, branches)[0]
        error = float(np.sqrt(self.weights @ (predicted - self.measured) ** 2))
        return Comparison(self.measurement, self.rows, predicted, error, error, float(network.damage[-1]))


def _lead(stretch: Array, time: Array) -> float:
    """The seconds from rest to the first row, at the rate with which the record goes on. 0 is a jump."""
    strain = abs(stretch[0] - 1)
    onward = np.sign(stretch[0] - 1) * (stretch - stretch[0])
    row = int(np.argmax(onward >= min(strain, onward.max())))
    if not strain or onward[row] < _UNDER_WAY * strain:
        return 0.0
    return float((time[row] - time[0]) * strain / onward[row])


def _telling_rows(curve: Measurement, time: Array, most: int) -> Indices:
    """Between two of them, the stretch and the stress are linear in time to within their noise."""
    count = len(time)
    if count <= most:
        return np.arange(count)
    even = np.searchsorted(time, np.linspace(time[0], time[-1], most)).clip(max=count - 1)
    rows = np.unique(np.r_[0, even, count - 1])
    records = np.array([curve.stretch, curve.nominal_stress])
    allowed = [[max(_FAITHFUL * np.ptp(record), _OUTLYING * noise(record))] for record in records]
    while len(rows) < 2 * most:
        gap = np.searchsorted(rows, np.arange(count), side="right").clip(max=len(rows) - 1) - 1
        before, after = rows[gap], rows[gap + 1]
        lasting = time[after] - time[before]
        by_row = (np.arange(count) - before) / (after - before)  # for a clock that ticks too slowly
        share = np.divide(time - time[before], lasting, out=by_row, where=lasting > 0)
        line = records[:, before] + share * (records[:, after] - records[:, before])
        miss = (np.abs(records - line) / allowed).max(axis=0)
        worst = np.flatnonzero((miss == np.maximum.reduceat(miss, rows[:-1])[gap]) & (miss > 1))
        if not worst.size:
            break
        rows = np.union1d(rows, worst[np.unique(gap[worst], return_index=True)[1]])
    return rows


@kernel
def _follow(
    grips: Array,
    thickness2: Array,
    power: float,
    dt: Array,
    network: Array,
    intact: Array,
    branches: Array,
    slack: float,
) -> Array:
    """The update of `laws/viscous.py` along principal axes, where a branch adds G (s B_11 - s_3^2 B_33 / s).

    `slack` is the sign of the only stress that the specimen can carry, or 0 if it can carry both. A slack one
    has the stretch at which its stress vanishes. The grips have just passed that, so the network's stress
    there is known. `thickness2` is the grips' stretch to the `power`.
    """
    stress, A = np.empty(len(grips)), np.ones((len(branches), 2))
    phi, along, across = np.ones(len(branches)), 1.0, 1.0  # the last two are entries of C^-1
    for i in range(len(grips)):
        pull = squeeze = 0.0
        for k in range(len(branches)):
            x = dt[i] / branches[k, 1]
            fall = -math.expm1(-x)
            phi[k] = fall / x if x > 0 else 1.0
            A[k, 0] += (phi[k] - 1 + fall) * along - fall * A[k, 0]
            A[k, 1] += (phi[k] - 1 + fall) * across - fall * A[k, 1]
            pull += intact[i] * branches[k, 0] * A[k, 0]
            squeeze += intact[i] * branches[k, 0] * A[k, 1]
        stretch, lateral = grips[i], thickness2[i]
        stress[i] = network[i] + pull * stretch - squeeze * lateral / stretch
        if slack * stress[i] < 0:
            pushed, stress[i] = stress[i], 0.0
            for j in range(i - 1, -2, -1):  # -1 is the state of rest
                earlier, thin, elastic = (grips[j], thickness2[j], network[j]) if j >= 0 else (1.0, 1.0, 0.0)
                there = elastic + pull * earlier - squeeze * thin / earlier
                if slack * there >= 0:
                    stretch += (earlier - stretch) * pushed / (pushed - there)
                    break
                stretch, pushed = earlier, there
            lateral = stretch**power
        along, across = 1 / stretch**2, 1 / lateral
        for k in range(len(branches)):
            A[k, 0] += (1 - phi[k]) * along
            A[k, 1] += (1 - phi[k]) * across
    return stress
