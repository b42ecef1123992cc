"""A case with its measured peak, as a function of the toughness and the strength."""

import time
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fe_chaindamage.errors import ConvergenceError, InputError
from fe_chaindamage.fem import Problem, Settings, Variational
from fe_chaindamage.fem.model.statement.regions import exchanged
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.formats import units
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.toughness import fracture_energy
from fe_chaindamage.studies.case.loading import Case, is_as_loaded, units_of, with_toughness
from fe_chaindamage.studies.toughness.trial import Peak, Trial

_LONGEST_LENGTH = 0.5  # of the body's shortest side: beyond it the body breaks as if it had no notch
_SAME_PEAK = 1e-3  # relative; a step that is taken again after a pause may end a little higher


class Values(NamedTuple):
    """What is calibrated. The toughness is in the first case's units."""

    toughness: float
    force_concentration: float | None = None  # None keeps the material as it is


@dataclass
class Log:
    """What the experiments of one calibration share."""

    say: Callable[[str], None]
    check_signals: Callable[[], None]
    runs: int = 0


def strength_holder(material: Any) -> Any:
    """The material, or the network that it wraps, if either has a force concentration. Otherwise None."""
    names = [f.name for f in fields(material)] if is_dataclass(material) else []
    if "force_concentration" in names:
        return material
    return strength_holder(material.network) if "network" in names else None


def with_strength(material: Any, force_concentration: float | None) -> Material:
    if force_concentration is None:
        return material
    if strength_holder(material) is material:
        return replace(material, force_concentration=force_concentration)
    return replace(material, network=with_strength(material.network, force_concentration))


class Experiment:
    """It remembers its peaks, so no run is repeated. Every method is collective.

    Tearing costs far more than reaching the first peak, so runs pause there until `confirm` has found a
    later and higher one.
    """

    def __init__(
        self,
        case: Case | Problem,
        measured: float,
        settings: Settings | None,
        name: str,
        first: Case | Problem,
    ) -> None:
        self.measured, self.name, self._case = measured, name, case
        self.problem = case.problem if isinstance(case, Case) else case
        self._settings = settings or (case.settings if isinstance(case, Case) else None)
        self.scale = 1.0  # the first case's unit of length, in this one's
        if isinstance(case, Case) and isinstance(first, Case):
            self.scale = units.convert(1.0, units_of(first)["length"], units_of(case)["length"])
        self._to_the_end = False
        self._per_length: dict[float | None, float] = {}
        self._peaks: dict[Values, Peak] = {}
        self._paused: dict[Values, Trial] = {}

    @property
    def longest_length(self) -> float:
        """In the first case's units, and from the plane: a thin plate's thickness does not limit it."""
        x, comm = self.problem.mesh.geometry.x, self.problem.mesh.comm
        low = np.min(comm.allgather(x.min(axis=0, initial=np.inf)), axis=0)
        sides = np.max(comm.allgather(x.max(axis=0, initial=-np.inf)), axis=0) - low
        return _LONGEST_LENGTH * float(np.sort(sides)[1]) / self.scale

    def per_length(self, force_concentration: float | None = None) -> float:
        """The toughness over the damage length, in the first case's units."""
        if force_concentration not in self._per_length:
            material = with_strength(self.problem.material, force_concentration)
            self._per_length[force_concentration] = fracture_energy(material, 1.0) * self.scale**2
        return self._per_length[force_concentration]

    @property
    def peaks(self) -> dict[Values, Peak]:
        """Those that are known, and not in doubt."""
        return {values: peak for values, peak in self._peaks.items() if peak.final or not self._to_the_end}

    def peak(self, values: Values, log: Log) -> Peak:
        return self.peaks.get(values) or self._run(values, self._to_the_end, log)

    def confirm(self, values: Values, log: Log) -> bool:
        """Whether the peak at these values stands to the end of the run. If not, no later run pauses."""
        first = self._peaks[values]
        if first.final:
            return True
        last = self._run(values, True, log)
        stands = last.force <= (1 + _SAME_PEAK) * first.force
        self._to_the_end |= not stands
        return stands

    def keep_only(self, values: Values) -> None:
        """Free the other paused runs."""
        self._paused = {key: trial for key, trial in self._paused.items() if key == values}

    def _run(self, values: Values, to_the_end: bool, log: Log) -> Peak:
        trial, start = self._paused.pop(values, None), time.monotonic()
        toughness, strength = values
        stated = f"toughness {toughness:.4g}" + (f", force_concentration {strength:.4g}" if strength else "")
        log.runs += trial is None
        label = ", ".join(filter(None, ["on to the end" if trial else f"run {log.runs}", self.name]))
        label += f": {stated}, length {toughness / self.per_length(strength):.3g}"
        try:
            trial = trial or Trial(self._problem_for(values), self._settings, log.check_signals)
            peak = self._peaks[values] = trial.advance(to_the_end)
        except MeshLimit:
            log.say(f"{label}: too small for this mesh")
            raise
        except ConvergenceError as error:
            raise ConvergenceError(f"{self.name} with a {stated}, {error}".lstrip()) from None
        if not peak.final:
            self._paused[values] = trial
        outcome = "peak force" if peak.broke else "not torn at a force of"
        miss, seconds = peak.force / self.measured - 1, time.monotonic() - start
        log.say(f"{label}: {outcome} {peak.force:.5g} ({100 * miss:+.1f} %), {seconds:.0f} s")
        return peak

    def _problem_for(self, values: Values) -> Problem:
        old, toughness = self.problem.material, values.toughness / self.scale
        new = with_strength(old, values.force_concentration)
        if isinstance(self._case, Case) and is_as_loaded(self._case):
            return with_toughness(self._case, toughness, new).problem
        regions = {part: exchanged(own, old, new) for part, own in self.problem.regions.items()}
        return replace(
            self.problem, material=new, regions=regions, regularization=Variational(toughness=toughness)
        )


def not_torn(experiment: Experiment, force: float) -> InputError:
    return InputError(
        f"{experiment.name + ': ' if experiment.name else ''}the loading ends at a force of {force:.5g} with "
        f"the specimen not torn, and short of {experiment.measured:.5g}; "
        "pull further, or check the force's unit, the thickness and the material"
    )


def rounded(value: float) -> float:
    """To the digits that are printed, so that a run of the printed value is the run that was made."""
    return float(f"{value:.4g}")


class Found(NamedTuple):
    """The outcome of a search."""

    values: Values
    gains: tuple[float, ...]  # of each free value: its relative change for a unit relative error in the peaks
    warnings: tuple[str, ...] = ()
