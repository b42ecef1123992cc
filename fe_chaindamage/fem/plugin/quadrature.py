"""Values held at the quadrature points of a mesh, or of one region."""

from typing import Any

from mpi4py import MPI  # noqa: F401

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_coefficients, extract_type

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.fem.plugin.jit import compile_expression

_DEFAULT_DEGREE = 2
_MAX_DEGREE = 30  # thousands of points in a cell, each with its own history


class QuadraturePoints:
    """The points of one rule in some cells, cell by cell.

    Ghost cells are included and come last. Their values are computed, not communicated, so they are
    always current; sums must run over `owned` alone.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, degree: int | None, dx: ufl.Measure | None = None) -> None:
        require_double_precision(mesh)
        dx = ufl.dx(domain=mesh) if dx is None else dx
        if not isinstance(dx, ufl.Measure) or dx.integral_type() != "cell":
            raise InputError("the material needs a measure over cells, such as dx or dx(1)")
        if dx.ufl_domain() not in (None, mesh.ufl_domain()):
            raise InputError("dx belongs to another mesh than F")
        degree = _degree(degree, dx.metadata())
        self.mesh, self.degree = mesh, degree
        metadata = {**dx.metadata(), "quadrature_rule": "default", "quadrature_degree": degree}
        self.dx = dx(domain=mesh, metadata=metadata)
        self.reference, self.reference_weights = basix.make_quadrature(mesh.basix_cell(), degree)
        self.cells = _cells_of(mesh, dx)
        self.per_cell = len(self.reference)
        self.count = len(self.cells) * self.per_cell
        owned_cells = np.searchsorted(self.cells, mesh.topology.index_map(mesh.topology.dim).size_local)
        self.owned = slice(0, int(owned_cells) * self.per_cell)


class Sampler:
    """Evaluates a UFL expression at the points, into a buffer (points, components) that it reuses."""

    def __init__(self, points: QuadraturePoints, expression: Any) -> None:
        for function in (*extract_coefficients(expression), *extract_type(expression, ufl.Constant)):
            if function.dtype != np.float64:
                raise InputError(
                    f"a function or constant holds {np.dtype(function.dtype)} values, and the law needs real "
                    "ones in double precision; make it with dtype=np.float64"
                )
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


def require_double_precision(mesh: dolfinx.mesh.Mesh) -> None:
    """The kernels, and the tolerances of the solver, are written for real double precision."""
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(
            f"the mesh has {mesh.geometry.x.dtype} coordinates, and the law needs double precision; "
            "make it with dtype=np.float64, or from float64 points"
        )
    if np.dtype(dolfinx.default_scalar_type) != np.float64:
        raise InputError(
            f"this DOLFINx computes with {np.dtype(dolfinx.default_scalar_type)} numbers; "
            "use a build with real PETSc in double precision"
        )


def _degree(given: Any, metadata: dict) -> int:
    if metadata.get("quadrature_rule", "default") != "default":
        raise InputError(
            f"dx asks for the quadrature rule {metadata['quadrature_rule']!r}, but the material has only "
            "the default one; remove that from dx"
        )
    asked = [degree for degree in (given, metadata.get("quadrature_degree")) if degree is not None]
    for degree in asked:
        if (
            isinstance(degree, bool)
            or not isinstance(degree, int | np.integer)
            or not 0 <= degree <= _MAX_DEGREE
        ):
            raise InputError(f"degree must be a whole number from 0 to {_MAX_DEGREE}, not {describe(degree)}")
    if len(set(asked)) > 1:
        raise InputError(f"degree is {asked[0]}, but dx has the degree {asked[1]}; give only one of them")
    return int(asked[0]) if asked else _DEFAULT_DEGREE


def _cells_of(mesh: dolfinx.mesh.Mesh, dx: ufl.Measure) -> np.ndarray:
    index_map = mesh.topology.index_map(mesh.topology.dim)
    if dx.subdomain_id() == "everywhere":
        return np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
    tags = dx.subdomain_data()
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise InputError('a region needs cell tags: ufl.Measure("dx", mesh, subdomain_data=tags)(number)')
    if tags.dim != mesh.topology.dim:
        raise InputError(
            f"the tags of dx mark entities of dimension {tags.dim}, and a region needs cells, of dimension "
            f"{mesh.topology.dim}; give the cell tags as subdomain_data"
        )
    if tags.topology.index_map(tags.dim) is not index_map:
        raise InputError("the tags of dx belong to another mesh than F; make them on the mesh of F")
    for number in np.atleast_1d(dx.subdomain_id()):
        if not mesh.comm.allreduce(int(np.isin(tags.values, number).sum())):
            raise InputError(f"no cell has the tag {number}")
    return np.sort(tags.indices[np.isin(tags.values, dx.subdomain_id())]).astype(np.int32)
