"""Finding the tips of slits: the vertices at which two facets of the surface face each other."""

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.geometry.entities import membership
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.part import Part

_FOLDED = -0.9  # the cosine between the normals of a slit's two faces, which then open by under 26 degrees


def surface(mesh: dolfinx.mesh.Mesh) -> Part:
    """Collective."""
    d = mesh.topology.dim
    mesh.topology.create_connectivity(d - 1, d)
    return Part("surface", d - 1, dolfinx.mesh.exterior_facet_indices(mesh.topology))


class Faces:
    """Facets of the surface, each with its local cell in `cells`. Every method is collective."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, part: Part) -> None:
        d, self._comm = mesh.topology.dim, mesh.comm
        self.cells, facets = np.nonzero(membership(mesh, part))
        own = self.cells[:, None], np.array(basix.topology(mesh.basix_cell())[d - 1])[facets]
        corners, nodes = cell_corners(mesh), mesh.geometry.dofmaps[0][own]
        self._x = x = corners[own]
        self._numbers = mesh.geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)
        edges = x[:, 1:] - x[:, :1]
        normals = np.cross(edges[:, 0], edges[:, 1]) if d == 3 else edges[:, 0, ::-1] * [1, -1]
        outward = np.sign((normals * (x.mean(axis=1) - corners[self.cells].mean(axis=1))).sum(axis=1))
        self._normals = normals * (outward / np.linalg.norm(normals, axis=1))[:, None]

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
        return x[folded], self.cells[chosen & np.isin(self._numbers, numbers[folded]).any(axis=1)]
