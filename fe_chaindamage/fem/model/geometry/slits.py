"""Finding the tips of slits: the vertices at which two facets of the surface face each other."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.geometry.entities import membership
from fe_chaindamage.fem.model.geometry.facets import facets_of
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.part import Part

_FOLDED = -0.9  # the cosine between the normals of a slit's two faces, which then open by under 26 degrees
_BEHIND = 0.25  # of its base; a regular triangle's apex is twice as far behind the tip


def surface(mesh: dolfinx.mesh.Mesh) -> Part:
    """Collective."""
    d = mesh.topology.dim
    mesh.topology.create_connectivity(d - 1, d)
    return Part("surface", d - 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))


class Faces:
    """Facets of the surface, each with its local cell in `cells`. Every method is collective."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, part: Part, mirrors: np.ndarray | None = None) -> None:
        """A slit also ends where it meets `mirrors`, of (local cells, facets of a cell), in its own plane."""
        self._corners = cell_corners(mesh)
        self._comm, members = mesh.comm, membership(mesh, part)
        chosen = members if mirrors is None else members | mirrors
        facets, self._own = facets_of(mesh, chosen), members[chosen]
        self.cells, self._x, nodes = (
            facets.cells,
            facets.x,
            mesh.geometry.dofmaps[0][facets.cells[:, None], facets.corners],
        )
        self._numbers = mesh.geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)
        self._normals = facets.normal * np.where(self._own, 1, -1)[:, None]

    def tips(self, cells: Indices | None = None) -> tuple[Array, Indices]:
        """The places of all tips whose faces belong to `cells`, and the local cells that have such a face."""
        chosen = np.isin(self.cells, self.cells if cells is None else cells)
        local = (
            self._numbers[chosen],
            self._x[chosen],
            self._normals[chosen].repeat(self._x.shape[1], axis=0),
        )
        numbers, x, normals = (np.concatenate(self._comm.allgather(array)) for array in local)
        order = np.argsort(numbers.ravel())
        numbers, x, normals = numbers.ravel()[order], x.reshape(-1, x.shape[2])[order], normals[order]
        folded = np.zeros(len(numbers), dtype=bool)
        for apart in range(1, np.unique(numbers, return_counts=True)[1].max(initial=0)):
            facing = (normals[apart:] * normals[:-apart]).sum(axis=1) < _FOLDED
            folded[apart:] |= facing & (numbers[apart:] == numbers[:-apart])
        return x[folded], self.cells[chosen & self._own & np.isin(self._numbers, numbers[folded]).any(axis=1)]

    def cores(self) -> Indices:
        """The local cells that make the core of a crack at each tip.

        At a mirror, a triangle whose apex is level with the tip would lengthen the crack on both sides of it.
        The next one behind stands in for it.
        """
        tips, cells = self.tips()
        if self._x.shape[1] != 2 or self._corners.shape[1] != 3 or not len(tips):
            return cells
        mirrored = np.concatenate(self._comm.allgather(self._numbers[~self._own].ravel()))
        at_tip = np.isin(self._numbers, mirrored) & (self._own & np.isin(self.cells, cells))[:, None]
        rows, ends = np.nonzero(at_tip)
        tip, back = self._x[rows, ends], self._x[rows, 1 - ends]
        apex = self._corners[self.cells[rows]].sum(axis=1) - tip - back
        level = ((apex - tip) * (back - tip)).sum(axis=1) < _BEHIND * ((back - tip) ** 2).sum(axis=1)
        backs = np.concatenate(self._comm.allgather(self._numbers[rows, 1 - ends][level]))
        behind = self.cells[self._own & np.isin(self._numbers, backs).any(axis=1)]
        return np.setdiff1d(np.union1d(cells, behind), self.cells[rows[level]])
