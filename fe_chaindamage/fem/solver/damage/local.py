"""What every damage field offers, and the paper's local law."""

from abc import ABC, abstractmethod

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.body import Region
from fe_chaindamage.fem.model.bulk.law import severance
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.solver.damage.vertices import Vertices


class DamageField(ABC):
    """Damage of shape (sites, families), where sites are quadrature points or vertices.

    `cell_sites` lists the sites of each of the region's cells. `volumes` is each site's share of the
    body, and is zero at ghosts.
    """

    def __init__(self, vertices: Vertices, cell_sites: Indices, volumes: Array, broken: Indices) -> None:
        self.vertices, self.region, self.cell_sites, self.volumes = (
            vertices,
            vertices.region,
            cell_sites,
            volumes,
        )
        self.committed = self.region.law.virgin_damage(len(volumes))
        self.committed[broken] = 1
        self.values = self.committed.copy()

    @abstractmethod
    def solve(self, tolerance: float) -> Array:
        """The damage that the law's last evaluation calls for, never below `committed`. Collective."""

    def assign(self, values: Array) -> None:
        """Make `values` the trial damage, which the law sees from its next evaluation on."""
        self.values = values
        self.region.set_damage(self.at_points(values))

    def commit(self) -> None:
        """Accept the trial damage, at which the law was last evaluated. Collective."""
        self.committed, self.committed_dissipation = self.values.copy(), self.dissipated_energy(self.values)

    def dissipation(self, stable: bool) -> float:
        """This rank's share of the energy dissipated since `commit`, in a stable step or a jump."""
        return self.dissipated_energy(self.values) - self.committed_dissipation

    def dissipated_energy(self, values: Array) -> float:
        """This rank's share of int w(d)."""
        law = self.region.law
        return float(
            law.modulus * self.volumes @ law.dissipation.energy(values) @ law.tabulated.families.weights
        )

    def crack_area(self) -> float:
        """This rank's share of half the total variation of an indicator, which is 1 on a crack. Collective.

        Across a crack it rises from 0 to 1 and falls again, whatever its profile, so this is its area.
        """
        indicator = np.clip(2 * severance(self.region.law, self.values) - 1, 0, 1)
        return self.vertices.total_variation(self._at_vertices(indicator)) / 2

    def _at_vertices(self, indicator: Array) -> Array:
        local = np.zeros((self.vertices.count, 1))
        np.add.at(
            local[:, 0],
            self.vertices.of_cells,
            (indicator * (self.volumes > 0))[self.cell_sites].max(axis=1)[:, None],
        )
        return np.minimum(self.vertices.total(local)[:, 0], 1)

    def at_points(self, values: Array) -> Array:
        """Values at the sites, at the quadrature points."""
        return values


class LocalDamage(DamageField):
    """The running maximum of p_c at each quadrature point."""

    def __init__(self, region: Region, broken: Broken) -> None:
        points = region.points
        sites = np.arange(points.count).reshape(-1, points.per_cell)
        cracked = np.isin(points.cells, broken.cells) | broken.corners[points.cells].any(axis=1)
        super().__init__(Vertices(region), sites, region.volumes, sites[cracked])

    def solve(self, tolerance: float) -> Array:
        law = self.region.law
        return np.maximum(self.committed, law.tabulated.chain_values(law.stretch2).probability)
