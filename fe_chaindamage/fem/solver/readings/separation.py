"""Whether the body has come apart."""

import numpy as np

from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import CRACKING, SEVERED
from fe_chaindamage.fem.model.surface.boundary import Boundary
from fe_chaindamage.fem.solver.state import Progress

SEPARATED_FORCE = 0.01  # of the peak; under a load, of the secant stiffness


def has_separated(body: Body, boundary: Boundary, progress: Progress, torn: bool) -> bool:
    """At an accepted step. `torn` says that path following has damaged the body in it. Collective.

    A low force is not enough: unloading gives one, and so does a micro-sphere between two humps.
    """
    step = progress.step
    if abs(step.force) >= SEPARATED_FORCE * progress.peak_force or not has_severed_point(body):
        return False
    if progress.on_branch:
        # The last cell's snap-back would lead all the way to no load, and tell nothing. A piece that a
        # load pulls has no equilibrium once it is loose.
        return not (boundary.main.prescribes_displacement and _joins_the_grips(body, boundary, CRACKING))
    return (torn or abs(step.displacement) == progress.farthest) and not _joins_the_grips(
        body, boundary, SEVERED
    )


def has_severed_point(body: Body) -> bool:
    """Collective."""
    return bool(
        body.comm.allreduce(sum(int((region.severance() > SEVERED).sum()) for region in body.regions))
    )


def _joins_the_grips(body: Body, boundary: Boundary, cut: float) -> bool:
    whole = [region.points.cells[(region.severance() <= cut).all(axis=1)] for region in body.regions]
    return boundary.joins_the_grips(np.concatenate(whole))
