"""Nodes that lie at one place and are not joined. A slit needs them; elsewhere they are a slip in meshing."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.meshing.record import SAME_PLANE, Block, place

_REMEDY = "unless a slit is meant, merge them, as with gmsh's Coherence Mesh or ParaView's Clean to Grid"


def unjoined(points: Array, block: Block, suspects: Indices) -> str:
    """The fault, if one of these nodes lies on another node of the cells. Else nothing."""
    used = np.unique(block.nodes)
    suspects = suspects[np.isfinite(points[suspects]).all(axis=1)]
    near = KDTree(points[used]).query_ball_point(points[suspects], _reach(points[used]))
    for node, others in zip(suspects, near, strict=True):
        if (used[others] != node).any():
            return f"nodes coincide at {place(points[node])} and are not joined; {_REMEDY}"
    return ""


def touching_pieces(points: Array, block: Block) -> list[str]:
    """A note, if the cells form separate pieces that touch. Every point must belong to a cell."""
    nodes = block.nodes
    links = np.repeat(nodes[:, 0], nodes.shape[1]), nodes.ravel()
    graph = coo_array((np.ones(nodes.size, dtype=bool), links), shape=(len(points), len(points)))
    count, piece = connected_components(graph, directed=False)
    if count == 1:
        return []
    pairs = KDTree(points).query_pairs(_reach(points), output_type="ndarray")
    touching = pairs[piece[pairs[:, 0]] != piece[pairs[:, 1]]]
    if not len(touching):
        return []
    return [
        f"its cells form {count} separate pieces: nodes coincide, as at {place(points[touching.min()])},"
        f" and are not joined; {_REMEDY}"
    ]


def _reach(points: Array) -> float:
    return SAME_PLANE * np.ptp(points, axis=0).max()
