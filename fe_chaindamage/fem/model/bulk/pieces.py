"""Which cells hang together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fe_chaindamage._arrays import Indices
from fe_chaindamage.fem.model.bulk.body import Body


def label_pieces(body: Body, cells: Indices) -> tuple[int, Indices]:
    """The number of pieces that these local cells form, and the piece of each local unknown. Collective.

    Cells that share a node are one piece. An unknown that none of the cells has, on any rank, gets -1.
    """
    comm, dofs, size = body.comm, body.cell_dofs[cells], len(body.w.x.array)
    count, labels = _components(np.repeat(dofs[:, 0], dofs.shape[1]), dofs.ravel(), size)
    used = np.zeros(count, dtype=bool)
    used[labels[dofs[:, 0]]] = True
    # A shared unknown that only another rank's cells have must still pass their label on.
    elsewhere = body.with_ghosts(body.sum_at_owners(1.0 * used[labels])) > 0
    used[labels[elsewhere]] = True
    counts = comm.allgather(int(used.sum()))
    numbers = np.where(used, np.cumsum(used) - 1 + sum(counts[: comm.rank]), -1)[labels]
    owners = body.with_ghosts(1.0 * numbers[: body.owned]).astype(np.int64)
    links = np.unique(np.c_[numbers, owners][body.owned :][elsewhere[body.owned :]], axis=0)
    links = np.concatenate(comm.allgather(links))
    pieces, piece = _components(links[:, 0], links[:, 1], sum(counts))
    return pieces, np.append(piece, -1)[numbers]


def _components(first: Indices, second: Indices, size: int) -> tuple[int, Indices]:
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(size, size))
    return connected_components(links, directed=False)
