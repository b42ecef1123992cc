"""What resists the damage at each vertex: Y(d) + beta sqrt(w(1) w(d)), piecewise linear in d.

The second part is the slope of a bond's energy (`model/toughness/borders.py`), and beta is 0 elsewhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import kernel
from fe_chaindamage.network.dissipation import Dissipation


class Thresholds(NamedTuple):
    """The tables of all resistances, end to end, and which of them each vertex has."""

    knots: Array  # (knots, 3): d, Y and sqrt(w(1) w)
    integrals: Array  # (knots, 2) of the last two, in d
    ranges: Indices  # (materials, families, 2) the first and the last knot
    kappa: Array  # (materials, families) 2 w(1)
    material: Indices  # (vertices,)
    beta: Array  # (vertices,)

    def take(self, vertices: Indices) -> "Thresholds":
        return self._replace(material=self.material[vertices], beta=self.beta[vertices])

    def at(self, d: Array, family: int) -> Array:
        """(3, vertices) the resistance's integral, its value and its slope, at one family's damage."""
        out = np.empty((3, len(d)))
        _interpolate(self, np.ascontiguousarray(d), family, out)
        return out

    def energy(self, d: Array) -> Array:
        """The resistance's integral, for damage (vertices, families)."""
        return np.column_stack([self.at(d[:, family], family)[0] for family in range(d.shape[1])])


@kernel
def _interpolate(thresholds: Thresholds, d: Array, family: int, out: Array) -> None:
    knots, integrals, ranges, _, material, beta = thresholds
    for i in range(len(d)):
        low, high = ranges[material[i], family, 0], ranges[material[i], family, 1]
        if d[i] <= knots[low, 0]:
            high = low + 1
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if knots[middle, 0] < d[i] else (low, middle)
        start, step = knots[low, 1] + beta[i] * knots[low, 2], max(d[i] - knots[low, 0], 0.0)
        slope = (knots[high, 1] + beta[i] * knots[high, 2] - start) / (knots[high, 0] - knots[low, 0])
        out[0, i] = integrals[low, 0] + beta[i] * integrals[low, 1] + step * (start + step * slope / 2)
        out[1, i], out[2, i] = start + step * slope, slope


def tabulate_thresholds(materials: Sequence[Dissipation], material: Indices, beta: Array) -> Thresholds:
    """For vertices that each have one of the `materials`."""
    tables: list[Array] = []
    ranges = []
    for dissipation in materials:
        sizes = np.array([len(knots.damage) for knots in dissipation.resistances])
        ends = sum(map(len, tables)) + np.cumsum(sizes)
        ranges.append(np.c_[ends - sizes, ends - 1][dissipation.kind])
        tables += [np.c_[d, Y, np.sqrt(w[-1] * w)] for d, Y, w in dissipation.resistances]
    integrals = [cumulative_trapezoid(table[:, 1:], table[:, 0], axis=0, initial=0) for table in tables]
    arrays = (
        np.vstack(tables),
        np.vstack(integrals),
        np.array(ranges),
        2 * np.array([m.full for m in materials]),
    )
    return Thresholds(*map(np.ascontiguousarray, (*arrays, material.astype(np.int64), beta)))
