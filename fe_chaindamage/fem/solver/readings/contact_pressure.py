"""The pressure of the tools at the vertices: their normal force, over the area that faces them."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.basis import linear_element
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.geometry.entities import owned_cells
from fe_chaindamage.fem.model.surface.contact import Tool
from fe_chaindamage.fem.plugin.jit import assemble_owned, compile_form

_GRAZING = 0.2  # the least cosine between a vertex's surface and the tool's; a corner may touch at any angle


class ContactPressure:
    """Every method is collective."""

    def __init__(self, body: Body, linear: dolfinx.fem.FunctionSpace) -> None:
        self._body, self._linear, d = body, linear, body.dimension
        space = dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1, (d,)))
        v, N, cofactor = ufl.TestFunction(space), ufl.FacetNormal(body.mesh), ufl.cofac(body.F)
        area = sum(v[i] * cofactor[i, j] * N[j] for i in range(d) for j in range(d))
        self._areas = compile_form(area * body.depth * ufl.ds(degree=2 * body.degree + 1))
        self._sum = dolfinx.la.vector(linear.dofmap.index_map, 1)
        nodes = body.displacement_space.element.basix_element.points
        self._shares = linear_element(body.regions[0].points).tabulate(0, nodes)[0, :, :, 0]
        self._vertex_nodes = np.zeros(len(self._sum.array), dtype=np.int32)
        self._vertex_nodes[linear.dofmap.list] = body.displacement_space.dofmap.list[
            :, : self._shares.shape[1]
        ]
        self._order = np.zeros(len(self._sum.array), dtype=np.int32)
        self._order[linear.dofmap.list] = space.dofmap.list

    def read(self, tools: list[Tool]) -> Array:
        """At all local vertices."""
        body, cells, owned = (
            self._body,
            owned_cells(self._body.mesh),
            self._linear.dofmap.index_map.size_local,
        )
        areas = assemble_owned(self._areas).reshape(-1, body.dimension)[self._order[:owned]]
        nodes, dofs = (
            self._vertex_nodes[:owned],
            body.node_dofs[body.displacement_space.dofmap.list[:cells], 0],
        )
        x, valence = body.node_coordinates[nodes] + body.w.x.array[body.node_dofs[nodes]], body.valence(dofs)
        pressure = np.zeros(owned)
        for penalty in (tool.penalty for tool in tools):
            forces = np.zeros(body.owned)
            forces[penalty.nodes.dofs[:, 0]] = penalty.normal_force
            self._sum.array[:] = 0
            np.add.at(
                self._sum.array,
                self._linear.dofmap.list[:cells],
                (body.with_ghosts(forces)[dofs] / valence[dofs]) @ self._shares,
            )
            self._sum.scatter_reverse(dolfinx.la.InsertMode.add)
            facing = -np.einsum("vi,vi->v", areas, penalty.tool.shape.gaps(x - penalty.shift).normal)
            facing = np.maximum(facing, _GRAZING * np.linalg.norm(areas, axis=1))
            pressure += np.divide(self._sum.array[:owned], facing, out=np.zeros(owned), where=facing > 0)
        self._sum.array[:owned] = pressure
        self._sum.scatter_forward()
        return self._sum.array.copy()
