"""The two things that a boundary is made of: channels that can be read, and terms of the energy."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.loads import Load, histories, value_at, varying_parts
from fe_chaindamage.fem.model.surface.profiles import NodalProfile
from fe_chaindamage.fem.part import Part

type Entries = tuple[Indices, Indices, Array]  # rows, columns and values, in local unknowns

NO_ENTRIES: Entries = (np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0))


class Channel(ABC):
    """One component of a load or of a tool's motion, with the displacement and the force that it reads.

    `value` is its size now: a number, or an array over the profile's nodes. Every method is collective.
    """

    prescribes_displacement: bool
    profile: NodalProfile | None = None

    def __init__(self, name: str, axis: str, turning_points: Array) -> None:
        self.name, self.axis, self.turning_points = name, axis, turning_points
        self.value: Array | float = 0.0

    def at(self, time: float, leg: int = 0) -> Array | float:
        amplitude = value_at(self.turning_points, time, leg)
        return self.profile.at(time, amplitude) if self.profile else amplitude

    def set_time(self, time: float, leg: int) -> None:
        self.value = self.at(time, leg)

    @abstractmethod
    def read(self, residual: Array) -> tuple[float, float]:
        """The displacement and the force."""

    @abstractmethod
    def reach(self) -> Indices:
        """The owned unknowns on which it acts now."""


class LoadChannel(Channel):
    """That of a load on a part of the mesh."""

    def __init__(self, body: Body, load: Load, axis: str) -> None:
        super().__init__(load.on.name, axis, histories(load)[axis])
        self.body, self.load, shape = body, load, varying_parts(load).get(axis)
        self.profile = None if shape is None else NodalProfile(shape, body.mesh, body.degree, load.on)


class Books(NamedTuple):
    """A term's share of a step, on this rank."""

    work: float = 0.0  # done from outside
    stored: float = 0.0
    friction: float = 0.0


class Term(ABC):
    """Something that acts on the surface: a force, its energy and its stiffness. Methods are collective.

    A term that remembers something keeps it in `history`, a vector like the unknowns. That is all that
    rollbacks, checkpoints and refinement need to know of it.
    """

    symmetric = True
    history: Array | None = None  # committed, and never written to

    @abstractmethod
    def set_time(self, time: float, leg: int) -> None: ...

    @abstractmethod
    def force(self) -> Array:
        """Owned nodal forces at the current shape, from which `energy_change` then counts."""

    @abstractmethod
    def energy_change(self, motion: Array) -> float:
        """This rank's share, over the `motion` that the owned unknowns have made since `force`."""

    def stiffness(self, convex: bool) -> Entries:
        """Minus the derivative of `force`. With `convex` it should have no negative curvature."""
        return NO_ENTRIES

    @abstractmethod
    def begin_step(self) -> None:
        """Make the state of the last `force` the start of the next step."""

    @abstractmethod
    def books(self) -> Books:
        """From `begin_step` to the last `force`."""

    def trial_history(self) -> Array | None:
        """What `history` becomes if the state of the last `force` is accepted."""
        return self.history

    def restore(self, history: Array | None) -> None:
        self.history = history

    def settle(self, x: Array, linear: bool) -> None:  # noqa: B027
        """Mend a guess of the owned unknowns, which may be a `linear` step from the last `force`."""

    def follow_damage(self) -> None:  # noqa: B027
        """The trial damage has changed."""

    def frozen(self) -> Indices:
        """Owned unknowns that a patch must leave alone, since it does not see the term there."""
        return NO_ENTRIES[0]

    def on_patch(self, dofs: Indices, free: int) -> "PatchTerm | None":
        """The term on the first `free` of these local unknowns, in their order. This does not communicate."""
        return None


class PatchTerm(ABC):
    """A term on the unknowns x of a patch."""

    @abstractmethod
    def force_at(self, x: Array) -> Array: ...

    @abstractmethod
    def energy_at(self, x: Array) -> float:
        """Counted from the last `force_at`."""

    @abstractmethod
    def settle(self, x: Array) -> None: ...

    @abstractmethod
    def stiffness(self, convex: bool) -> Entries: ...


def nodes_on(body: Body, part: Part) -> Indices:
    """The displacement's local nodes on a part. Collective."""
    body.mesh.topology.create_connectivity(part.dim, body.dimension)
    return dolfinx.fem.locate_dofs_topological(body.displacement_space, part.dim, part.entities)
