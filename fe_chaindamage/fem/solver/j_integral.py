"""The energy release rate, by the domain form of the J-integral."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import finite_array
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.fem.model.body import Body
from fe_chaindamage.fem.plugin.jit import assemble_number, compile_form
from fe_chaindamage.fem.plugin.quadrature import Sampler
from fe_chaindamage.fem.solver.fields import total_stress

_PARALLEL = 0.01  # the mean slope, against the crack, that edges in the ring may have


def energy_release_rate(body: Body, tip: ArrayLike, radius: float, direction: ArrayLike) -> float:
    """G = int (grad(u)^T P - W I) : grad(q e) dV / thickness.

    e is the direction of growth. q is 1 within radius / 2 of the tip, and falls to 0 at the radius.
    """
    centre, e = finite_array("tip", tip), finite_array("direction", direction)
    if body.kinematics.revolved or centre.shape != (2,) or e.shape != (2,) or not e.any():
        raise InputError("the J-integral needs a plane or extruded body, a tip (x, y) and a direction (x, y)")
    require_positive("radius", radius)
    e = np.r_[e / np.linalg.norm(e), 0.0][: body.dimension]
    q = dolfinx.fem.Function(dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1)))
    q.interpolate(lambda x: np.clip(2 - 2 * np.hypot(x[0] - centre[0], x[1] - centre[1]) / radius, 0, 1))
    if body.largest(q.x.array) < 1:
        raise InputError(
            "no vertex lies within half the radius of the tip; enlarge the radius or move the tip"
        )
    _require_parallel_edges(body, q, e)

    advance = ufl.as_vector(e.tolist())
    axes, rate = range(body.dimension), 0.0
    for region in body.regions:
        P, slope = total_stress(region), ufl.grad(body.u) * advance
        work = sum(slope[i] * P[i, j] * q.dx(j) for i in axes for j in axes)
        work, spread = Sampler(region.points, ufl.as_vector([work, ufl.dot(ufl.grad(q), advance)]))().T
        rate += region.volumes @ (work - region.stored_energy() * spread)
    thickness = body.problem.thickness
    if body.dimension == 3:
        z = body.node_coordinates[:, 2]
        thickness = sum(body.comm.allreduce(side.max(initial=-np.inf), op=MPI.MAX) for side in (z, -z))
    return body.comm.allreduce(float(rate)) / thickness


def _require_parallel_edges(body: Body, q: dolfinx.fem.Function, e: np.ndarray) -> None:
    """Where the ring meets an edge that crosses the direction of growth, the integral lacks a term."""
    N = ufl.FacetNormal(body.mesh)
    in_ring, ds = q * (1 - q), ufl.ds(degree=2)
    crossing = assemble_number(compile_form(abs(ufl.dot(N, ufl.as_vector(e.tolist()))) * in_ring * ds))
    if crossing > _PARALLEL * assemble_number(compile_form(in_ring * ds)):
        raise InputError(
            "the ring between radius / 2 and radius meets an edge that is not parallel to the crack; "
            "change the radius or the direction"
        )
