"""A named piece of a mesh."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Part:
    """Mesh entities of one dimension: a boundary, a region, an edge or a set of vertices.

    `entities` holds this rank's indices, ghosts included, and may be empty on some ranks.
    """

    name: str
    dim: int
    entities: NDArray[np.int32]
