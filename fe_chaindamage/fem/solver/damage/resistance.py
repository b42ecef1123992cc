"""What resists the damage at each vertex: Y(d) + beta sqrt(w(1) w(d)), piecewise linear in d.

The second part is the slope of a bond's energy (`model/toughness/borders.py`), and beta is 0 elsewhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fe_chaindamage._arrays import Array, Indices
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
        out = np.zeros((3, len(d)))
        for material, (first, last) in enumerate(self.ranges[:, family]):
            at = np.flatnonzero(self.material == material)
            j = first + np.clip(np.searchsorted(self.knots[first : last + 1, 0], d[at]), 1, last - first) - 1
            mix, low, high = np.c_[np.ones(len(at)), self.beta[at]], self.knots[j], self.knots[j + 1]
            start, step = (low[:, 1:] * mix).sum(axis=1), np.maximum(d[at] - low[:, 0], 0)
            slope = ((high[:, 1:] * mix).sum(axis=1) - start) / (high[:, 0] - low[:, 0])
            out[:, at] = (
                (self.integrals[j] * mix).sum(axis=1) + step * (start + step * slope / 2),
                start + step * slope,
                slope,
            )
        return out

    def energy(self, d: Array) -> Array:
        """The resistance's integral, for damage (vertices, families)."""
        energy = np.zeros(d.shape)
        for family in range(d.shape[1]):
            hurt = np.flatnonzero(d[:, family] > self.knots[self.ranges[self.material, family, 0], 0])
            energy[hurt, family] = self.take(hurt).at(d[hurt, family], family)[0]
        return energy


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
