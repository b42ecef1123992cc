"""The damage length of each cell, such that a crack through it has the toughness asked for.

A crack opens only where a whole cell is broken, so its core costs w(1) over a width that goes with the cell
size h across it: G = G_c(l) + CORE w(1) h. The gradient term gives that back, with a shorter length. It
does so in each principal direction of each cell, so the crack may run any way on a graded or stretched mesh.
"""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Body, Region
from fe_chaindamage.fem.model.geometry.sizes import cell_sizes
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
    ("tetrahedron", 2): 0.55,
    ("hexahedron", 2): 1.0,
}


def squared_shortening(body: Body, region: Region, length: float) -> Array:
    """(cells, d, d) the square of each cell's length over `length`, as a tensor."""
    law, sizes, cells = region.law, cell_sizes(body.mesh), region.points.cells
    core_energy = law.modulus * law.dissipation.full @ law.tabulated.families.weights
    per_size = (
        CORE[body.mesh.topology.cell_name(), body.degree] * core_energy / fracture_energy(law.material, 1)
    )
    shortening = 1 - per_size * np.minimum(sizes.lengths[cells] / length, COARSEST)
    return np.einsum("cia,ca,cja->cij", sizes.axes[cells], shortening**2, sizes.axes[cells])
