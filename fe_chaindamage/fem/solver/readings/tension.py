"""Where rubber would cavitate, in a run that does not let it."""

import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import CRACKING
from fe_chaindamage.fem.model.bulk.cavitation import LIMIT
from fe_chaindamage.fem.model.geometry.sizes import cell_corners, cell_sizes

# Any tip or clamped corner passes the limit in its nearest cells, and a toughness includes what happens
# there.
_TIP_LENGTHS, _TIP_CELLS = (
    2.0,
    3.0,
)  # so cells within this many damage lengths, or cell sizes, of one do not count
_SHARE = 0.01  # of a region's volume, and
_FEWEST = 4  # this many cells, must pass it unless all do


def find_cavitation(body: Body, tips: Array) -> Array | None:
    """The reference place of the largest hydrostatic tension, if much of a region has passed the limit.

    `tips` are those of the slits. Collective.
    """
    comm, centres = body.comm, cell_corners(body.mesh).mean(axis=1)
    for region in (region for region in body.regions if region.physics.volume):
        assert region.physics.volume
        volumes, cells = region.cells.volumes, region.points.cells
        tension = region.volume.p.reshape(volumes.shape).mean(axis=1) / region.physics.volume.shear_modulus
        volumes = volumes.sum(axis=1)
        over = np.flatnonzero((tension > LIMIT) & (volumes > 0))
        if not comm.allreduce(len(over)):
            continue
        cracks = np.concatenate(
            [tips, *comm.allgather(centres[cells[region.severance().max(axis=1) > CRACKING]])]
        )
        reach = np.maximum(
            _TIP_LENGTHS * (region.length or 0), _TIP_CELLS * cell_sizes(body.mesh).mean[cells[over]]
        )
        over = over[KDTree(cracks).query(centres[cells[over]])[0] > reach]
        count, volume, whole = comm.allreduce(np.array([len(over), volumes[over].sum(), volumes.sum()]))
        if (count >= _FEWEST and volume > _SHARE * whole) or volume > whole / 2:
            worst = max(((tension[c], *centres[cells[c]]) for c in over), default=(0.0,))
            return np.array(max(comm.allgather(worst))[1:])
    return None
