"""A mesh's entities, seen from its cells."""

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.part import Part


def owned_cells(mesh: dolfinx.mesh.Mesh) -> int:
    return int(mesh.topology.index_map(mesh.topology.dim).size_local)


def entities_of_cells(mesh: dolfinx.mesh.Mesh, dim: int) -> Indices:
    """(local cells, entities of a cell), in Basix's order. Collective."""
    topology, count = mesh.topology, len(basix.topology(mesh.basix_cell())[dim])
    topology.create_entities(dim)
    topology.create_connectivity(topology.dim, dim)
    return np.asarray(topology.connectivity(topology.dim, dim).array).reshape(-1, count)


def membership(mesh: dolfinx.mesh.Mesh, part: Part) -> np.ndarray:
    """(local cells, entities of a cell) whether each is in the part, on any rank. Collective."""
    entities = entities_of_cells(mesh, part.dim)
    marks = dolfinx.la.vector(mesh.topology.index_map(part.dim))
    marks.array[part.entities] = 1
    marks.scatter_reverse(dolfinx.la.InsertMode.add)
    marks.scatter_forward()
    return np.asarray(marks.array[entities] > 0)


def facet_totals(mesh: dolfinx.mesh.Mesh, values: np.ndarray | float) -> Array:
    """(local cells, facets of a cell) the sum of such `values` over each facet's cells. Collective."""
    facets, owned = entities_of_cells(mesh, mesh.topology.dim - 1), owned_cells(mesh)
    totals = dolfinx.la.vector(mesh.topology.index_map(mesh.topology.dim - 1))
    np.add.at(totals.array, facets[:owned], np.broadcast_to(1.0 * values, facets.shape)[:owned])
    totals.scatter_reverse(dolfinx.la.InsertMode.add)
    totals.scatter_forward()
    return np.asarray(totals.array[facets])
