"""The toughness at which a case reaches a measured peak force."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fe_chaindamage.errors import ConvergenceError, InputError, require_number, require_positive
from fe_chaindamage.fem import Problem, Settings, Solver, Variational
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.network.toughness import fracture_energy
from fe_chaindamage.studies.case.loading import Case, with_toughness
from fe_chaindamage.studies.cautions import Cautions
from fe_chaindamage.studies.process import deferred_signals

_MAX_RUNS = 12
_EXPONENT = 0.42  # of the peak in the toughness, until runs tell: 1/2 at small strain, and less at large
_LONGEST_STRIDE = (
    4.0  # the factor by which a run may differ from the last; a small toughness costs many cells
)
_PAST_THE_PEAK = 0.9  # of the highest force; the teeth that a mesh puts in the curve are shallower
_LONGEST_LENGTH = 0.5  # of the body's shortest side: beyond it the body breaks as if it had no notch
_FLAT = 0.03  # an exponent below which the peak no longer tells the toughness
_FAR_BELOW = 5.0  # a peak so many times too high needs a fiftieth of the toughness
_NEAR_LIMIT = (
    1.3  # a toughness within this factor of one that the mesh refused is about the least it can have
)
_NARROW = 0.01  # of the toughness; a new mesh changes the peak more than this does


@dataclass(frozen=True)
class Calibration:
    """In the case's units. `peak_force` is the one that the last of the `runs` reached."""

    toughness: float
    length: float
    peak_force: float
    runs: int
    warnings: tuple[str, ...] = ()


class _Trial(NamedTuple):
    toughness: float
    peak: float
    broke: bool  # if not, the loading ended first, and the peak is only a lower bound
    warnings: tuple[str, ...]


class _PastThePeak(InputError):
    """Ends a run from inside a step."""


def calibrate(
    case: Case | Problem,
    peak_force: float,
    settings: Settings | None = None,
    *,
    tolerance: float = 0.005,
    quiet: bool = False,
    report: Callable[[str], None] | None = None,
) -> Calibration:
    """Find the toughness at which the peak is within the relative `tolerance` of `peak_force`. Collective.

    The search starts from the toughness or length that the case has. A case's built-in specimen is meshed
    anew for each toughness, and any other mesh is kept. No file is written. Progress goes to `report` on
    rank 0, or else is printed.
    """
    if not isinstance(case, Case | Problem):
        raise InputError(f"calibrate takes a Case from load_case, or a Problem, not a {type(case).__name__}")
    require_positive("the peak force", peak_force)
    require_number("tolerance", tolerance, 1e-4, 0.2)
    given = case.problem if isinstance(case, Case) else case
    if not isinstance(given.regularization, Variational):
        raise InputError("only the variational regularization has a toughness to calibrate; use that one")
    settings = settings or (case.settings if isinstance(case, Case) else None)

    def say(text: str) -> None:
        if given.mesh.comm.rank == 0 and not quiet:
            (report or (lambda line: print(line, flush=True)))(text)

    def problem_for(toughness: float) -> Problem:
        if isinstance(case, Case):
            return with_toughness(case, toughness).problem
        return replace(case, regularization=Variational(toughness=toughness))

    per_length = fracture_energy(given.material, 1.0)
    largest = _LONGEST_LENGTH * _shortest_side(given) * per_length
    toughness = min(given.toughness or (given.damage_length(given.material) or 0) * per_length, largest)
    trials: list[_Trial] = []
    too_coarse: tuple[float, MeshLimit] | None = None
    with deferred_signals(given.mesh.comm) as check_signals:
        for count in range(1, _MAX_RUNS + 1):
            start, label = (
                time.monotonic(),
                f"run {count}: toughness {toughness:.4g}, length {toughness / per_length:.3g}",
            )
            try:
                trial = _run(problem_for(toughness), settings, check_signals)
            except MeshLimit as error:
                say(f"{label}: too small for this mesh")
                too_coarse = toughness, error
                toughness = _above_the_limit(toughness, trials, largest, peak_force, error)
                continue
            except ConvergenceError as error:
                raise ConvergenceError(f"with a toughness of {toughness:.4g}, {error}") from None
            trials.append(trial)
            outcome = (
                f"peak force {trial.peak:.5g}" if trial.broke else f"not torn at a force of {trial.peak:.5g}"
            )
            miss, seconds = trial.peak / peak_force - 1, time.monotonic() - start
            say(f"{label}: {outcome} ({100 * miss:+.1f} %), {seconds:.0f} s")
            best = min((t for t in trials if t.broke), key=lambda t: abs(t.peak - peak_force), default=None)
            if best and (
                abs(best.peak / peak_force - 1) <= tolerance or _bracketed_closely(trials, peak_force)
            ):
                warnings = best.warnings
                if abs(best.peak / peak_force - 1) > tolerance:
                    warnings += ("the peak jumps across the measured one; this is the nearest",)
                return Calibration(best.toughness, best.toughness / per_length, best.peak, count, warnings)
            toughness = _next(trials, peak_force, largest)
            if too_coarse and toughness <= too_coarse[0]:
                toughness = _above_the_limit(too_coarse[0], trials, largest, peak_force, too_coarse[1])
    raise ConvergenceError(f"{_MAX_RUNS} runs found no toughness with a peak force of {peak_force:.5g}")


