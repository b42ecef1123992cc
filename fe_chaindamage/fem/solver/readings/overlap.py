"""Whether the deformed body passes through itself, which nothing prevents."""

import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import CRACKING
from fe_chaindamage.fem.model.geometry.entities import facet_totals, owned_cells
from fe_chaindamage.fem.model.geometry.facets import facets_of

_SIMPLICES = {
    "triangle": [[0, 1, 2]],
    "quadrilateral": [[0, 1, 2], [3, 2, 1]],
    "tetrahedron": [[0, 1, 2, 3]],
    "hexahedron": [[0, 1, 2, 4], [3, 2, 1, 7], [5, 4, 7, 1], [6, 7, 4, 2], [1, 2, 4, 7]],
}
_DEEP = 0.1  # the least barycentric coordinate of a point that is inside a cell, and not merely touching it
_CANDIDATES = 8  # nearest cells; a point that is missed now is found a step later
_FEWEST = 2  # points; a single one is more likely a distorted cell at a tip


def find_overlap(body: Body) -> Array | None:
    """The reference place of a surface, or of a crack's face, that lies within sound cells. Collective."""
    mesh, sound = body.mesh, np.zeros(len(body.cell_dofs), dtype=bool)
    for region in body.regions:
        sound[region.points.cells] = region.severance().mean(axis=1) <= CRACKING
    sound[owned_cells(mesh) :] = False
    splits = np.array(_SIMPLICES[mesh.topology.cell_name()])
    nodes = body.displacement_space.dofmap.list[:, : splits.max() + 1]
    reference = body.node_coordinates
    deformed = reference + body.w.x.array[body.node_dofs]
    faces = facets_of(mesh, (facet_totals(mesh, sound[:, None]) == 1) & sound[:, None])
    corners = nodes[faces.cells[:, None], faces.corners]
    centres = np.stack([x[corners].mean(axis=1) for x in (reference, deformed)], axis=1)
    origins, points = np.concatenate(body.comm.allgather(centres)).swapaxes(0, 1)

    simplices, inside = (
        nodes[sound][:, splits].reshape(-1, splits.shape[1]),
        np.zeros(len(points), dtype=bool),
    )
    before, after = (np.linalg.det(x[simplices[:, 1:]] - x[simplices[:, :1]]) for x in (reference, deformed))
    x = deformed[simplices[before * after > 0]]
    if len(x) and len(points):
        near = KDTree(x.mean(axis=1)).query(points, np.arange(min(_CANDIDATES, len(x))) + 1)[1]
        inverse = np.linalg.inv(x[:, 1:] - x[:, :1])
        shares = np.einsum("pki,pkij->pkj", points[:, None] - x[near, 0], inverse[near])
        inside = ((shares.min(axis=2) > _DEEP) & (shares.sum(axis=2) < 1 - _DEEP)).any(axis=1)
    inside = body.comm.allreduce(inside.astype(int)) > 0
    return origins[inside][0] if inside.sum() >= _FEWEST else None
