"""Factors that are kept for as long as they help."""

import math
from collections.abc import Mapping
from contextlib import suppress

from mpi4py import MPI  # noqa: F401

from petsc4py import PETSc

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError, InputError
from fe_chaindamage.fem.parallel import shared_errors
from fe_chaindamage.fem.solver.algebra.focus import Focus
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver, failure_of

# These trade factorisations against iterations that are spent in vain. See the time for linear solves in
# `make bench ARGS=tears`.
_LONGEST_PAUSE = 8  # solves for which old factors are not tried, after they failed repeatedly
_SINGLE_ITERATIONS = 10  # if fresh factors in single precision need more, the matrix needs double


class ReusingSolver(LinearSolver):
    """A Krylov method preconditioned by the last factors, which are renewed when that pays.

    `price` is the cost of a factorisation in iterations. Factors age, so each digit takes more iterations.
    They are renewed once a digit costs more than its mean since the last renewal, price included.
    For a matrix that is `definite` as a rule it is conjugate gradients, whose every iterate is downhill.
    Options of the KSP, but for its type, go to that method.
    """

    def __init__(self, matrix: PETSc.Mat, options: Mapping[str, object], price: int, definite: bool) -> None:
        given = {name.lstrip("-"): value for name, value in options.items()}
        own = {
            name: given.pop(name) for name in list(given) if name.startswith("ksp_") and name != "ksp_type"
        }
        super().__init__(matrix, given)
        self._price, self._own = price, own
        self._krylov = PETSc.KSP().create(matrix.comm)
        self._krylov.setType("cg" if definite else "fgmres")
        if definite:
            self._krylov.setNormType(PETSc.KSP.NormType.NATURAL)
        if own:
            self._krylov.setOptionsPrefix(f"{self.ksp.getOptionsPrefix()}krylov_")
            self.unused |= set(own)
            with shared_errors(matrix.comm.tompi4py()), self.options_in_force(self._krylov, own):
                self._krylov.setFromOptions()
        self._focus = Focus(matrix, self.ksp.pc, symmetric=definite)
        self._wait, self._pause = 1, 1
        self._spent, self._digits = 0, 0.0

    def solve(self, b: Array, tolerance: float) -> Array:
        tolerance = self._krylov.rtol if "ksp_rtol" in self._own else tolerance
        digits = -math.log10(max(tolerance, 1e-16))
        if self._wait:
            self._wait -= 1
        elif self._solve_with_old_factors(b, tolerance):
            count, self._pause = self._krylov.its, 1
            self._spent, self._digits = self._spent + count, self._digits + digits
            self._wait = int(count > 2 and count * self._digits > self._spent * digits)
            return self.solution.array_r.copy()
        else:
            self._wait, self._pause = self._pause - 1, min(2 * self._pause, _LONGEST_PAUSE)
        self.ksp.pc.setReusePreconditioner(False)
        self._spent, self._digits = self._price + 1, digits
        if "pc_precision" not in self.options:
            solution = super().solve(b, tolerance)
            if self._own and not self._iterate(self.ksp.pc, b, tolerance, self._price):
                raise failure_of(self._krylov)
            return self.solution.array_r.copy() if self._own else solution
        # Such factors are only a preconditioner, however fresh. Not every build of MUMPS has them.
        with suppress(ConvergenceError, InputError):
            if self.factored is None:
                super().solve(b, tolerance)
            else:
                self.factorizations += 1
            if self._iterate(self.ksp.pc, b, tolerance, _SINGLE_ITERATIONS):
                return self.solution.array_r.copy()
        self.use_double_precision()
        return self.solve(b, tolerance)

    def destroy(self) -> None:
        self._krylov.destroy()
        self._focus.destroy()
        super().destroy()

    def focus_on(self, rows: Indices, options: Mapping[str, object]) -> None:
        self._focus.move(rows, options)

    def discard_factors(self) -> None:
        self._wait = max(self._wait, 1)

    def _solve_with_old_factors(self, b: Array, tolerance: float) -> bool:
        self.ksp.pc.setReusePreconditioner(True)
        return self._iterate(self._focus.preconditioner(), b, tolerance, self._price)

    def _iterate(self, pc: PETSc.PC, b: Array, tolerance: float, most: int) -> bool:
        self._krylov.setPC(pc)
        self._krylov.setTolerances(rtol=tolerance, max_it=None if "ksp_max_it" in self._own else most)
        self.right_side.array[:] = b
        self._krylov.solve(self.right_side, self.solution)
        self.iterations, self.solves = self.iterations + self._krylov.its, self.solves + 1
        return self._krylov.reason > 0


def factorization_price(unknowns: int, dimension: int, mumps: bool) -> int:
    """About how many back-substitutions cost one factorisation, from measured timings."""
    if dimension == 3:
        return max(int(0.35 * unknowns ** (1 / 3)), 4)
    return max(int((0.8 if mumps else 1.9) * unknowns**0.25), 4)
