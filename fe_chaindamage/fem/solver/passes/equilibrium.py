"""Equilibrium of the whole body at a fixed damage."""

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.problem import Settings
from fe_chaindamage.fem.model.surface.boundary import Boundary
from fe_chaindamage.fem.solver.algebra.assembly import Assembler
from fe_chaindamage.fem.solver.algebra.linear import (
    LinearSolver,
    direct_options,
    small_cholesky_options,
    users_options,
)
from fe_chaindamage.fem.solver.algebra.multigrid import multigrid_solver
from fe_chaindamage.fem.solver.algebra.reuse import ReusingSolver, factorization_price
from fe_chaindamage.fem.solver.passes.newton import Newton

_ITERATIVE_ABOVE = 300_000  # unknowns in 3D; the factors then take several gigabytes
_SMALL_BELOW = 30_000  # unknowns in 2D
LINEAR_TOLERANCE = 1e-2  # each Newton step then gains two digits, and old factors often suffice
_LOOSE = 0.05  # of the peak force: a piece may now hang on broken cells, which single precision cannot feel
_SMALLEST_FORCE = 1e-3  # residuals are relative to the forces, but to no less than this share of their peak


class Equilibrium(Newton):
    """Every method is collective."""

    def __init__(self, body: Body, boundary: Boundary, settings: Settings) -> None:
        self.body, self.boundary = body, boundary
        self._assembler = Assembler(body, boundary)
        self._matrix = self._assembler.matrix
        self.linear = self._linear_solver(settings)
        self.x, self.is_displacement = body.w.x.array[: body.owned], body.is_displacement
        self.mixed, self.local_units = body.kinematics.mixed, self._assembler.local_units
        self.energy_scale = body.volume * body.regions[0].law.modulus
        self.largest_force = 0.0  # of the accepted steps
        if body.kinematics.mixed:
            volumes = np.zeros_like(body.w.x.array)
            for region in body.regions:
                region.add_pressure_integral(1.0, volumes)
            self._pressure_volumes = body.sum_at_owners(volumes)[~body.is_displacement]
        extent = body.largest(body.node_coordinates - body.comm.bcast(body.node_coordinates[:1].sum(axis=0)))
        self.least_force = _SMALLEST_FORCE * min(r.law.modulus for r in body.regions) * body.volume / extent

    def assess(self) -> float:
        """Returns the relative error of equilibrium and of the volume constraint."""
        body, boundary = self.body, self.boundary
        self.energy = body.respond(tangent=True)
        if not np.isfinite(self.energy):
            raise ConvergenceError("a cell turned inside out")
        self._external = boundary.external_force()
        self.residual = self.unbalanced()
        # Everything that acts on the body from outside: loads, and reactions where it is held.
        self.applied = self._external + self.residual * boundary.fixed
        unbalanced = self.residual * (boundary.free & body.is_displacement)
        norms = np.sqrt(body.comm.allreduce(np.array([unbalanced @ unbalanced, self.applied @ self.applied])))
        self.force = norms[1]
        error = norms[0] / max(self.force, _SMALLEST_FORCE * self.largest_force, self.least_force)
        if body.kinematics.mixed:
            error = max(error, body.largest(self.residual[~body.is_displacement] / self._pressure_volumes))
        if not np.isfinite(error):
            raise ConvergenceError("the residual is not finite")
        return float(error)

    def follow_boundary(self) -> None:
        """Move to the boundary's current time along the tangent of the present equilibrium."""
        self.assess()
        target = self.x.copy()
        self.boundary.prescribe(target)
        self.x[:] = target + self._response(target - self.x, -self.residual)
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
        motion = (earlier - self.x) / ahead
        return motion + self._response(motion, force)

    def _response(self, held_motion: Array, force: Array) -> Array:
        self.assemble()
        return self._solve(force - self._assembler.times(held_motion), LINEAR_TOLERANCE)

    def assemble(self, convex: bool = False) -> None:
        """The matrix of the state last assessed."""
        self._assembler.assemble(convex)

    def direction(self, convex: bool, keep_matrix: bool, tolerance: float) -> Array:
        if not keep_matrix:
            self.assemble(convex)
        return self._solve(-self.residual, tolerance)

    def move_to(self, x: Array, chains: bool = True) -> float:
        self.x[:] = x
        self.body.deform(chains)
        return self.body.respond(chains=chains)

    def unbalanced(self) -> Array:
        return self.body.internal_force() - self._external

    def dot(self, a: Array, b: Array) -> float:
        return self.body.dot(a, b)

    def work(self, motion: Array) -> float:
        if self.boundary.follower_stiffness:  # by the trapezoidal rule
            return self.dot(self._external + self.boundary.external_force(), motion) / 2
        return self.dot(self._external, motion)

    def _solve(self, force: Array, tolerance: float) -> Array:
        if self.force < _LOOSE * self.largest_force:
            self.linear.use_double_precision()
        units = self._assembler.units * self.boundary.free
        return self.linear.solve(force * units, tolerance) * units

    def _linear_solver(self, settings: Settings) -> LinearSolver:
        unknowns, dimension, options = self._matrix.size[0], self.body.dimension, settings.petsc_options
        symmetric = not self.boundary.follower_stiffness
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        large = dimension == 3 and unknowns > _ITERATIVE_ABOVE
        if settings.linear_solver == "iterative" or (settings.linear_solver == "auto" and large):
            return multigrid_solver(self.body, self._matrix, options)
        if any(name.lstrip("-").startswith(("ksp_type", "pc_")) for name in options):
            return LinearSolver(self._matrix, users_options(options, symmetric))
        small = dimension == 2 and unknowns < _SMALL_BELOW
        definite = symmetric and not self.body.kinematics.mixed
        if small and definite:
            options = {**small_cholesky_options(self.body.comm.size), **options}
            return ReusingSolver(
                self._matrix, options, factorization_price(unknowns, dimension, mumps=False), True
            )
        options = {**direct_options(symmetric), **options}
        if self.body.kinematics.mixed:  # their factors are large, and so made and applied twice as fast
            options.setdefault("pc_precision", "single")
        return ReusingSolver(
            self._matrix, options, factorization_price(unknowns, dimension, mumps=True), definite
        )
