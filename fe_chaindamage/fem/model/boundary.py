"""The loads on the discretised body: constraints, external forces, and what each boundary reads."""

from dataclasses import dataclass
from itertools import combinations

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.body import Body
from fe_chaindamage.fem.model.loads import AXES, Displacement, Load, Pressure, histories, value_at
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin.jit import assemble_number, assemble_owned, compile_form

_ROUND_OFF = 1e-10  # relative, in tests of geometry


@dataclass(eq=False)
class Channel:
    """One component of one load, with a displacement and a force that are conjugate."""

    load: Load
    axis: str
    history: Array
    dofs: Indices  # owned entries that it constrains; empty for a traction or a pressure
    shape: Array | None = None  # the nodal forces of a unit traction or pressure, on the undeformed body
    area: float = 0.0

    @property
    def prescribes_displacement(self) -> bool:
        return self.shape is None


class Boundary:
    """All loads of a problem. `main` is the moved boundary, whose curve the history shows."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self.time = 0.0
        self.channels: list[Channel] = []
        self._followers: list[tuple[Channel, dolfinx.fem.Constant, dolfinx.fem.Form]] = []
        self.follower_stiffness: list[dolfinx.fem.Form] = []
        for load in body.problem.loads:
            for axis, history in histories(load).items():
                if isinstance(load, Displacement):
                    self.channels.append(Channel(load, axis, history, self._dofs(load.on, AXES.index(axis))))
                else:
                    self.channels.append(self._force_channel(load, axis, history))
        # A prescribed motion comes before a force, then the larger before the smaller, then pull before push.
        self.main = max(
            (c for c in self.channels if c.history.any()),
            key=lambda c: (c.prescribes_displacement, np.abs(c.history).max(), c.history.max()),
        )
        self.fixed = self._share_out_constraints()
        self.free = ~self.fixed
        self.loaded = np.zeros(body.owned, dtype=bool)  # by a traction or a pressure
        for channel in self.channels:
            if not channel.prescribes_displacement:
                for component in range(body.dimension):
                    self.loaded[self._dofs(channel.load.on, component)] = True
        self._require_no_rigid_motion(body.with_ghosts(self.fixed * 1.0) > 0)
        self._require_a_free_surface()

    def set_time(self, time: float) -> None:
        self.time = time
        for channel, pressure, _ in self._followers:
            pressure.value = value_at(channel.history, time)

    def prescribe(self, values: Array) -> None:
        """Write the current displacements into the constrained entries of `values`."""
        for channel in self.channels:
            values[channel.dofs] = value_at(channel.history, self.time)

    def external_force(self) -> Array:
        """Owned nodal forces of the tractions and pressures, at the current shape."""
        force = np.zeros(self._body.owned)
        for channel in self.channels:
            if channel.shape is not None and not isinstance(channel.load, Pressure):
                force += value_at(channel.history, self.time) * channel.shape
        for _, _, form in self._followers:
            force += assemble_owned(form)
        return force

    def read(self, channel: Channel, residual: Array) -> tuple[float, float]:
        """The channel's displacement and force. Under a load: the mean motion, and load times area."""
        body, value = self._body, value_at(channel.history, self.time)
        if channel.shape is None:
            return value, body.comm.allreduce(float(residual[channel.dofs].sum()))
        return body.dot(channel.shape, body.w.x.array[: body.owned]) / channel.area, value * channel.area

    def _dofs(self, part: Part, axis: int) -> Indices:
        body = self._body
        body.mesh.topology.create_connectivity(part.dim, body.dimension)
        nodes = dolfinx.fem.locate_dofs_topological(body.displacement_space, part.dim, part.entities)
        dofs = body.node_dofs[nodes, axis]
        return dofs[dofs < body.owned]

    def _force_channel(self, load: Load, axis: str, history: Array) -> Channel:
        body, mesh, part = self._body, self._body.mesh, load.on
        mesh.topology.create_connectivity(body.dimension - 1, body.dimension)
        facets = np.unique(part.entities).astype(np.int32)
        owned = facets[facets < mesh.topology.index_map(body.dimension - 1).size_local]
        inside = np.setdiff1d(owned, dolfinx.mesh.exterior_facet_indices(mesh.topology))
        if part.dim != body.dimension - 1 or body.comm.allreduce(len(inside)):
            raise InputError(
                f'a traction or pressure needs facets of the outer surface, and "{part.name}" is not'
            )
        tags = dolfinx.mesh.meshtags(mesh, part.dim, facets, np.ones_like(facets))
        ds = ufl.Measure("ds", mesh, 1, {"quadrature_degree": 2 * body.degree + 1}, tags)
        N = ufl.FacetNormal(mesh)
        along = -ufl.dot(N, body.v) if isinstance(load, Pressure) else body.v[AXES.index(axis)]
        shape = assemble_owned(compile_form(along * body.depth * ds))
        area = assemble_number(compile_form(body.depth * ds))
        if area <= 0:
            raise InputError(f'"{part.name}" has no area to carry a load')
        channel = Channel(load, axis, history, np.empty(0, dtype=np.int32), shape, area)
        if isinstance(load, Pressure):
            pressure, cofactor = dolfinx.fem.Constant(mesh, 0.0), ufl.cofac(body.F)
            normal = ufl.as_vector([sum(cofactor[i, j] * N[j] for j in range(len(N))) for i in range(len(N))])
            work = -pressure * ufl.dot(normal, body.v) * body.depth * ds
            self._followers.append((channel, pressure, compile_form(work)))
            self.follower_stiffness.append(compile_form(-ufl.derivative(work, body.w, body.trial)))
        return channel

    def _share_out_constraints(self) -> np.ndarray:
        """A node on two boundaries reacts on one of them, the moved one first, so that reactions add up."""
        body, times = self._body, range(self._body.problem.duration + 1)
        for a, b in combinations(self.channels, 2):
            differ = a.axis == b.axis and any(value_at(a.history, t) != value_at(b.history, t) for t in times)
            if differ and body.comm.allreduce(len(np.intersect1d(a.dofs, b.dofs))):
                raise InputError(
                    f'"{a.load.on.name}" and "{b.load.on.name}" share nodes, '
                    f"but prescribe different displacements in {a.axis}"
                )
        fixed = np.zeros(body.owned, dtype=bool)
        for channel in sorted(self.channels, key=lambda c: c is not self.main):
            channel.dofs = channel.dofs[~fixed[channel.dofs]]
            fixed[channel.dofs] = True
        if body.kinematics.revolved:  # material on the axis stays on it
            radius = body.node_coordinates[:, 0]
            on_axis = body.node_dofs[radius <= _ROUND_OFF * body.largest(radius), 0]
            fixed[on_axis[on_axis < body.owned]] = True
        return fixed

    def _require_no_rigid_motion(self, fixed: np.ndarray) -> None:
        body = self._body
        centre = body.comm.allreduce(body.node_coordinates.sum(axis=0)) / body.comm.allreduce(
            len(body.node_dofs)
        )
        offsets = body.node_coordinates - centre
        names, modes = rigid_motions(offsets / body.largest(offsets), body.kinematics.revolved)
        held = modes[:, fixed[body.node_dofs]]
        strengths, motions = np.linalg.eigh(body.comm.allreduce(held @ held.T))
        loose = motions[:, strengths <= _ROUND_OFF * max(strengths.max(), 1)]
        if loose.size:
            # A rotation about an off-centre point also has a part in the translations.
            share = (loose**2).sum(axis=1)
            free = [n for n, s in zip(names, share, strict=True) if s > (1e-6 if "rotate" in n else 1 - 1e-6)]
            raise InputError(
                f"the body is free to {' and to '.join(free or ['move'])} as a rigid body; "
                "prescribe displacements that hold it"
            )

    def _require_a_free_surface(self) -> None:
        body = self._body
        if body.kinematics.mixed and body.problem.bulk_modulus is None:
            normal_motion = ufl.dot(body.v, ufl.FacetNormal(body.mesh)) * body.depth
            swelling = assemble_owned(compile_form(normal_motion * ufl.ds(degree=2 * body.degree + 1)))
            if body.largest(swelling[self.free]) <= _ROUND_OFF * body.largest(swelling):
                raise InputError(
                    "every boundary is held, so the pressure in an incompressible body is undetermined; "
                    "free a boundary or give a bulk_modulus"
                )


def rigid_motions(x: Array, revolved: bool) -> tuple[list[str], Array]:
    """Names and fields (motions, nodes, dimension) of the rigid motions of nodes at x."""
    dimension = x.shape[1]
    axes = [1] if revolved else range(dimension)
    motions = {f"slide along {AXES[a]}": np.broadcast_to(np.eye(dimension)[a], x.shape) for a in axes}
    for a, b in combinations(axes, 2):
        rotation = np.zeros_like(x)
        rotation[:, a], rotation[:, b] = -x[:, b], x[:, a]
        motions[f"rotate about {AXES[3 - a - b]}"] = rotation
    return list(motions), np.array(list(motions.values()))
