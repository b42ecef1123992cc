"""What `calibrate` takes and what it gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fe_chaindamage.errors import InputError, describe, require_number, require_positive
from fe_chaindamage.fem import Problem, Settings, Variational
from fe_chaindamage.formats.toml_file import suggestion
from fe_chaindamage.network.material import Material
from fe_chaindamage.studies.case.loading import Case, file_of
from fe_chaindamage.studies.process import deferred_signals
from fe_chaindamage.studies.toughness import one_case, several_cases
from fe_chaindamage.studies.toughness.experiment import (
    Experiment,
    Found,
    Log,
    Values,
    strength_holder,
    with_strength,
)

_FREE = ("toughness", "force_concentration")
_LARGEST_GAIN = (
    10.0  # beyond it, the 2 or 3 % by which specimens and meshes scatter move a value by a quarter
)
_SAME_MATERIAL = 1e-6  # relative


@dataclass(frozen=True)
class Calibration:
    """In the first case's units. `peak_force` is that case's, and `runs` counts those of all cases.

    `peak_forces` and `misfits` have an entry for each case. A misfit is its peak over the measured one, less
    1. `sensitivity` gives the per cent by which each free value moves for an error of 1 % in the peaks.
    """

    toughness: float
    length: float
    peak_force: float
    runs: int
    warnings: tuple[str, ...] = ()
    force_concentration: float | None = None
    peak_forces: tuple[float, ...] = ()
    misfits: tuple[float, ...] = ()
    sensitivity: dict[str, float] = field(default_factory=dict, hash=False)
    material: Material | None = field(default=None, repr=False)


def calibrate(
    case: Case | Problem | Sequence[Case | Problem],
    peak_force: float | Sequence[float],
    settings: Settings | None = None,
    *,
    free: str | Sequence[str] = (),
    tolerance: float = 0.005,
    quiet: bool = False,
    report: Callable[[str], None] | None = None,
) -> Calibration:
    """Find the toughness at which a run's `peak_force` is within the relative `tolerance` of the given one.

    With lists of cases and forces it finds the least squares of their relative misfits, and
    `free="force_concentration"` fits the strength too. The search starts from the first case's values. A
    case's built-in specimen is meshed anew for each run, and any other mesh is kept. No file is written.
    Progress goes to `report` on rank 0, or else is printed. Collective.
    """
    experiments = _experiments(case, peak_force, settings)
    require_number("tolerance", tolerance, 1e-4, 0.2)
    first, given = experiments[0], experiments[0].problem
    strength = _first_strength(free, experiments)
    _require_one_material(experiments, strength)
    toughness = given.toughness or (given.damage_length(given.material) or 0) * first.per_length()

    def say(text: str) -> None:
        if given.mesh.comm.rank == 0 and not quiet:
            (report or (lambda line: print(line, flush=True)))(text)

    with deferred_signals(given.mesh.comm) as check_signals:
        log = Log(say, check_signals)
        if len(experiments) == 1:
            found = one_case.search(first, toughness, tolerance, log)
        else:
            found = several_cases.search(experiments, Values(toughness, strength), tolerance, log)
        return _calibration(experiments, found, tolerance, log)


def _experiments(case: Any, peak_force: Any, settings: Settings | None) -> list[Experiment]:
    cases = list(case) if isinstance(case, list | tuple) else [case]
    forces = list(peak_force) if isinstance(peak_force, list | tuple) else [peak_force]
    if isinstance(peak_force, np.ndarray):
        forces = peak_force.ravel().tolist()
    if not cases or len(cases) != len(forces):
        raise InputError(
            f"there are {len(cases)} case(s) and {len(forces)} peak force(s); give one for each, in order"
        )
    experiments = []
    for number, (one, force) in enumerate(zip(cases, forces, strict=True), 1):
        if not isinstance(one, Case | Problem):
            raise InputError(
                f"calibrate takes a Case from load_case, or a Problem, not a {type(one).__name__}"
            )
        name = "" if len(cases) == 1 else str(file_of(one)) if isinstance(one, Case) else f"problem {number}"
        experiments.append(
            Experiment(one, require_positive("the peak force", force), settings, name, cases[0])
        )
        if not isinstance(experiments[-1].problem.regularization, Variational):
            cause = "only the variational regularization has a toughness to calibrate; use that one"
            raise InputError(f"{name}: {cause}" if name else cause)
    return experiments


def _first_strength(free: object, experiments: list[Experiment]) -> float | None:
    """The force concentration to start from, if it is free."""
    names = [free] if isinstance(free, str) else free
    if not isinstance(names, list | tuple | set) or not all(isinstance(name, str) for name in names):
        raise InputError(f'free takes names, as in free="force_concentration", not {describe(free)}')
    for name in names:
        if name not in _FREE:
            raise InputError(f'"{name}" cannot be calibrated; {suggestion(name, _FREE)}')
    if "force_concentration" not in names:
        return None
    if len(experiments) == 1:
        raise InputError(
            "one peak cannot tell the toughness and force_concentration apart; add a case that fails "
            "another way, such as one with no notch"
        )
    holders = [strength_holder(experiment.problem.material) for experiment in experiments]
    if any(holder is None for holder in holders):
        raise InputError("only the package's networks have a force_concentration to calibrate")
    return float(holders[0].force_concentration)


def _require_one_material(experiments: list[Experiment], strength: float | None) -> None:
    """Compared by what they give, since the cases may differ in their units."""

    def marks(experiment: Experiment) -> list[float]:
        return [experiment.problem.material.modulus * experiment.scale**2, experiment.per_length(strength)]

    for other in experiments[1:]:
        if not np.allclose(marks(other), marks(experiments[0]), rtol=_SAME_MATERIAL, atol=0):
            raise InputError(
                f"{other.name} has another material than {experiments[0].name}, and one toughness belongs to "
                "one material; let both take it from the same file"
            )


def _calibration(experiments: list[Experiment], found: Found, tolerance: float, log: Log) -> Calibration:
    first, (toughness, strength) = experiments[0], found.values
    peaks = [experiment.peak(found.values, log) for experiment in experiments]
    misfits = [peak.force / e.measured - 1 for e, peak in zip(experiments, peaks, strict=True)]
    warnings = [
        f"{experiment.name}: {warning}" if experiment.name else warning
        for experiment, peak in zip(experiments, peaks, strict=True)
        for warning in peak.warnings
    ]
    worst = int(np.abs(misfits).argmax())
    if len(experiments) > 1 and abs(misfits[worst]) > tolerance:
        warnings.append(
            f"no values were found that meet every peak: {experiments[worst].name} is off by "
            f"{100 * misfits[worst]:+.1f} %"
        )
    sensitivity = dict(zip(_FREE, found.gains, strict=False))
    material = with_strength(first.problem.material, strength)
    return Calibration(
        toughness,
        toughness / first.per_length(strength),
        peaks[0].force,
        log.runs,
        (*warnings, *found.warnings, *_doubts(sensitivity, len(experiments))),
        force_concentration=getattr(strength_holder(material), "force_concentration", None),
        peak_forces=tuple(peak.force for peak in peaks),
        misfits=tuple(misfits),
        sensitivity=sensitivity,
        material=material,
    )


def _doubts(sensitivity: dict[str, float], cases: int) -> list[str]:
    name = max(sensitivity, key=lambda key: sensitivity[key])
    if sensitivity[name] <= _LARGEST_GAIN:
        return []
    amount = f"{sensitivity[name]:.0f} %" if sensitivity[name] < 100 else "over 100 %"
    effect = f"an error of 1 % in a peak would change {name} by {amount}"
    if math.isinf(sensitivity[name]):
        effect = "no neighbouring toughness gave another peak"
    if len(sensitivity) > 1:
        return [
            f"these cases cannot tell the toughness and force_concentration apart: {effect}, so other pairs "
            "fit as well; use one case with a long cut and one with none"
        ]
    subject = "this peak does" if cases == 1 else "these peaks do"
    return [
        f"{subject} not fix the toughness: {effect}; use a specimen whose peak is where a long cut starts"
    ]
