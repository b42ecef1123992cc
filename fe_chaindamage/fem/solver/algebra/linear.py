"""Linear solves through PETSc: a KSP from options, and the options of the direct solvers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count

from mpi4py import MPI  # noqa: F401

from petsc4py import PETSc

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError, InputError
from fe_chaindamage.fem.parallel import shared_errors

_prefixes = (f"chaindamage{i}_" for i in count())
_VIEWERS = ("monitor", "view", "converged_r")  # options with these words name where to print, or stand alone


def direct_options(symmetric: bool) -> dict[str, object]:
    """MUMPS. PETSc keeps the ordering, since the pattern never changes."""
    return {
        "ksp_type": "preonly",
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_14": 100,  # spare memory, in per cent, for the pivoting of a saddle point
    }


def users_options(given: Mapping[str, object], symmetric: bool) -> dict[str, object]:
    """Complete the user's choice of method: with MUMPS if it is a factorisation, and else with GMRES."""
    options = {name.lstrip("-"): value for name, value in given.items()}
    if options.get("pc_type", "lu") in ("lu", "cholesky"):
        return direct_options(symmetric) | options
    return {"ksp_type": "gmres", "ksp_gmres_restart": 200, **options}


def small_cholesky_options(ranks: int) -> dict[str, object]:
    """PETSc's own serial factors, of which each rank makes a copy.

    On small 2D meshes that costs less than MUMPS's messages do, and the factors apply much faster.
    """
    ordering = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "qmd"
    serial = {
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_ordering_type": ordering,
        "pc_factor_zeropivot": 0,
    }
    copied = {"ksp_type": "preonly", "pc_type": "redundant", **{f"redundant_{k}": serial[k] for k in serial}}
    return {**(serial if ranks == 1 else copied)}


def failure_of(ksp: PETSc.KSP) -> ConvergenceError:
    reasons = {v: k for k, v in vars(PETSc.KSP.ConvergedReason).items() if isinstance(v, int)}
    return ConvergenceError(f"the linear solver failed ({reasons.get(ksp.reason)})")


class LinearSolver:
    """A KSP set up from options, on arrays of owned entries. `unused` are those that PETSc has not read."""

    def __init__(self, matrix: PETSc.Mat, options: Mapping[str, object]) -> None:
        self.matrix = matrix
        self.factorizations = self.iterations = self.solves = 0
        self.solution, self.right_side = matrix.createVecs()
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOperators(matrix)
        self.ksp.setOptionsPrefix(next(_prefixes))
        self.options = {name.lstrip("-"): value for name, value in options.items()}
        self.factored: int | None = None  # PETSc's count of changes to the matrix, at the last solve
        self.unused = set(self.options)
        with shared_errors(matrix.comm.tompi4py()), self.options_in_force(self.ksp, self.options):
            self.ksp.setFromOptions()

    def solve(self, b: Array, tolerance: float) -> Array:
        """Solve with the matrix as it is now. The user's ksp_rtol overrides the relative `tolerance`."""
        if "ksp_rtol" not in self.options:
            self.ksp.setTolerances(rtol=tolerance)
        self.right_side.array[:] = b
        if self.factored is not None:
            self.ksp.solve(self.right_side, self.solution)
        else:
            with self.options_in_force(
                self.ksp, self.options
            ):  # factors and inner solvers read theirs on first use
                self.ksp.solve(self.right_side, self.solution)
        direct = self.ksp.pc.type in ("lu", "cholesky", "redundant")
        self.factorizations += direct and self.factored != self.matrix.stateGet()
        self.factored = self.matrix.stateGet()
        self.iterations, self.solves = self.iterations + self.ksp.its, self.solves + 1
        if self.ksp.reason < 0:
            failure = failure_of(self.ksp)
            if direct:  # MUMPS cannot go on from a failed factorisation
                self._start_over()
            raise failure
        return self.solution.array_r.copy()

    def destroy(self) -> None:
        """Free the solver and its matrix. Collective."""
        for thing in (self.ksp, self.solution, self.right_side, self.matrix):
            thing.destroy()

    def discard_factors(self) -> None:
        """Make the next solve start afresh."""

    def focus_on(self, rows: Indices, options: Mapping[str, object]) -> None:
        """Take note of owned rows that change fast, and of the `options` that factorise their block."""

    def use_double_precision(self) -> None:
        """From now on, if the factors have been in single precision."""
        if "pc_precision" in self.options:
            del self.options["pc_precision"]
            if self.factored is None:  # PETSc crashes if it frees the empty factors that MUMPS has refused
                with suppress(PETSc.Error):
                    self.ksp.pc.getFactorMatrix().incRef()
            self._start_over()

    def _start_over(self) -> None:
        self.ksp.pc.reset()
        self.ksp.pc.setFailedReason(PETSc.PC.FailedReason.NOERROR)
        self.ksp.setOperators(self.matrix)
        self.factored = None
        self.discard_factors()

    @contextmanager
    def options_in_force(self, ksp: PETSc.KSP, options: Mapping[str, object]) -> Iterator[None]:
        """Options leave PETSc's database again, which holds only a few hundred and is the user's too."""
        database = PETSc.Options(ksp.getOptionsPrefix())
        for name, value in options.items():
            if not (isinstance(value, bool) and any(word in name for word in _VIEWERS)):
                database[name] = value
            elif value:
                database[name] = None
        try:
            yield
        except PETSc.Error as error:
            cause = str(error).strip().splitlines()[-1].split("] ", 1)[-1]
            raise InputError(f"PETSc could not set up its solver; check the PETSc options: {cause}") from None
        finally:
            for name in options:
                if name not in database.getAll() or database.used(ksp.getOptionsPrefix() + name):
                    self.unused.discard(name)
                del database[name]
