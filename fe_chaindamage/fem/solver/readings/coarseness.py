"""Refusing a mesh on which a crack cannot be given the toughness asked for."""

from mpi4py import MPI

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import BROKEN
from fe_chaindamage.fem.model.geometry.sizes import cell_sizes
from fe_chaindamage.fem.model.toughness.compensation import COARSEST
from fe_chaindamage.fem.solver.damage import Damage


class MeshLimit(InputError):
    """The run cannot go on with this mesh. Its last converged state stands."""


class Coarseness:
    """Sizes are a cell's smallest principal ones, since a stretched cell may be thin across the crack."""

    def __init__(self, body: Body, damage: Damage) -> None:
        self._body, self._parts, sizes = body, list(damage.parts()), cell_sizes(body.mesh).lengths[:, 0]
        self._lengths = [part.region.length or 0.0 for _, part in self._parts]
        self._sizes = [sizes[part.region.points.cells] for _, part in self._parts]
        self._cut = [
            field.committed.min(axis=1)[part.of_cells].max(axis=1) == 1 for field, part in self._parts
        ]

    def check_mesh(self) -> None:
        """Before the run: some cells must be fine enough."""
        finest = [self._body.comm.allreduce(float(s.min(initial=np.inf)), op=MPI.MIN) for s in self._sizes]
        for size, length in sorted(
            zip(finest, self._lengths, strict=True), key=lambda pair: pair[0] / pair[1]
        )[:1]:
            self._require("even its finest cells have", size, length)

    def check_crack(self) -> None:
        """After a step: the mean over the new crack's area must be fine enough."""
        for (field, part), sizes, cut, length in zip(
            self._parts, self._sizes, self._cut, self._lengths, strict=True
        ):
            volumes = (
                part.region.cells.volumes.sum(axis=1) * (field.severance(part).mean(axis=1) > BROKEN) * ~cut
            )
            volume, area = self._body.comm.allreduce(np.array([volumes.sum(), (volumes / sizes).sum()]))
            if area:
                self._require("the crack runs through cells of", volume / area, length)

    def _require(self, which: str, size: float, length: float) -> None:
        if size > COARSEST * length:
            raise MeshLimit(
                f"the mesh is too coarse for a toughness of {self._body.problem.toughness:.4g}: "
                f"{which} a size of {size:.3g}, and the damage length is {length:.3g}; along the crack the "
                f"mesh size must be {length / 2:.3g} or less, and best {length / 4:.3g}; or use refine"
            )
