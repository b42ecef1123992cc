"""The paper's local law."""

from collections.abc import Sequence

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.model.toughness.borders import Border
from fe_chaindamage.fem.solver.damage.field import DamageField, Sites
from fe_chaindamage.fem.solver.damage.vertices import Vertices


class LocalDamage(DamageField):
    """The running maximum of p_c at each quadrature point. `rows` pairs each region with its sites."""

    def __init__(self, regions: Sequence[RegionElements], borders: Sequence[Border], broken: Broken) -> None:
        parts, self.rows, start = [], [], 0
        initial = np.concatenate([region.law.virgin_damage(region.points.count) for region in regions])
        for region, border in zip(regions, borders, strict=True):
            points = region.points
            sites = start + np.arange(points.count).reshape(-1, points.per_cell)
            initial[sites[np.isin(points.cells, broken.cells) | broken.corners[points.cells].any(axis=1)]] = 1
            parts.append(Sites(region, Vertices(region), border, sites))
            self.rows.append((region, slice(start, start := start + points.count)))
        super().__init__(parts, np.concatenate([region.volumes for region in regions]), initial)

    def solve(self, tolerance: float) -> Array:
        called = [r.law.chains.tabulated.chain_values(r.out.stretch2).probability for r, _ in self.rows]
        return np.maximum(self.floor, np.concatenate(called))

    def assign(self, values: Array) -> None:
        self.values = values
        for region, rows in self.rows:
            region.set_damage(values[rows])

    def dissipated_energy(self, values: Array) -> float:
        return sum(over_region(r, r.law.chains.dissipation.energy(values[rows])) for r, rows in self.rows)

    def _at_corners(self, part: Sites, at_sites: Array) -> Array:
        vertices, local = part.vertices, np.zeros((part.vertices.count, 1))
        owned = self.volumes[part.of_cells] > 0
        np.add.at(local[:, 0], vertices.of_cells, (at_sites * owned).max(axis=1, keepdims=True))
        return np.minimum(vertices.total(local)[vertices.of_cells, 0], 1)


def over_region(region: RegionElements, per_chain: Array) -> float:
    """This rank's share of the integral of an energy (points, families) in kT."""
    return float(region.law.modulus * region.volumes @ per_chain @ region.law.weights)
