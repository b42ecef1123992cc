"""Equilibrium of the whole body at a fixed damage."""

from mpi4py import MPI  # noqa: F401

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.settings import Settings
from fe_chaindamage.fem.model.surface.boundary import Boundary
from fe_chaindamage.fem.parallel import summed
from fe_chaindamage.fem.solver.algebra.assembly import Assembler
from fe_chaindamage.fem.solver.algebra.choice import linear_solver
from fe_chaindamage.fem.solver.passes.newton import Newton

# The first two trade cheap linear solves against more Newton steps. The floors on the force trade the
# accuracy of a nearly unloaded body against steps that chase round-off. See `make bench ARGS=tears`.
LINEAR_TOLERANCE = 1e-2  # each Newton step then gains two digits, and old factors often suffice
_LOOSE = 0.05  # of the peak force: a piece may now hang on broken cells, which single precision cannot feel
_SMALLEST_FORCE = 1e-3  # residuals are relative to the forces, but to no less than this share of their peak
_STIFF_FORCE = (
    1e-5  # nor to less than this strain of all regions, since steel has the round-off of its modulus
)

# The rest are for tools, and trade Newton steps against load steps that fail. See benchmarks/parts.py.
# A body that rolls or slides from node to node meets crests in its energy that a smooth one would not have.
# Going down from one takes hundreds of steps and changes nothing.
_CONTACT_RIPPLE = 1e-4
# Where sliding unloads a node, Coulomb's law has no solution nearby and Newton's method goes round in
# circles. After this many steps the matrix holds the normal forces. The steps then follow the slip to its
# end, slowly.
_COUPLED_STEPS, _FRICTION_PATIENCE = 10, 8


class Equilibrium(Newton):
    """`patience` multiplies any limit on its steps. Every method is collective."""

    def __init__(self, body: Body, boundary: Boundary, settings: Settings) -> None:
        self.body, self.boundary = body, boundary
        self._assembler = Assembler(body, boundary)
        self.linear = linear_solver(body, self._assembler.matrix, boundary.symmetric, settings)
        self.x, self.is_displacement = body.w.x.array[: body.owned], body.is_displacement
        self.mixed, self.local_units = body.kinematics.mixed, self._assembler.local_units
        self.energy_scale = body.comm.allreduce(sum(r.law.modulus * r.volumes.sum() for r in body.regions))
        self.ripple = _CONTACT_RIPPLE if boundary.tools else 0.0
        self._rough, self._tolerance = (
            [tool for tool in boundary.tools if not tool.symmetric],
            settings.tolerance,
        )
        self.patience = _FRICTION_PATIENCE if self._rough else 1
        self.forget()
        self.largest_force = 0.0  # of the accepted steps
        self._pressures = np.flatnonzero(body.pressure_volumes)
        extent = body.largest(body.node_coordinates - body.comm.bcast(body.node_coordinates[:1].sum(axis=0)))
        self.least_force = (
            max(_SMALLEST_FORCE * body.modulus * body.volume, _STIFF_FORCE * self.energy_scale) / extent
        )

    def assess(self) -> float:
        """Returns the relative error of equilibrium and of the volume constraint."""
        body, boundary = self.body, self.boundary
        self.energy = body.respond(tangent=True)
        if not np.isfinite(self.energy):
            raise ConvergenceError("a cell turned inside out")
        self._external = boundary.external_force()
        self.residual = self.unbalanced()
        self.reactions = self.residual * boundary.fixed
        applied = self._external + self.reactions
        unbalanced = self.residual * (boundary.free & body.is_displacement)
        norms = np.sqrt(summed(body.comm, [unbalanced @ unbalanced, applied @ applied]))
        self.force = norms[1]
        error = norms[0] / max(self.force, _SMALLEST_FORCE * self.largest_force, self.least_force)
        if body.kinematics.mixed:
            error = max(
                error, body.largest(self.residual[self._pressures] / body.pressure_volumes[self._pressures])
            )
        if not np.isfinite(error):
            raise ConvergenceError("the residual is not finite")
        if error <= self._tolerance:
            self._tries = 0
        return float(error)

    def follow_boundary(self, start: float) -> None:
        """Move to the boundary's current time, along the tangent of the equilibrium at the time `start`."""
        boundary, shifts = self.boundary, [tool.penalty.shift for tool in self.boundary.tools]
        for tool in boundary.tools:
            tool.set_time(start, boundary.leg)
        self.assess()
        force = sum(
            (tool.push(shift) for tool, shift in zip(boundary.tools, shifts, strict=True)), -self.residual
        )
        target = self.x.copy()
        boundary.prescribe(target)
        self.x[:] = target + self._response(target - self.x, force)
        boundary.set_time(boundary.time, boundary.leg)
        boundary.settle(self.x)
        self.body.deform()

    def rate_in_time(self, nudge: float) -> Array:
        """The tangent of the equilibrium at fixed damage, from the loads a `nudge` earlier."""
        boundary, earlier = self.boundary, self.x.copy()
        self.assess()
        time, leg = boundary.time, boundary.leg
        ahead = nudge if time == leg else -nudge  # the loads turn where a leg starts and ends
        boundary.set_time(time + ahead, leg)
        boundary.prescribe(earlier)
        force = (boundary.external_force() - self._external) / ahead
        boundary.set_time(time, leg)
        boundary.external_force()  # the terms count from here again
        motion = (earlier - self.x) / ahead
        return motion + self._response(motion, force)

    def _response(self, held_motion: Array, force: Array) -> Array:
        self.assemble()
        return self._solve(force - self._assembler.times(held_motion), LINEAR_TOLERANCE)

    def assemble(self, convex: bool = False) -> None:
        """The matrix of the state last assessed."""
        self._assembler.assemble(convex)

    def forget(self) -> None:
        super().forget()
        self._tries = 0

    def direction(self, convex: bool, keep_matrix: bool, tolerance: float) -> Array:
        self._tries += 1
        for tool in self._rough:
            self.lagging = tool.coupled = self._tries <= _COUPLED_STEPS
        if not keep_matrix:
            self.assemble(convex)
        return self._solve(-self.residual, tolerance)

    def move_to(self, x: Array, moved: bool = True) -> float:
        self.x[:] = x
        if moved:
            self.boundary.settle(self.x)
        self.body.deform(moved)
        return self.body.respond()

    def unbalanced(self) -> Array:
        return self.body.internal_force() - self._external

    def dot(self, a: Array, b: Array) -> float:
        return self.body.dot(a, b)

    def surface_energy(self, motion: Array) -> float:
        terms = self.boundary.terms
        return self.body.comm.allreduce(sum(term.energy_change(motion) for term in terms)) if terms else 0.0

    def _solve(self, force: Array, tolerance: float) -> Array:
        if self.force < _LOOSE * self.largest_force:
            self.linear.use_double_precision()
        units = self._assembler.units * self.boundary.free
        return self.linear.solve(force * units, tolerance) * units
