"""Whether a loss of stress is viscosity or scission. Both open a loop, so a fit must say what it chose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fe_chaindamage.calibration import loops, shape
from fe_chaindamage.calibration.comparison import rms
from fe_chaindamage.calibration.estimation import Outcome
from fe_chaindamage.calibration.holds import find_holds
from fe_chaindamage.calibration.models import Model
from fe_chaindamage.calibration.relaxing import RelaxingObjective
from fe_chaindamage.formats.measurement import Measurement

_NO_DAMAGE = 0.01
_EXACT = 1e-3  # an RMS error, over the peak, that leaves nothing to explain
_AS_GOOD = 1.2  # ratio of two RMS errors that noise could explain
_CLEARLY = 2.0  # the same, that a law's being only roughly right does not
_SOFTENINGS = (("force_concentration",), ())  # short chains break while still slack, or once taut
_REMEDY = "A test that reloads after a rest would tell, since only scission lasts."


@dataclass(frozen=True, eq=False)
class _Candidate:
    model: Model
    outcome: Outcome
    error: float
    damage: float

    @property
    def leaves_only_noise(self) -> bool:
        return self.error < _EXACT or not self.outcome.solution.systematic

    def clearly_beats(self, other: "_Candidate") -> bool:
        ratio = _AS_GOOD if self.leaves_only_noise else _CLEARLY
        return other.error > max(ratio * self.error, _EXACT)


@dataclass(frozen=True)
class Trial:
    """A model, and which of its parameters are fitted beside the user's."""

    model: Model
    scission: bool = False  # the bonds
    locking: bool = True  # the chains' length
    free: tuple[str, ...] = ()


def attribute(
    model: Model, curves: Sequence[Measurement], fit: Callable[[Trial], Outcome], asked: bool
) -> tuple[Model, Outcome, list[str]]:
    """The model that the data support, its fit, and what the user must know of that choice.

    Scission is fitted if the user `asked` for it, or if branches alone do clearly worse. The same holds for
    the locking of chains. Else either would soak up the branches' misfit, and make the law break or lock just
    beyond the data.
    """

    def candidate(trial: Trial) -> _Candidate:
        outcome, objective = fit(trial), RelaxingObjective(trial.model, curves)
        damage = max(float(run.damage[-1]) for run in objective.networks(outcome.values))
        return _Candidate(trial.model, outcome, rms(objective(outcome.values)), damage)

    loses, plain = any(shape.unloads(c) or shape.softens(c) for c in curves), replace(model, lengths=None)
    flow = candidate(Trial(plain))
    rivals = [candidate(Trial(model, True))] if asked or (loses and not flow.leaves_only_noise) else []
    for free in _SOFTENINGS if rivals and not asked and any(map(loops.reloads, curves)) else ():
        if not rivals[-1].leaves_only_noise:
            rivals.append(candidate(Trial(replace(model, lengths="log-normal"), True, free=free)))
    rival = min(rivals, key=lambda c: c.error, default=flow)
    breaks = rival is not flow and rival.damage > _NO_DAMAGE
    needed = breaks and rival.clearly_beats(flow)
    locks = flow.outcome.estimates["segments"].status == "fitted"
    if locks and not (asked or needed or flow.leaves_only_noise):
        gaussian = candidate(Trial(plain, locking=False))
        flow = flow if flow.clearly_beats(gaussian) else gaussian
    chosen, notes = rival if asked or needed else flow, []
    errors = f"{100 * rival.error:.2g} % of the peak with scission, and {100 * flow.error:.2g} % without"
    if needed:
        added = "" if rival.model == model else " The fit therefore took --lengths log-normal."
        notes.append(f"The data soften as well as relax: the RMS error is {errors}.{added}")
    elif breaks and rival.error < _AS_GOOD * flow.error:
        taken = "trust neither part of this fit" if asked else "this fit takes all the loss for viscosity"
        notes.append(
            f"The data cannot tell scission from viscosity: the RMS error is {errors}. So {taken}. {_REMEDY}"
        )
    elif loses and not _can_tell(curves):
        notes.append(f"One cycle at one rate cannot tell scission from viscosity. {_REMEDY}")
    if not loses and not _can_tell(curves):
        notes.append(
            "Loading at one rate cannot tell the branches from the network, so trust neither. "
            "Add a hold, an unloading, or a test at another rate."
        )
    return chosen.model, chosen.outcome, notes


def _can_tell(curves: Sequence[Measurement]) -> bool:
    """Whether the tests show the effect of time by itself."""
    rates = [loops.rate(curve) for curve in curves]
    return max(rates) > _CLEARLY * min(rates) or any(loops.reloads(c) or find_holds(c) for c in curves)
