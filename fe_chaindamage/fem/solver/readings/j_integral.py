"""The energy release rate, by the domain form of the J-integral."""

from collections.abc import Callable, Sequence

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, Indices, finite_array
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.fem.model.bulk.basis import linear_element
from fe_chaindamage.fem.model.bulk.body import Body, RegionElements
from fe_chaindamage.fem.model.bulk.broken import CRACKING
from fe_chaindamage.fem.model.geometry.slits import surface
from fe_chaindamage.fem.parallel import on_first_rank
from fe_chaindamage.fem.solver.readings.j_ring import Cells, Ring, Shape


def energy_release_rate(
    body: Body, tip: ArrayLike, radius: float, direction: ArrayLike, symmetric: bool | None = None
) -> float:
    """G = int (grad(u)^T P - W I) : grad(q e) dV / thickness.

    e is the direction of growth. q is 1 within radius / 2 of the tip, and falls to 0 at the radius.
    Edges, loads and other cracks would add terms, so a ring on which those matter is refused.
    """
    centre, e = finite_array("tip", tip), finite_array("direction", direction)
    if body.kinematics.revolved or centre.shape != (2,) or e.shape != (2,) or not e.any():
        raise InputError("the J-integral needs a plane or extruded body, a tip (x, y) and a direction (x, y)")
    if symmetric not in (None, True, False):
        raise InputError(f"symmetric must be True or False, not {symmetric!r}")
    radius = require_positive("radius", radius)
    e = np.r_[e / np.linalg.norm(e), 0.0][: body.dimension]
    require_no_history(body)
    return Disc(body, centre, radius, e).read(lambda ring: ring.release_rate(radius, symmetric))


def require_no_history(body: Body) -> None:
    if any(region.law.variables for region in body.regions):
        raise InputError(
            "the J-integral depends on its ring in a material with history, such as a viscous one"
        )


class Disc:
    """The cells with a vertex within a radius of a tip. It keeps what no step changes. Collective."""

    def __init__(self, body: Body, tip: Array, radius: float, e: Array) -> None:
        self._comm, loaded = body.comm, _loaded_nodes(body)
        self._parts = [_Part(body, region, tip, radius, e, loaded) for region in body.regions]
        ranks = body.comm.gather([part.shape for part in self._parts], root=0)
        self._ring: Ring

        def build() -> None:
            materials = [Shape(*_joined(parts)) for parts in zip(*ranks, strict=True)]
            self._ring = Ring(materials, basix.topology(body.mesh.basix_cell())[-2], tip, e)

        on_first_rank(body.comm, build)

    def read[T](self, reading: Callable[[Ring], T]) -> T:
        """What `reading` makes of the present state on rank 0."""
        ranks = self._comm.gather([part.cells() for part in self._parts], root=0)

        def work() -> T:
            self._ring.load(Cells(*_joined([part for parts in zip(*ranks, strict=True) for part in parts])))
            return reading(self._ring)

        return on_first_rank(self._comm, work)


def _joined(parts: Sequence[tuple]) -> list[np.ndarray]:
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


def _loaded_nodes(body: Body) -> Indices:
    """The geometry's nodes on which a load, a constraint or a tool may act."""
    nodes, problem = [], body.problem
    for part in (
        *(load.on for load in problem.loads),
        *(t.on or surface(body.mesh) for t in problem.contacts),
    ):
        dim, entities = part.dim, np.asarray(part.entities, dtype=np.int32)
        body.mesh.topology.create_connectivity(dim, body.dimension)
        body.mesh.topology.create_connectivity(body.dimension, dim)
        nodes.append(dolfinx.mesh.entities_to_geometry(body.mesh, dim, entities).ravel())
    return np.concatenate(nodes)


class _Part:
    """This rank's cells of one region."""

    def __init__(
        self, body: Body, region: RegionElements, tip: Array, radius: float, e: Array, loaded: Indices
    ) -> None:
        mesh, points, d = body.mesh, region.points, body.dimension
        self._body, self._region, self._e, linear = body, region, e, linear_element(points)
        nodes = mesh.geometry.dofmaps[0][points.cells[: points.owned.stop // points.per_cell]]
        distances = np.linalg.norm(mesh.geometry.x[nodes[:, : linear.dim], :2] - tip, axis=2)
        self._near = near = np.flatnonzero((distances < radius).any(axis=1))
        x, nodes = mesh.geometry.x[nodes[near], :d], nodes[near, : linear.dim]
        numbers = mesh.geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)
        self.shape, self._loaded = Shape(numbers, x[:, : linear.dim]), np.isin(nodes, loaded)
        self._dofs = body.node_dofs[body.displacement_space.dofmap.list[points.cells[near]]]
        self._volumes = region.cells.volumes[near] / body.problem.thickness
        slopes, K = linear.tabulate(1, points.reference)[1:, :, :, 0], region.cells.inverse[near]
        # Of each vertex's linear shape function, times the volume: (cells, points, vertices, d).
        self._gradients = np.einsum("kpv,cpkj,cp->cpvj", slopes, K, self._volumes)
        elements = mesh.ufl_domain().ufl_coordinate_element(), body.displacement_space.element
        of_map, of_motion = (a.basix_element.tabulate(1, linear.points)[1:, :, :, 0] for a in elements)
        along = np.linalg.inv(np.einsum("kvn,cni->cvik", of_map, x - x[:, :1])) @ e
        self._slopes = np.einsum("cvk,kvn->cvn", along, of_motion)  # of the displacement's shape functions

    def cells(self) -> Cells:
        region, e, d, dV = self._region, self._e, self._body.dimension, self._volumes

        def at_points(values: Array) -> Array:
            return values.reshape(*region.sizes.shape, *values.shape[1:])[self._near]

        P, F = (at_points(region.law.whole(T))[..., :d, :d] for T in (region.total_stress(), region.F))
        W, u = at_points(region.stored_energy()), self._body.w.x.array[self._dofs]
        flux = np.einsum("cpi,cpij->cpj", F @ e - e, P) - W[:, :, None] * e
        severance = region.severance()[self._near]
        return Cells(
            # A load on a crack's mouth is passed on through its broken cells.
            loaded=self._loaded | (severance.mean(axis=1, keepdims=True) > CRACKING / 2),
            displacement=u[:, : self._loaded.shape[1]],
            slope=self._slopes @ u,
            force=(self._gradients @ P.mT).sum(axis=1),
            release=np.einsum("cpj,cpvj->cv", flux, self._gradients),
            energy=(W * dV).sum(axis=1) / dV.sum(axis=1),
            severance=severance,
        )
