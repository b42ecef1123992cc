"""A named piece of a mesh."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fe_chaindamage.errors import InputError


@dataclass(frozen=True, eq=False)
class Part:
    """Mesh entities of one dimension: a boundary, a region, an edge or a set of vertices.

    `entities` holds this rank's indices, ghosts included, and may be empty on some ranks.
    """

    name: str
    dim: int
    entities: NDArray[np.int32]

    def __post_init__(self) -> None:
        if not isinstance(self.dim, int | np.integer) or not 0 <= self.dim <= 3:
            raise InputError(f'the dimension of "{self.name}" must be 0, 1, 2 or 3, not {self.dim!r}')
        listed = isinstance(self.entities, np.ndarray | list | tuple | range)
        entities = np.asarray(self.entities if listed else None)
        if entities.ndim != 1 or (entities.size and (entities.dtype.kind not in "iu" or entities.min() < 0)):
            raise InputError(
                f'the entities of "{self.name}" must be a list of indices, as locate_entities gives'
            )
        object.__setattr__(self, "entities", entities.astype(np.int32))
