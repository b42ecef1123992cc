"""The energy release rate, by the domain form of the J-integral."""

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, Indices, finite_array
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.fem.model.bulk.body import Body, RegionElements
from fe_chaindamage.fem.model.geometry.slits import surface
from fe_chaindamage.fem.parallel import on_first_rank
from fe_chaindamage.fem.plugin.jit import compile_expression
from fe_chaindamage.fem.plugin.quadrature import Sampler
from fe_chaindamage.fem.solver.readings.fields import total_stress
from fe_chaindamage.fem.solver.readings.j_ring import Cells, Ring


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
    if any(region.law.variables for region in body.regions):
        raise InputError(
            "the J-integral depends on its ring in a material with history, such as a viscous one"
        )
    loaded = _loaded_nodes(body)
    own = [_cells_near(body, region, centre, radius, e, loaded) for region in body.regions]
    ranks = body.comm.gather(own, root=0)

    def integrate() -> float:
        materials = [Cells.joined(parts) for parts in zip(*ranks, strict=True)]
        ring = Ring(materials, basix.topology(body.mesh.basix_cell())[-2], centre, e)
        ring.require_clear(radius)
        return ring.copies(symmetric) * ring.integral(radius) / ring.front_length(radius)

    return on_first_rank(body.comm, integrate)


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


def _cells_near(
    body: Body, region: RegionElements, tip: Array, radius: float, e: Array, loaded: Indices
) -> Cells:
    """This rank's cells with a vertex within the radius. What is compiled holds neither the tip nor e."""
    mesh, points, d = body.mesh, region.points, body.dimension
    linear = basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), 1)
    nodes = mesh.geometry.dofmaps[0][points.cells[: points.owned.stop // points.per_cell], : linear.dim]
    near = np.flatnonzero((np.linalg.norm(mesh.geometry.x[nodes, :2] - tip, axis=2) < radius).any(axis=1))
    nodes = nodes[near]

    def at_points(values: Array, *shape: int) -> Array:
        return values.reshape(len(points.cells), points.per_cell, *shape)[near]

    def at_vertices(field: ufl.core.expr.Expr) -> Array:
        expression = compile_expression(field, linear.points, body.comm)
        values = expression.eval(mesh, points.cells[near]) if len(near) else np.empty(0)
        return values.reshape(len(near), linear.dim, *field.ufl_shape)

    tensors = (total_stress(region), ufl.grad(body.u), ufl.JacobianInverse(mesh))
    entries = ufl.as_vector([T[i, j] for T in tensors for i in range(d) for j in range(d)])
    P, grad_u, K = np.moveaxis(at_points(Sampler(points, entries)(), 3, d, d), 2, 0)
    W, dV = at_points(region.stored_energy()), at_points(region.volumes) / body.problem.thickness
    # Of each vertex's linear shape function, times the volume: (cells, points, vertices, d).
    gradients = np.einsum("kpv,cpkj,cp->cpvj", linear.tabulate(1, points.reference)[1:, :, :, 0], K, dV)
    flux = np.einsum("cpi,cpij->cpj", grad_u @ e, P) - W[:, :, None] * e
    return Cells(
        vertices=mesh.geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape),
        x=mesh.geometry.x[nodes, :d],
        loaded=np.isin(nodes, loaded),
        displacement=at_vertices(body.u),
        slope=at_vertices(ufl.grad(body.u)) @ e,
        force=np.einsum("cpij,cpvj->cvi", P, gradients),
        release=np.einsum("cpj,cpvj->cv", flux, gradients),
        energy=(W * dV).sum(axis=1) / dV.sum(axis=1),
        damage=at_points(region.severance().ravel()).max(axis=1),
    )
