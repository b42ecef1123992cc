"""A problem's mesh and groups as one row per cell, which any number of ranks can build it from.

A row holds the numbers of the cell's vertices, their coordinates, and for each group a number whose bits
say which of the cell's entities belong to it. Refinement and checkpoints both go through this form.
"""

from dataclasses import replace

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.geometry.entities import entities_of_cells, membership, owned_cells
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.model.statement.problem import Problem
from fe_chaindamage.fem.part import Part


def parts_of(problem: Problem) -> list[Part]:
    """Every group that the problem uses, in an order that does not depend on how its loads are listed."""
    loads = sorted(problem.loads, key=lambda load: load.on.name)
    met = [tool.on for tool in sorted(problem.contacts, key=lambda tool: tool.name) if tool.on]
    bonded = sorted((bond.on for bond in problem.bonds), key=lambda part: part.name)
    return [*(load.on for load in loads), *problem.regions, *problem.initial_crack, *bonded, *met]


def row_width(problem: Problem) -> int:
    d = problem.mesh.topology.dim
    return (d + 1) ** 2 + len(parts_of(problem))


def mesh_rows(mesh: dolfinx.mesh.Mesh, members: list[np.ndarray]) -> Array:
    """The rows of the owned cells, given each group's `membership`."""
    owned, geometry = owned_cells(mesh), mesh.geometry
    nodes = geometry.dofmaps[0][:owned]
    numbers = geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)
    corners = cell_corners(mesh)[:owned].reshape(owned, nodes.shape[1] * mesh.topology.dim)
    bits = [member[:owned] @ 2 ** np.arange(member.shape[1]) for member in members]
    return np.column_stack([numbers, corners, *bits])


def problem_rows(problem: Problem) -> Array:
    """Collective."""
    return mesh_rows(problem.mesh, [membership(problem.mesh, part) for part in parts_of(problem)])


def build_problem(template: Problem, rows: Array) -> tuple[Problem, Array]:
    """The same problem on the mesh of every rank's `rows`, partitioned anew. Collective.

    Columns beyond `row_width` travel with their cells, and are returned for the new local ones.
    """
    comm, d = template.mesh.comm, template.mesh.topology.dim
    nodes = rows[:, : d + 1].astype(np.int64)
    numbers, first = np.unique(nodes, return_index=True)
    vertices = np.c_[numbers, rows[:, d + 1 : (d + 1) ** 2].reshape(-1, d)[first]]
    count = comm.allreduce(int(nodes.max(initial=-1)), op=MPI.MAX) + 1
    mine = np.concatenate(_exchange(comm, vertices, np.arange(1, comm.size) * count // comm.size, numbers))
    x = mine[np.unique(mine[:, 0], return_index=True)[1], 1:]
    element = basix.ufl.element("Lagrange", template.mesh.basix_cell(), 1, shape=(d,))
    mesh = dolfinx.mesh.create_mesh(comm, nodes, element, x)

    starts = np.cumsum([0, *comm.allgather(len(rows))])
    wanted = np.asarray(mesh.topology.original_cell_index)
    order = np.argsort(wanted)
    requests = _exchange(comm, wanted[order], starts[1:-1], wanted[order])
    local = np.empty((len(wanted), rows.shape[1]))
    local[order] = np.concatenate(comm.alltoall([rows[cells - starts[comm.rank]] for cells in requests]))

    moved = {}
    for part, bits in zip(parts_of(template), local[:, (d + 1) ** 2 :].T, strict=False):
        entities = entities_of_cells(mesh, part.dim)
        members = (bits.astype(np.int64)[:, None] >> np.arange(entities.shape[1])) & 1
        moved[part] = replace(part, entities=np.unique(entities[members > 0]))
    problem = replace(
        template,
        mesh=mesh,
        loads=[replace(load, on=moved[load.on]) for load in template.loads],
        regions={moved[part]: material for part, material in template.regions.items()},
        initial_crack=[moved[part] for part in template.initial_crack],
        bonds=[replace(bond, on=moved[bond.on]) for bond in template.bonds],
        contacts=[replace(tool, on=tool.on and moved[tool.on]) for tool in template.contacts],
    )
    return problem, local[:, row_width(template) :]


def _exchange(comm: MPI.Comm, values: np.ndarray, borders: Indices, keys: Indices) -> list[np.ndarray]:
    """Send each row to the rank between whose `borders` its key lies. The keys are sorted."""
    return list(comm.alltoall(np.split(values, np.searchsorted(keys, borders))))
