"""The damage length of each cell, such that a crack through it has the toughness asked for.

A crack opens only where a whole cell is broken, so its core costs w(1) over a width that goes with the cell
size h across it: G = G_c(l) + CORE w(1) h. The gradient term gives that back, with a shorter length. It
does so in each principal direction of each cell, so the crack may run any way on a graded or stretched mesh.
"""

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.body import Body, RegionElements
from fe_chaindamage.fem.model.geometry.sizes import Sizes
from fe_chaindamage.network.toughness import fracture_energy

# In damage lengths. Larger cells are compensated as if they had this size, so they are tougher, and never
# draw a crack.
COARSEST = 0.75
# The core's width in cell sizes, by cell and by the displacement's degree. benchmarks/tearing.py
# measures it.
CORE = {
    ("triangle", 1): 0.95,
    ("triangle", 2): 0.95,
    ("quadrilateral", 1): 1.0,
    ("quadrilateral", 2): 1.0,
    ("tetrahedron", 1): 0.75,
    ("tetrahedron", 2): 0.55,
    ("hexahedron", 2): 1.1,
}


def squared_shortening(body: Body, region: RegionElements, sizes: Sizes, mirrored: Array) -> Array:
    """(cells, d, d) the square of each cell's length over the region's, as a tensor.

    `mirrored` (cells, d) is 1 for the axes across which a mirror is near. A crack on it has two cores.
    """
    core = _core(body, region, sizes, region.points.cells)
    across = mirrored * np.einsum("cii->ci", core)
    shortening = np.eye(body.dimension) - core - across[:, :, None] * np.eye(body.dimension)
    return np.asarray(shortening @ shortening)


def core_shares(body: Body, region: RegionElements, sizes: Sizes, cells: Indices, normals: Array) -> Array:
    """The share of the toughness that the core takes, for cracks through these cells with these normals."""
    return np.einsum("ci,cij,cj->c", normals, _core(body, region, sizes, cells), normals)


def _core(body: Body, region: RegionElements, sizes: Sizes, cells: Indices) -> Array:
    width = CORE[body.mesh.topology.cell_name(), body.degree]
    per_size = width * region.law.rupture_energy / fracture_energy(region.material, 1)
    shares = per_size * np.minimum(sizes.lengths[cells] / (region.length or np.inf), COARSEST)
    return np.einsum("cia,ca,cja->cij", sizes.axes[cells], shares, sizes.axes[cells])
