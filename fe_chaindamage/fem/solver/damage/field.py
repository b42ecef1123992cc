"""What every damage field offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.model.bulk.broken import CRACKING, severance
from fe_chaindamage.fem.model.toughness.borders import Border
from fe_chaindamage.fem.solver.damage.vertices import Vertices


class Sites(NamedTuple):
    """One region's part of a field."""

    region: RegionElements
    vertices: Vertices
    border: Border
    of_cells: Indices  # (the region's cells, sites of a cell)


class DamageField(ABC):
    """Damage of shape (sites, families), where sites are quadrature points or vertices.

    `volumes` is each site's share of the body, and is zero at ghosts. `floor` is the `committed` damage,
    unless `Damage.keep_broken` has raised it.
    """

    def __init__(self, parts: Sequence[Sites], volumes: Array, initial: Array) -> None:
        self.parts, self.volumes, self.committed, self.values = parts, volumes, initial, initial.copy()
        self.floor = initial

    @abstractmethod
    def solve(self, tolerance: float) -> Array:
        """The damage that the law's last evaluation calls for, never below `floor`. Collective."""

    @abstractmethod
    def dissipated_energy(self, values: Array) -> float:
        """This rank's share of the energy that this damage has taken. Collective."""

    @abstractmethod
    def assign(self, values: Array) -> None:
        """Make `values` the trial damage, which the law sees from its next evaluation on."""

    @abstractmethod
    def _at_corners(self, part: Sites, at_sites: Array) -> Array:
        """(cells, corners) values that are continuous, from those (cells, sites of a cell). Collective."""

    def commit(self) -> None:
        """Accept the trial damage, at which the law was last evaluated. Collective."""
        self.committed, self.committed_dissipation = self.values.copy(), self.dissipated_energy(self.values)
        self.floor = self.committed

    def dissipation(self, stable: bool) -> float:
        """This rank's share of the energy dissipated since `commit`, in a stable step or a jump."""
        return self.dissipated_energy(self.values) - self.committed_dissipation

    def total(self, part: Sites) -> Array:
        """(cells, sites of a cell) the damage weighted over the families."""
        return np.asarray((self.values @ part.region.law.weights)[part.of_cells])

    def severance(self, part: Sites) -> Array:
        """(cells, sites of a cell)"""
        return severance(part.region.law, self.values)[part.of_cells]

    def crack_area(self, part: Sites) -> float:
        """This rank's share of half the total variation of an indicator, which is 1 on a crack. Collective.

        Across a crack it rises from 0 to 1 and falls again, whatever its profile, so this is its area. At a
        bond it falls to 0 at once. At a mirror it does not, since the body has only half of that crack.
        """
        indicator = self._at_corners(part, np.clip((self.severance(part) - CRACKING) / (1 - CRACKING), 0, 1))
        return (part.vertices.total_variation(indicator) + float(np.vdot(indicator, part.border.area))) / 2
