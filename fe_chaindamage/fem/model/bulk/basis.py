"""Basix's shape functions at the quadrature points, as the matrices that turn cell sums into products.

A displacement component has S slots at a point: its derivatives in the reference cell and, in a body of
revolution, its value. With tensors pulled back to those slots, every cell shares these matrices.
"""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI  # noqa: F401

import basix
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.plugin.quadrature import QuadraturePoints


@dataclass(frozen=True, eq=False)
class Basis:
    """Without a pressure field, `pressure` has no columns."""

    dimension: int
    displacement: Array  # (points, slots, nodes)
    pressure: Array  # (points, vertices)

    @cached_property
    def products(self) -> tuple[Array, Array, Array]:
        """For the blocks uu, up and pp: a row for each point and pair of slots, a column for each entry."""
        u, p = self.displacement, self.pressure
        (points, slots, nodes), vertices = u.shape, p.shape[1]
        return (
            np.einsum("qsa,qtb->qstab", u, u).reshape(points * slots**2, nodes**2),
            np.einsum("qsa,qm->qsam", u, p).reshape(points * slots, nodes * vertices),
            np.einsum("qm,qn->qmn", p, p).reshape(points, vertices**2),
        )


def tabulate_basis(
    element: basix.finite_element.FiniteElement, points: QuadraturePoints, mixed: bool, revolved: bool
) -> Basis:
    """The basis of a scalar `element`, with a linear pressure if `mixed`."""
    table = element.tabulate(1, points.reference)[..., 0].swapaxes(0, 1)  # the value, then the derivatives
    slots = np.roll(table, -1, axis=1) if revolved else table[:, 1:]
    linear = linear_element(points).tabulate(0, points.reference)[0, :, :, 0]
    return Basis(
        table.shape[1] - 1,
        np.ascontiguousarray(slots),
        np.ascontiguousarray(linear if mixed else linear[:, :0]),
    )


def linear_element(points: QuadraturePoints) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, points.mesh.basix_cell(), 1)


def map_points(points: QuadraturePoints) -> tuple[Array, Array]:
    """Each point's place (points, d), and the Jacobian (points, d, d) of its cell's map there."""
    mesh = points.mesh
    d = mesh.topology.dim
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    table = element.tabulate(1, points.reference)[..., 0]
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][points.cells], :d]
    # From the first node on, so that a small cell far from the origin keeps its digits.
    jacobian = np.einsum("sqn,cni->cqis", table[1:], nodes - nodes[:, :1], optimize=True)
    return (table[0] @ nodes).reshape(-1, d), jacobian.reshape(-1, d, d)
