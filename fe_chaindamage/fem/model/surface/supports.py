"""Checks that the prescribed displacements determine the solution."""

from itertools import combinations

import numpy as np
import ufl

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.loads import AXES
from fe_chaindamage.fem.plugin.jit import assemble_owned, compile_form

ROUND_OFF = 1e-10  # relative, in tests of geometry


def free_motion(body: Body, fixed: np.ndarray, pieces: int, labels: Indices) -> str:
    """A message on the rigid motion of a piece, if any is free. `fixed` and `labels` are by owned unknown."""
    owned = body.node_dofs[:, 0] < body.owned
    x, dofs = body.node_coordinates[owned], body.node_dofs[owned]
    piece = labels[dofs[:, 0]]

    def totals(values: Array, members: np.ndarray | slice = slice(None)) -> Array:
        sums = np.zeros((pieces, *values.shape[1:]))
        np.add.at(sums, piece[members], values)
        return body.comm.allreduce(sums)

    nodes = totals(np.ones(len(x)))
    centres = totals(x) / nodes[:, None]
    offsets = x - centres[piece]
    radii = np.sqrt(totals((offsets**2).sum(axis=1)) / nodes)
    names, modes = rigid_motions(offsets / radii[piece, None], body.kinematics.revolved)
    held = fixed[dofs].any(axis=1)
    resisted = modes[:, held] * fixed[dofs[held]]
    strengths, motions = np.linalg.eigh(totals(np.einsum("anx,bnx->nab", resisted, resisted), held))
    weak = strengths <= ROUND_OFF * np.maximum(strengths.max(axis=1, keepdims=True), 1)
    for loose in np.flatnonzero(weak.any(axis=1))[:1]:
        # A rotation about an off-centre point also has a part in the translations.
        share = (motions[loose][:, weak[loose]] ** 2).sum(axis=1)
        free = [n for n, s in zip(names, share, strict=True) if s > (1e-6 if "rotate" in n else 1 - 1e-6)]
        freedom = f"is free to {' and to '.join(free or ['move'])} as a rigid body"
        if pieces == 1:
            return f"the body {freedom}; prescribe displacements that hold it"
        place = ", ".join(f"{c:.3g}" for c in centres[loose].round(3 - int(np.log10(radii[loose]))) + 0.0)
        return (
            f"the mesh has {pieces} pieces that share no node, and the loose one around ({place}) {freedom}; "
            "join it to the rest (in gmsh, with BooleanFragments or Coherence), remove it, or hold it"
        )
    return ""


def require_a_free_surface(body: Body, fixed: np.ndarray) -> None:
    if all(region.physics.volume and region.bulk_modulus is None for region in body.regions):
        normal_motion = ufl.dot(body.v, ufl.FacetNormal(body.mesh)) * body.depth
        swelling = assemble_owned(compile_form(normal_motion * ufl.ds(degree=2 * body.degree + 1)))
        if body.largest(swelling[~fixed]) <= ROUND_OFF * body.largest(swelling):
            raise InputError(
                "every boundary is held, so the pressure in an incompressible body is undetermined; "
                "free a boundary or give a bulk_modulus"
            )


def rigid_motions(x: Array, revolved: bool) -> tuple[list[str], Array]:
    """Names and fields (motions, nodes, dimension) of the rigid motions of nodes at x."""
    dimension = x.shape[1]
    axes = [1] if revolved else range(dimension)
    motions = {f"slide along {AXES[a]}": np.broadcast_to(np.eye(dimension)[a], x.shape) for a in axes}
    for a, b in combinations(axes, 2):
        rotation = np.zeros_like(x)
        rotation[:, a], rotation[:, b] = -x[:, b], x[:, a]
        motions[f"rotate about {AXES[3 - a - b]}"] = rotation
    return list(motions), np.array(list(motions.values()))
