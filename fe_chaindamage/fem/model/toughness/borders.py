"""What a crack costs at a border, where its profile of damage is cut off.

| border | a crack along it |
|---|---|
| between regions that share a damage field | is as in the bulk |
| a mirror | is half of a crack, but has a whole core; `compensation.py` gives that back |
| a clamp, or where the damage field ends | has its core and one half of its profile |

The missing half has the energy B phi(d) for each unit of area, with phi(d) = int_0^d sqrt(w) / int_0^1
sqrt(w). So a crack parallel to the border costs the same at any distance. A bond sets B such that a crack
along it takes the bond's toughness. If that is less than the crack costs with B = 0, the rubber beside it
is weakened.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body, RegionElements
from fe_chaindamage.fem.model.geometry.entities import facet_totals, membership, owned_cells
from fe_chaindamage.fem.model.geometry.facets import Facets, facets_of, held_facets
from fe_chaindamage.fem.model.geometry.sizes import cell_corners, cell_sizes
from fe_chaindamage.fem.model.toughness.compensation import core_shares, squared_shortening
from fe_chaindamage.network.toughness import fracture_energy

# Rubbers whose energies of rupture differ by more have their own damage fields. At one toughness the stronger
# one's damage length is as many times shorter, so no mesh resolves it, and it acts as a wall.
_ALIKE = 30.0
_PROFILE = 2.0  # in damage lengths: how far a crack's profile reaches from its core
WEAKEST_BOND = 0.1  # of the rubber's toughness; a weaker one has not been measured


class Border(NamedTuple):
    """For the cells of one region."""

    strength: Array  # (cells,) a factor on the whole resistance to damage
    shortening: Array | None  # (cells, d, d) a factor on the squared damage length
    energy: Array  # (cells, corners) B, times the corner's share of the area
    area: Array  # (cells, corners) that share, where the damage field ends


def share_fields(regions: Sequence[RegionElements]) -> list[list[RegionElements]]:
    """The regions that break, in groups that have one damage field: as many families, and a like strength."""
    groups: list[list[RegionElements]] = []
    for region in sorted((r for r in regions if r.law.breaks), key=lambda r: r.law.rupture_energy):
        for group in groups:
            first = group[0].law
            if (
                len(first.weights) == len(region.law.weights)
                and region.law.rupture_energy <= _ALIKE * first.rupture_energy
            ):
                group.append(region)
                break
        else:
            groups.append([region])
    return groups


class Borders:
    """Masks are (local cells, facets of a cell). Every method is collective."""

    def __init__(self, body: Body, groups: Sequence[Sequence[RegionElements]]) -> None:
        self._body, mesh, problem = body, body.mesh, body.problem
        field, self._toughness = np.zeros((2, len(body.cell_dofs), 1))
        for number, group in enumerate(groups, 1):
            for region in group:
                field[region.points.cells] = number
                if region.length:
                    self._toughness[region.points.cells] = fracture_energy(region.material, region.length)
        inner, other = facet_totals(mesh, 1.0) == 2, facet_totals(mesh, field) - field
        self._clamps, self._mirrors = held_facets(problem)
        self._tied, self._walls = inner & (other == field), inner & (other != field)
        self._elastic = self._walls & (other == 0)
        self.parts_rubbers = bool(
            body.comm.allreduce(int((self._walls & ~self._elastic & (field > 0)).sum()))
        )
        self._across = facet_totals(mesh, self._toughness) - self._toughness
        self._bonds = np.full(inner.shape, np.nan)
        for bond in problem.bonds:
            if bond.on.dim == body.dimension:
                inside = facet_totals(mesh, membership(mesh, bond.on))
                facets = inner & (inside == 1)
            else:
                facets = membership(mesh, bond.on)
            self._check(bond.on.name, bond.toughness, facets & (field > 0), inner | self._clamps)
            self._bonds[facets] = bond.toughness
        self._sizes, self._centres = cell_sizes(mesh), cell_corners(mesh).mean(axis=1)

    def of(self, group: Sequence[RegionElements]) -> list[Border]:
        """For each region of a group."""
        body, owned = self._body, np.arange(len(self._centres)) < owned_cells(self._body.mesh)
        ends, compensated = self._walls | self._clamps, body.problem.toughness is not None
        energy, area = np.zeros((2, *cell_corners(body.mesh).shape[:2]))
        weak, mirrors = [], []
        for region in group:
            own = (np.isin(np.arange(len(owned)), region.points.cells) & owned)[:, None]
            chosen = own & (ends | ~np.isnan(self._bonds))
            facets, tied = facets_of(body.mesh, chosen), self._tied[chosen]
            depth = body.kinematics.depth(facets.x.mean(axis=1).T, float(body.problem.thickness))
            share = facets.size * depth / facets.corners.shape[1]
            rubber = self._toughness[facets.cells, 0]
            core = core_shares(body, region, self._sizes, facets.cells, facets.normal) if compensated else 0.0
            natural = np.where(tied, (rubber + self._across[chosen]) / 2, rubber * (1 + core) / 2)
            wanted = np.where(np.isnan(self._bonds[chosen]), rubber, self._bonds[chosen])
            # With a length, only elastic regions make bonds. Both sides have a tied facet.
            missing = np.maximum(wanted - natural, 0) * (compensated | self._elastic[chosen]) / (1 + tied)
            np.add.at(energy, (facets.cells[:, None], facets.corners), (missing * share)[:, None])
            np.add.at(area, (facets.cells[:, None], facets.corners), (~tied * share)[:, None])
            weaker = wanted < natural
            weak.append(_samples(facets, wanted / np.where(weaker, natural, 1))[weaker])
            facets = facets_of(body.mesh, own & self._mirrors & compensated)
            mirrors.append(_samples(facets, facets.size))
        weak_bonds, planes = (
            np.concatenate(body.comm.allgather(np.concatenate(rows))) for rows in (weak, mirrors)
        )
        return [self._border(region, weak_bonds, planes, energy, area) for region in group]

    def _border(
        self, region: RegionElements, weak: Array, mirrors: Array, energy: Array, area: Array
    ) -> Border:
        cells, d, shortening = region.points.cells, self._body.dimension, None
        strength, reach = np.ones(len(cells)), _PROFILE * (region.length or 0)
        if len(weak):
            nearest, near = _nearest(weak, self._centres[cells], reach)
            strength[near] = weak[nearest[near], -1]
        if self._body.problem.toughness is not None:
            mirrored = np.zeros((len(cells), d))
            for axis in range(d):
                if len(planes := mirrors[np.abs(mirrors[:, d + axis]) > 0.5]):
                    mirrored[:, axis] = _nearest(planes, self._centres[cells], reach)[1]
            shortening = squared_shortening(self._body, region, self._sizes, mirrored)
        return Border(strength, shortening, energy[cells], area[cells])

    def _check(self, name: str, toughness: float, facets: np.ndarray, bondable: np.ndarray) -> None:
        comm = self._body.comm
        if not comm.allreduce(int(facets.sum())):
            raise InputError(f'the bond on "{name}" touches no rubber at a border, so it would do nothing')
        if comm.allreduce(int((facets & ~bondable).sum())):
            raise InputError(
                f'the bond on "{name}" has facets that are bonded to nothing; a bond needs a boundary that '
                "is clamped, facets inside the body, or a region"
            )
        if comm.allreduce(int((np.abs(self._bonds[facets] - toughness) > 0).sum())):
            raise InputError(f'the bond on "{name}" overlaps one of another toughness')
        weaker = np.where(self._tied, np.minimum(self._toughness, self._across), self._toughness)
        least = WEAKEST_BOND * comm.allreduce(float(weaker[facets].max(initial=0)), op=MPI.MAX)
        if toughness < least * (1 - 1e-3):
            raise InputError(
                f'the bond on "{name}" must have a toughness of at least {least:.4g}, a tenth of the '
                "rubber's; for a border that holds nothing, mesh a slit"
            )


def _samples(facets: Facets, values: Array) -> Array:
    """A row for each facet: its centre, its normal, its radius and a value."""
    centres = facets.x.mean(axis=1)
    radii = np.linalg.norm(facets.x - centres[:, None], axis=2).max(axis=1, initial=0)
    return np.column_stack([centres, facets.normal, radii, values])


def _nearest(samples: Array, x: Array, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest facet, and whether that, taken as a disc, is within `reach`."""
    d = x.shape[1]
    distance, nearest = KDTree(samples[:, :d]).query(x)
    height = np.abs(np.einsum("ni,ni->n", x - samples[nearest, :d], samples[nearest, d : 2 * d]))
    aside = np.sqrt(np.maximum(distance**2 - height**2, 0)) - samples[nearest, 2 * d]
    return nearest, np.hypot(height, np.maximum(aside, 0)) < reach
