"""One component of one load on the discretised body, with the displacement and force that it reads."""

from abc import ABC, abstractmethod

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.loads import AXES, Load, Pressure, histories, value_at, varying_parts
from fe_chaindamage.fem.model.surface.profiles import NodalProfile
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin.jit import assemble_number, assemble_owned, compile_form

_SAMPLES_PER_LEG = 4  # of a load that varies, to find how large it gets


class Channel(ABC):
    """`value` is the load now: a number, or an array over the profile's nodes. Every method is collective."""

    prescribes_displacement: bool

    def __init__(self, body: Body, load: Load, axis: str) -> None:
        self.body, self.load, self.axis, self.history = body, load, axis, histories(load)[axis]
        shape = varying_parts(load).get(axis)
        self.profile = None if shape is None else NodalProfile(shape, body.mesh, body.degree, load.on)
        self.value: Array | float = 0.0

    def at(self, time: float, leg: int = 0) -> Array | float:
        amplitude = value_at(self.history, time, leg)
        return self.profile.at(time, amplitude) if self.profile else amplitude

    def extremes(self) -> tuple[float, float]:
        """The largest magnitude and the largest value that the load takes."""
        if not self.profile:
            return float(np.abs(self.history).max()), float(self.history.max())
        legs = self.body.problem.duration
        values = np.array([self.at(time) for time in np.linspace(0, legs, _SAMPLES_PER_LEG * legs + 1)])
        return self.body.largest(values), self.body.largest(np.maximum(values, 0))

    def set_time(self, time: float, leg: int) -> None:
        self.value = self.at(time, leg)

    @abstractmethod
    def read(self, residual: Array) -> tuple[float, float]:
        """The displacement and the force."""


class Prescribed(Channel):
    """`dofs` are the owned entries that it constrains, and `all_dofs` also those that react elsewhere."""

    prescribes_displacement = True

    def __init__(self, body: Body, load: Load, axis: str) -> None:
        super().__init__(body, load, axis)
        if self.profile:  # in the order of the profile's nodes
            nodes = np.zeros(self.profile.size, dtype=np.int32)
            nodes[self.profile.space.dofmap.list] = body.displacement_space.dofmap.list
            dofs = body.node_dofs[nodes[self.profile.nodes], AXES.index(axis)]
        else:
            dofs = body.node_dofs[nodes_on(body, load.on), AXES.index(axis)]
        self._owned = dofs < body.owned
        self.dofs = self.all_dofs = dofs[self._owned]

    def spread(self, value: Array | float) -> Array:
        """One entry for each of `all_dofs`."""
        return np.broadcast_to(value, self._owned.shape)[self._owned]

    def read(self, residual: Array) -> tuple[float, float]:
        """Where the displacement varies, it is the one of largest magnitude."""
        body, value = self.body, self.value
        if self.profile:
            up, down = (body.largest(np.maximum(sign * self.spread(value), 0)) for sign in (1, -1))
            value = up if up >= down * (1 - 1e-12) else -down
        return float(value), body.comm.allreduce(float(residual[self.dofs].sum()))


class Applied(Channel):
    """A traction or a pressure. It reads the mean motion, and the load's integral over the reference area."""

    prescribes_displacement = False

    def __init__(self, body: Body, load: Load, axis: str) -> None:
        super().__init__(body, load, axis)
        ds, N = _surface(body, load.on), ufl.FacetNormal(body.mesh)
        along = -ufl.dot(N, body.v) if isinstance(load, Pressure) else body.v[AXES.index(axis)]
        self._unit_force = assemble_owned(compile_form(along * body.depth * ds))
        self._area = assemble_number(compile_form(body.depth * ds))
        if self._area <= 0:
            raise InputError(f'"{load.on.name}" has no area to carry a load')
        self._size = size = self.profile.field if self.profile else dolfinx.fem.Constant(body.mesh, 0.0)
        self._total = compile_form(size * body.depth * ds) if self.profile else None
        self._work = self.stiffness = None
        if isinstance(load, Pressure):
            cofactor, axes = ufl.cofac(body.F), range(body.dimension)
            normal = ufl.as_vector([sum(cofactor[i, j] * N[j] for j in axes) for i in axes])
            work = -size * ufl.dot(normal, body.v) * body.depth * ds
            self._work, self.stiffness = map(compile_form, (work, -ufl.derivative(work, body.w, body.trial)))
        elif self.profile:
            self._work = compile_form(size * along * body.depth * ds)

    def set_time(self, time: float, leg: int) -> None:
        super().set_time(time, leg)
        if self.profile:
            self._size.x.array[self.profile.nodes] = self.value
        else:
            self._size.value = self.value

    def force(self) -> Array:
        """Owned nodal forces, at the current shape."""
        return self.value * self._unit_force if self._work is None else assemble_owned(self._work)

    def read(self, residual: Array) -> tuple[float, float]:
        motion = self.body.dot(self._unit_force, self.body.w.x.array[: self.body.owned]) / self._area
        return motion, float(self.value * self._area) if self._total is None else assemble_number(self._total)


def nodes_on(body: Body, part: Part) -> Indices:
    """The displacement's local nodes on a part. Collective."""
    body.mesh.topology.create_connectivity(part.dim, body.dimension)
    return dolfinx.fem.locate_dofs_topological(body.displacement_space, part.dim, part.entities)


def _surface(body: Body, part: Part) -> ufl.Measure:
    mesh = body.mesh
    mesh.topology.create_connectivity(body.dimension - 1, body.dimension)
    facets = np.unique(part.entities).astype(np.int32)
    owned = facets[facets < mesh.topology.index_map(body.dimension - 1).size_local]
    inside = np.setdiff1d(owned, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    if part.dim != body.dimension - 1 or body.comm.allreduce(len(inside)):
        raise InputError(
            f'a traction or pressure needs facets of the outer surface, and "{part.name}" is not'
        )
    tags = dolfinx.mesh.meshtags(mesh, part.dim, facets, np.ones_like(facets))
    return ufl.Measure("ds", mesh, 1, {"quadrature_degree": 2 * body.degree + 1}, tags)