def _run(problem: Problem, settings: Settings | None, check_signals: Callable[[], None]) -> _Trial:
    solver = Solver(problem, settings)
    cautions = Cautions(solver, (), quiet=True)

    def past_the_peak(displacement: float, force: float) -> bool:
        progress = solver.state.progress
        onwards = abs(displacement) >= progress.farthest or progress.on_branch
        return onwards and abs(force) < _PAST_THE_PEAK * progress.peak_force

    def on_pass() -> None:
        """A step that will not be halved any more would only run the crack from here on."""
        check_signals()
        system = solver.system
        reading = system.boundary.main.read(system.equilibrium.residual)
        if not system.may_give_up and past_the_peak(*reading) and system.ledger.is_damaging():
            raise _PastThePeak

    broke = True
    try:
        for step in solver.steps(on_pass):
            cautions.check_step()
            if past_the_peak(step.displacement, step.force):
                break
        else:
            broke = solver.separated
    except _PastThePeak:
        pass
    except ConvergenceError:
        # Under a prescribed force, the peak is where the steps end.
        if solver.system.boundary.main.prescribes_displacement or not solver.step.dissipated_energy:
            raise
    return _Trial(problem.toughness or 0, solver.state.progress.peak_force, broke, tuple(cautions.messages))


def _next(trials: list[_Trial], target: float, largest: float) -> float:
    """A secant step in the logarithms, kept within any bracket."""
    last, broken = (
        trials[-1],
        sorted((t for t in trials if t.broke), key=lambda t: abs(math.log(t.peak / target))),
    )
    if not last.broke and last.peak < target:
        raise InputError(
            f"the loading ends at a force of {last.peak:.5g} with the specimen not torn, and short of "
            f"{target:.5g}; pull further, or check the force's unit, the thickness and the material"
        )
    low, high = _bracket(trials, target)
    if not broken:
        return last.toughness / _LONGEST_STRIDE
    best, exponent = broken[0], _EXPONENT
    if len(broken) > 1 and abs(apart := math.log(best.toughness / broken[1].toughness)) > 10 * _NARROW:
        exponent = math.log(best.peak / broken[1].peak) / apart
    if high == math.inf and (low >= largest or (exponent < _FLAT and low > largest / _LONGEST_STRIDE**2)):
        raise InputError(
            f"no toughness gives a peak force of {target:.5g}: at {max(t.peak for t in trials):.5g} "
            "the material's strength limits the specimen, and not its notch; check the force's unit, the "
            "thickness and the strength that the material was fitted to"
        )
    stride = math.log(target / best.peak) / min(max(exponent, 0.1), 1.0)
    guess = best.toughness * math.exp(min(max(stride, -math.log(_LONGEST_STRIDE)), math.log(_LONGEST_STRIDE)))
    if not low < guess < high:
        guess = math.sqrt(low * high) if low and high < math.inf else (high / 2 if low == 0 else 2 * low)
    if not low and best.peak > target * _FAR_BELOW:
        raise InputError(
            f"no toughness within reach gives a peak force of {target:.5g}: {best.toughness:.4g} gives "
            f"{best.peak:.5g}, and it would take {best.toughness * math.exp(stride):.2g}; "
            "check the force's unit and the thickness, or start from such a toughness, on far finer cells"
        )
    return min(float(f"{guess:.4g}"), largest)


def _bracket(trials: list[_Trial], target: float) -> tuple[float, float]:
    low = max((t.toughness for t in trials if t.peak < target), default=0.0)
    return low, min((t.toughness for t in trials if t.peak >= target), default=math.inf)


def _bracketed_closely(trials: list[_Trial], target: float) -> bool:
    low, high = _bracket(trials, target)
    return high < (1 + _NARROW) * low


def _above_the_limit(
    refused: float, trials: list[_Trial], largest: float, target: float, error: MeshLimit
) -> float:
    """The next toughness, once the mesh has refused one."""
    above = min((t.toughness for t in trials if t.toughness > refused), default=math.inf)
    if above < _NEAR_LIMIT * refused or refused >= largest:
        raise InputError(f"a peak force of {target:.5g} needs a smaller toughness, but {error}")
    return min(float(f"{math.sqrt(refused * above) if above < math.inf else 2 * refused:.4g}"), largest)


def _shortest_side(problem: Problem) -> float:
    """In the plane: a thin plate's thickness does not limit the length."""
    x, comm = problem.mesh.geometry.x, problem.mesh.comm
    low = np.min(comm.allgather(x.min(axis=0, initial=np.inf)), axis=0)
    return float(np.sort(np.max(comm.allgather(x.max(axis=0, initial=-np.inf)), axis=0) - low)[1])
