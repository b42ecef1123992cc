"""Newton's method for equilibrium at a fixed damage, with a line search on the energy."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.body import Body
from fe_chaindamage.fem.model.boundary import Boundary
from fe_chaindamage.fem.model.problem import Settings
from fe_chaindamage.fem.plugin.jit import assemble_owned, compile_form
from fe_chaindamage.fem.solver.assembly import Assembler, StagedAssembler
from fe_chaindamage.fem.solver.linear import (
    LinearSolver,
    ReusingSolver,
    direct_options,
    reuse_budget,
    small_cholesky_options,
)
from fe_chaindamage.fem.solver.multigrid import multigrid_solver

_ITERATIVE_ABOVE = 300_000  # unknowns in 3D; the factors then take several gigabytes
_SMALL_BELOW = 30_000  # unknowns in 2D
_LINEAR_TOLERANCE = 1e-2  # each Newton step then gains two digits, and old factors often suffice
_ARMIJO = 1e-4
_ENERGY_ROUND_OFF = 1e-11
_SHORTEST_STEP = 1e-6
_SMALLEST_FORCE = 1e-3  # residuals are relative to the forces, but to no less than this share of their peak


class Equilibrium:
    """`assess` evaluates the current state, and `improve` takes one step from the state last assessed."""

    def __init__(self, body: Body, boundary: Boundary, settings: Settings) -> None:
        self.body, self.boundary = body, boundary
        assembler = StagedAssembler if body.dimension == 2 else Assembler
        self._assembler = assembler(body.stiffness, boundary.conditions)
        self._matrix = self._assembler.matrix
        self.linear = self._linear_solver(settings)
        self._x = body.w.x.array[: body.owned]
        self.largest_force = 0.0  # of the accepted steps
        if body.kinematics.mixed:
            weights = (
                ufl.split(body.test)[1] * body.depth * body.regions[0].points.dx(subdomain_id="everywhere")
            )
            self._pressure_volumes = assemble_owned(compile_form(weights))[~body.is_displacement]
        extent = body.largest(body.node_coordinates - body.comm.bcast(body.node_coordinates[:1].sum(axis=0)))
        self._force_of_modulus = min(r.law.modulus for r in body.regions) * body.volume / extent

    def assess(self) -> float:
        """Returns the relative error of equilibrium and of the volume constraint."""
        body, boundary = self.body, self.boundary
        self._energy = body.respond(tangent=True)
        if not np.isfinite(self._energy):
            raise ConvergenceError("a cell turned inside out")
        self._external = boundary.external_force()
        self.residual = body.internal_force() - self._external
        # Everything that acts on the body from outside: loads, and reactions where it is held.
        self.applied = self._external + self.residual * boundary.fixed
        unbalanced = self.residual * (boundary.free & body.is_displacement)
        norms = np.sqrt(body.comm.allreduce(np.array([unbalanced @ unbalanced, self.applied @ self.applied])))
        self.force = norms[1]
        error = norms[0] / max(self.force, _SMALLEST_FORCE * max(self.largest_force, self._force_of_modulus))
        if body.kinematics.mixed:
            error = max(error, body.largest(self.residual[~body.is_displacement] / self._pressure_volumes))
        if not np.isfinite(error):
            raise ConvergenceError("the residual is not finite")
        return float(error)

    def follow_boundary(self) -> None:
        """Move to the boundary's current time along the tangent of the present equilibrium."""
        body, increment = self.body, self.boundary.increment.x
        self.assess()
        target = self._x.copy()
        self.boundary.prescribe(target)
        increment.array[: body.owned] = target - self._x
        increment.scatter_forward()
        lifted = dolfinx.la.vector(body.space.dofmap.index_map, body.space.dofmap.index_map_bs)
        for form in (body.stiffness, *self.boundary.follower_stiffness):
            dolfinx.fem.apply_lifting(lifted.array, [form], [self.boundary.conditions])
        lifted.scatter_reverse(dolfinx.la.InsertMode.add)
        self._x[:] = target + self._solve(body.stiffness, lifted.array[: body.owned] - self.residual)
        body.deform()

    def improve(self, keep_matrix: bool = False) -> float:
        """One Newton step. Returns the share of it that the line search took."""
        try:
            return self._search(self._solve(None if keep_matrix else self.body.stiffness, -self.residual))
        except ConvergenceError:
            self.assess()
            self.linear.discard_factors()
            return self._search(self._solve(self.body.convex_stiffness, -self.residual))

    def _solve(self, stiffness: dolfinx.fem.Form | None, force: Array) -> Array:
        if stiffness is not None:
            self.assemble(stiffness)
        return self.linear.solve(force * self.boundary.free, _LINEAR_TOLERANCE) * self.boundary.free

    def assemble(self, stiffness: dolfinx.fem.Form) -> None:
        self._assembler.assemble([stiffness, *self.boundary.follower_stiffness])

    def _search(self, step: Array) -> float:
        """Armijo's rule on the potential. With a pressure, that is the Lagrangian at its new value."""
        body, start, energy, residual = self.body, self._x.copy(), self._energy, self.residual
        motion, pressure_step = step * body.is_displacement, step * ~body.is_displacement
        if body.kinematics.mixed:
            energy = self._move_to(start + pressure_step)
            residual = body.internal_force() - self._external
        slope, work = body.dot(residual, motion), body.dot(self._external, motion)
        round_off = _ENERGY_ROUND_OFF * (abs(energy) + body.volume * body.regions[0].law.modulus)
        share = 1.0
        while slope < round_off and share > _SHORTEST_STEP:
            change = self._move_to(start + pressure_step + share * motion) - energy - share * work
            if self.boundary.follower_stiffness and np.isfinite(
                change
            ):  # their work, by the trapezoidal rule
                change -= share * (body.dot(self.boundary.external_force(), motion) - work) / 2
            if change <= _ARMIJO * share * slope + round_off:
                if share < 1 and body.kinematics.mixed:
                    self._move_to(start + share * step)
                return share
            parabola = -slope * share / (2 * (change - share * slope)) if np.isfinite(change) else 0.5
            share *= float(np.clip(parabola, 0.2, 0.5))
        self._move_to(start)
        raise ConvergenceError("the line search found no lower energy")

    def _move_to(self, x: Array) -> float:
        self._x[:] = x
        self.body.deform()
        return self.body.respond()

    def _linear_solver(self, settings: Settings) -> LinearSolver:
        unknowns, dimension, options = self._matrix.size[0], self.body.dimension, settings.petsc_options
        symmetric = not self.boundary.follower_stiffness
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        large = dimension == 3 and unknowns > _ITERATIVE_ABOVE
        if settings.linear_solver == "iterative" or (settings.linear_solver == "auto" and large):
            return multigrid_solver(self.body, self._matrix, options)
        if any(name.lstrip("-").startswith(("ksp_type", "pc_")) for name in options):
            return LinearSolver(self._matrix, {**direct_options(symmetric), **options})
        small = dimension == 2 and unknowns < _SMALL_BELOW
        definite = symmetric and not self.body.kinematics.mixed
        if small and definite:
            options = {**small_cholesky_options(self.body.comm.size), **options}
            return ReusingSolver(self._matrix, options, budget=16, definite=True)
        options = {**direct_options(symmetric), **options}
        return ReusingSolver(self._matrix, options, reuse_budget(unknowns, dimension), definite)
