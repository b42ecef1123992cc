"""All that the next step depends on, as one value.

Accepting a step replaces it, a rollback returns to it, and a checkpoint is it written out.
"""

import math
from dataclasses import dataclass, field

from fe_chaindamage._arrays import Array


@dataclass(frozen=True)
class Step:
    """A converged state. Energies are totals since the start."""

    time: float = 0.0
    displacement: float = 0.0  # of the moved boundary
    force: float = 0.0
    damage_max: float = 0.0
    stored_energy: float = 0.0
    dissipated_energy: float = 0.0
    external_work: float = 0.0
    jump_energy: float = 0.0  # lost in unstable steps; in a real specimen, to waves and heat
    reactions: dict[str, float] = field(default_factory=dict)  # by boundary and axis, as "top_y"
    crack_area: float = 0.0  # what has been added to any initial crack
    seconds: float = 0.0  # real time, with `leg_seconds`
    viscous_energy: float = 0.0  # lost by branches and by laws of the user's
    friction_energy: float = 0.0
    tool_work: dict[str, float] = field(default_factory=dict)  # by tool; it is a part of `external_work`


@dataclass(frozen=True)
class Pace:
    """What a step control remembers."""

    steps: int  # per leg, at the largest size
    level: int = 0  # halvings of the largest step
    barrier: float | None = None  # a time by which the force is known to have dropped
    bite: int = 0  # halvings of the largest dissipation of a step, in path following


@dataclass(frozen=True)
class Progress:
    """The state's scalars, which are the same on every rank and on every mesh."""

    step: Step
    control: Pace
    extrapolate: bool = False  # whether the last step is a guide to the next
    peak_force: float = 0.0
    farthest: float = 0.0  # the largest displacement so far
    largest_force_norm: float = 0.0
    separated: bool = False
    interval: float = 0.0  # the last step's length in time
    latest: float = 0.0  # the farthest time so far; path following can go back from it
    on_branch: bool = False  # whether the last step ended at its dissipation rather than at its time
    largest_energy: float = 0.0  # stored
    refinements: int = 0
    transfer_stored: float = 0.0  # what transfers to finer meshes have added to the stored energy
    transfer_energy: float = 0.0  # the sum of the magnitudes of all that they have changed

    @property
    def leg(self) -> int:
        """The leg of the load history that the next step is on."""
        return math.floor(self.latest)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Arrays hold this rank's entries, ghosts included, and are never written to."""

    progress: Progress
    unknowns: Array
    damage: Array  # of all fields, end to end
    unknown_rate: Array  # over the last step, from which the next is predicted
    damage_rate: Array
    unknown_bend: Array  # the second divided difference over the last two steps, where they were smooth
    history: dict[str, Array]  # what the laws and the boundary terms declare, as `System.history` names it
