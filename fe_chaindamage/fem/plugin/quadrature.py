"""Values held at the quadrature points of a mesh, or of one region."""

from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.plugin.jit import compile_expression


class QuadraturePoints:
    """The points of one rule in some cells, cell by cell.

    Ghost cells are included and come last. Their values are computed, not communicated, so they are
    always current; sums must run over `owned` alone.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, degree: int, dx: ufl.Measure | None = None) -> None:
        self.mesh, self.degree = mesh, degree
        dx = ufl.dx(domain=mesh) if dx is None else dx
        metadata = {"quadrature_rule": "default", "quadrature_degree": degree}
        self.dx = dx(domain=mesh, metadata=metadata)
        self.reference, self.reference_weights = basix.make_quadrature(mesh.basix_cell(), degree)
        self.cells = _cells_of(mesh, dx)
        self.per_cell = len(self.reference)
        self.count = len(self.cells) * self.per_cell
        owned_cells = np.searchsorted(self.cells, mesh.topology.index_map(mesh.topology.dim).size_local)
        self.owned = slice(0, int(owned_cells) * self.per_cell)

    @cached_property
    def volumes(self) -> Array:
        """Each point's share of the reference area or volume."""
        size = Sampler(self, abs(ufl.JacobianDeterminant(self.mesh)))()
        return (size.reshape(-1, self.per_cell) * self.reference_weights).ravel()


class Sampler:
    """Evaluates a UFL expression at the points, into a buffer (points, components) that it reuses."""

    def __init__(self, points: QuadraturePoints, expression: Any) -> None:
        self._points = points
        self._expression = compile_expression(expression, points.reference, points.mesh.comm)
        self._buffer = np.zeros((len(points.cells), points.per_cell, *expression.ufl_shape))
        self.values = self._buffer.reshape(points.count, int(np.prod(expression.ufl_shape)))

    def __call__(self) -> Array:
        if self._points.count:
            self._expression.eval(self._points.mesh, self._points.cells, self._buffer)
        return self.values


class QuadratureField:
    """A vector-valued DOLFINx function. Write to `values` (points, size), then `publish`."""

    def __init__(self, points: QuadraturePoints, size: int) -> None:
        element = basix.ufl.quadrature_element(points.mesh.basix_cell(), (size,), "default", points.degree)
        space = dolfinx.fem.functionspace(points.mesh, element)
        self.function = dolfinx.fem.Function(space)
        self._storage = self.function.x.array.reshape(-1, size)
        self._rows = space.dofmap.list[points.cells].ravel()
        self._in_place = np.array_equal(self._rows, np.arange(points.count))
        self.values = self._storage[: points.count] if self._in_place else np.zeros((points.count, size))

    def publish(self, values: Array | None = None) -> None:
        """Make the function show `values`."""
        if values is not None:
            self.values[:] = values
        if not self._in_place:
            self._storage[self._rows] = self.values


def _cells_of(mesh: dolfinx.mesh.Mesh, dx: ufl.Measure) -> np.ndarray:
    if dx.integral_type() != "cell":
        raise InputError("the material needs a measure over cells, such as dx or dx(1)")
    index_map = mesh.topology.index_map(mesh.topology.dim)
    if dx.subdomain_id() == "everywhere":
        return np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
    tags = dx.subdomain_data()
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise InputError('a region needs cell tags: ufl.Measure("dx", mesh, subdomain_data=tags)(number)')
    cells = np.sort(tags.indices[np.isin(tags.values, dx.subdomain_id())]).astype(np.int32)
    if not mesh.comm.allreduce(len(cells)):
        raise InputError(f"no cell has the tag {dx.subdomain_id()}")
    return cells
