"""What every damage field offers, and the paper's local law."""

from abc import ABC, abstractmethod

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.body import Region


class DamageField(ABC):
    """Damage of shape (sites, families), where sites are quadrature points or vertices.

    `cell_sites` lists the sites of each of the region's cells. `volumes` is each site's share of the
    body, and is zero at ghosts.
    """

    def __init__(self, region: Region, broken_cells: Indices, cell_sites: Indices, volumes: Array) -> None:
        self.region, self.cell_sites, self.volumes = region, cell_sites, volumes
        self.committed = region.law.virgin_damage(len(volumes))
        self.committed[cell_sites[np.isin(region.points.cells, broken_cells)]] = 1
        self.values = self.committed.copy()

    @abstractmethod
    def solve(self, tolerance: float) -> Array:
        """The damage that the law's last evaluation calls for, never below `committed`. Collective."""

    def assign(self, values: Array) -> None:
        """Make `values` the trial damage, which the law sees from its next evaluation on."""
        self.values = values
        self.region.set_damage(self._at_points(values))

    def commit(self) -> None:
        """Accept the trial damage, at which the law was last evaluated. Collective."""
        self.committed, self._committed_dissipation = self.values.copy(), self._dissipated_energy()

    def dissipation(self, stable: bool) -> float:
        """This rank's share of the energy dissipated since `commit`, in a stable step or a jump."""
        return self._dissipated_energy() - self._committed_dissipation

    def _dissipated_energy(self) -> float:
        law = self.region.law
        return float(
            law.modulus * self.volumes @ law.dissipation.energy(self.values) @ law.tabulated.families.weights
        )

    def _at_points(self, values: Array) -> Array:
        return values


class LocalDamage(DamageField):
    """The running maximum of p_c at each quadrature point."""

    def __init__(self, region: Region, broken_cells: Indices) -> None:
        sites = np.arange(region.points.count).reshape(-1, region.points.per_cell)
        super().__init__(region, broken_cells, sites, region.volumes)

    def solve(self, tolerance: float) -> Array:
        law = self.region.law
        return np.maximum(self.committed, law.tabulated.chain_values(law.stretch2).probability)
