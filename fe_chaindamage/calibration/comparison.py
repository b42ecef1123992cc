"""A material's response at the points of a measurement."""

from dataclasses import dataclass, field

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.calibration.strength import Break
from fe_chaindamage.formats.measurement import Measurement, first_loading
from fe_chaindamage.network.homogeneous import Curve, homogeneous_test
from fe_chaindamage.network.material import Material


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fitted model beside one measurement, at the rows that the fit used."""

    measurement: Measurement
    rows: Indices
    predicted: Array  # nominal stress
    rms: float
    envelope_rms: float  # of the points on first loading
    damage: float  # the model's, at the end of the test
    measured_break: Break | None = None
    left_out: Indices = field(default_factory=lambda: np.arange(0))  # in holds, slack or after the break


def spaced_rows(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


class Replay:
    """One history of stretch that passes through up to `most` points of a measurement.

    A point in time order has one place in it. Any other has a place on each branch that it may lie on.
    """

    def __init__(self, measurement: Measurement, most: int) -> None:
        self.measurement = measurement
        self.rows = spaced_rows(len(measurement.stretch), most)
        self.measured = measurement.nominal_stress[self.rows]
        self.on_envelope = first_loading(measurement)[self.rows]
        self.history, self.places = self._through_cycles() if measurement.cycles else self._in_order()

    def _in_order(self) -> tuple[Array, Indices]:
        # Damage depends on the extremes so far, so those stay even where their rows are passed over.
        stretch, visited = self.measurement.stretch, self.rows
        for signed in (stretch, -stretch):
            records = np.flatnonzero(signed == np.maximum.accumulate(signed))
            visited = np.union1d(visited, records[np.searchsorted(records, self.rows, side="right") - 1])
        return stretch[visited], np.searchsorted(visited, self.rows)[None]

    def _through_cycles(self) -> tuple[Array, Indices]:
        stretch, peaks = self.measurement.stretch[self.rows], self.measurement.cycles
        order = np.argsort(stretch)
        history: list[float] = []
        places = np.full((len(peaks) + 1, len(stretch)), -1)

        def visit(branch: int, points: Indices) -> None:
            places[branch, points] = len(history) + np.arange(len(points))
            history.extend(stretch[points])

        for branch, peak in enumerate(peaks, 1):
            below = order[stretch[order] <= peak]
            visit(0, below[places[0, below] < 0])
            history.append(peak)
            visit(branch, below[~self.on_envelope[below]])
        visit(0, order[places[0, order] < 0])
        return np.array(history), np.where(places < 0, places[0], places)

    def run(self, material: Material) -> Curve:
        return homogeneous_test(material, self.measurement.mode, self.history)

    def nearest(self, stress: Array) -> Indices:
        """Each point's place in the history: that where `stress` is nearest to the measured one."""
        branch = np.abs(stress[self.places] - self.measured).argmin(axis=0)
        return self.places[branch, np.arange(len(branch))]

    def compare(self, material: Material) -> Comparison:
        curve = self.run(material)
        predicted = curve.nominal_stress[self.nearest(curve.nominal_stress)]
        miss = predicted - self.measured
        envelope = rms(miss[self.on_envelope] if self.on_envelope.any() else miss)
        return Comparison(
            self.measurement, self.rows, predicted, rms(miss), envelope, float(curve.damage[-1])
        )
