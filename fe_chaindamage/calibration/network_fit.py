"""Fitting a network to homogeneous tests."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from fe_chaindamage.calibration import advice, branch_advice, loops, selection, shape
from fe_chaindamage.calibration.attribution import Trial, attribute
from fe_chaindamage.calibration.comparison import Comparison, rms
from fe_chaindamage.calibration.estimation import Estimate, Outcome, cautions, conclude, require_enough
from fe_chaindamage.calibration.models import LENGTHS, NETWORKS, NON_AFFINE, Model
from fe_chaindamage.calibration.objective import Objective
from fe_chaindamage.calibration.parameters import ENTANGLEMENT, MAX_BRANCHES, PARAMETERS, Values, settings
from fe_chaindamage.calibration.relaxing import RelaxingObjective
from fe_chaindamage.calibration.search import BONDS, SCISSION
from fe_chaindamage.calibration.strength import Target, concentration, law_break
from fe_chaindamage.calibration.timed import require_time
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.formats import units
from fe_chaindamage.formats.measurement import MIN_POINTS, Measurement, subset
from fe_chaindamage.formats.toml_file import suggestion
from fe_chaindamage.laws.viscous import Branch, Viscoelastic
from fe_chaindamage.network.material import Material

_K = "force_concentration"
_NO_DAMAGE = 0.01  # of the most damaged family
_UNDISTURBED = 0.015  # RMS, of the peak stress; one family's softening just before its peak stays below
_CLOSE = 0.005  # likewise: an error that a longer search is not worth
_ON_TARGET = 0.005  # in the logarithm of the stretch or the strength
_AS_GOOD = 1.2  # ratio of two RMS errors that noise could explain
_SCATTER = 0.95  # a specimen may outlast a stated strength by this much
_USUALLY_FREE = ("modulus", "segments", "spread", "shortest", "matrix_modulus", "matrix_segments")
_NEVER_FREE = {
    "kuhn_length": "acts only through max_force * kuhn_length / kT",
    "temperature": "acts only through max_force * kuhn_length / kT",
    "bonds_per_segment": "trades off against max_force",
    "count": "chain lengths in the distribution",
    "rule": "directions on the sphere",
}


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted material. Its modulus, its strength and every error are in MPa."""

    material: Material
    parameters: Mapping[str, Estimate]
    rms: float  # of the nominal stress, over all curves
    curves: tuple[Comparison, ...]
    notes: tuple[str, ...]

    @property
    def strength(self) -> float:
        """The material's largest nominal stress in uniaxial tension."""
        return law_break(self.material, "uniaxial").stress

    @property
    def break_stretch(self) -> float:
        """The stretch at which it reaches its strength."""
        return law_break(self.material, "uniaxial").stretch


@dataclass(frozen=True)
class _Request:
    model: Model
    free: Collection[str]
    given: Values
    held: Mapping[str, str] = field(default_factory=dict)  # parameters that are not fitted, and why
    also: Collection[str] = ()  # fitted, though the user did not name them


def fit(
    curves: Measurement | Sequence[Measurement],
    network: str = "eight-chain",
    *,
    lengths: str | None = None,
    free: Collection[str] = (),
    fixed: Mapping[str, float | str] | None = None,
    breaks: bool | Sequence[bool] = False,
    strength: float | str | None = None,
    keep_after_hold: bool = False,
    branches: int = 0,
) -> Fit:
    """Fit a network to one or several tests by least squares in the nominal stress. No guess is needed.

    Moduli and chain lengths are fitted, and `max_force` too if a curve unloads or softens. `free` adds
    parameters. `fixed` holds parameters at numbers in the units of `Chain`, or at text such as "5 nN".

    A break sets `force_concentration`. A curve has one if it collapses at its end, or if `breaks` says so,
    for all curves or for each. `strength`, a nominal uniaxial stress in MPa or text, sets it instead.

    A network does not depend on time, so holds and slack are left out. So are the rows that a hold's
    relaxation lowers, unless `keep_after_hold`. The result's `notes` say which.

    With a number of `branches` the material is a `Viscoelastic`. Every curve then needs its time. Holds and
    slack are fitted too, as is `entanglement` unless all tests are holds. Scission is fitted if `lengths` or
    `free` ask for it, or if the data clearly need it.
    """
    curves = list(curves) if isinstance(curves, Sequence) else [curves]
    if not curves or not all(isinstance(curve, Measurement) for curve in curves):
        raise InputError("fit takes one Measurement or a list of them; for a single chain use fit_chain")
    if not isinstance(network, str) or not isinstance(lengths, str | None):
        raise InputError(
            f'network and lengths are names, such as "eight-chain", not {network!r}, {lengths!r}'
        )
    for word, known in ((network, NETWORKS), (lengths, LENGTHS)):
        if word is not None and word not in known:
            raise InputError(f'"{word}" is unknown; {suggestion(word, known)}')
    if (
        isinstance(branches, bool)
        or not isinstance(branches, int | np.integer)
        or not 0 <= branches <= MAX_BRANCHES
    ):
        raise InputError(f"--branches must be a whole number from 0 to {MAX_BRANCHES}, not {branches!r}")
    model = Model(network, lengths or ("exponential" if network == "multi-network" else None), int(branches))
    request = _Request(model, free, settings(model.defaults, free, fixed))
    stated = _stated_breaks(breaks, len(curves))
    known_strength = _strength(strength, curves, request, any(stated))

    if not isinstance(keep_after_hold, bool):
        raise InputError(f"keep_after_hold must be True or False, not {keep_after_hold!r}")

    if branches:
        return _fit_in_time(request, curves, stated, known_strength)

    moving = [
        selection.without_holds(c, keep_after_hold, said) for c, said in zip(curves, stated, strict=True)
    ]
    chosen = [
        selection.without_slack(
            selection.up_to_break(part) if said or part.end or shape.collapses(part.curve) else part
        )
        for said, part in zip(stated, moving, strict=True)
    ]
    whole, uncut = [part.curve for part in chosen], [part.curve for part in moving]
    target = Target([(p.measurement.mode, p.end.stretch) for p in chosen if p.end], known_strength)
    certain = any(stated) or known_strength or any(p.end or shape.snaps(p.curve) for p in moving)
    outcome = _fit(request, whole, target)
    if target.breaks and not certain:  # the paper's law falls too, and may be what the data show
        scission = _fit_rows(request, uncut)
        if _explains_the_fall(model, scission.values, outcome.values, uncut, whole):
            outcome, chosen, whole = scission, moving, uncut

    material = model.material(outcome.values)
    objective = Objective(model, whole)
    comparisons = tuple(
        _in_whole_test(replay.compare(material), part)
        for replay, part in zip(objective.replays, chosen, strict=True)
    )
    error = rms(np.concatenate([c.predicted for c in comparisons]) - objective.measured)
    notes = advice.notes(model, material, comparisons, chosen, outcome.estimates, known_strength)
    if outcome.solution.systematic and shape.mode_count(whole) > 1:
        notes += advice.richer_models(model, outcome.estimates, error / objective.scale)
    notes = branch_advice.suggest_branches(curves) + notes
    return Fit(material, outcome.estimates, error, comparisons, (*cautions(outcome.solution), *notes))


def _fit_in_time(
    request: _Request, curves: Sequence[Measurement], stated: Sequence[bool], strength: float | None
) -> Fit:
    for curve in curves:
        require_time(curve)
    chosen = [selection.until_break(curve, said) for curve, said in zip(curves, stated, strict=True)]
    whole = [part.curve for part in chosen]
    target = Target([(p.measurement.mode, p.end.stretch) for p in chosen if p.end], strength)

    # Else branches would stand in for the network's own softness. Holds say too little of a curve's shape.
    entangled = ["entanglement"] if any(map(loops.moves, whole)) else []

    def fitted(trial: Trial) -> Outcome:
        free = [name for name in (*request.free, *trial.free) if trial.scission or name not in SCISSION]
        held = {} if trial.scission else dict.fromkeys(BONDS, "the data show no clear scission")
        if not trial.locking and "segments" not in free:
            held["segments"] = "the data show no clear locking; --free segments fits it"
        return _fit(_Request(trial.model, free, request.given, held, entangled), whole, target)

    asked = bool(request.model.lengths or set(request.free) & set(SCISSION))
    model, outcome, notes = attribute(request.model, whole, fitted, asked)
    objective, network = RelaxingObjective(model, whole), model.material(outcome.values)
    estimates = branch_advice.within_window(objective, _by_time(model, outcome.estimates))
    values = {name: estimate.value for name, estimate in estimates.items()}
    branches, runs = model.branch_table(values), objective.networks(values)
    comparisons = tuple(
        _in_whole_test(replay.compare_in_time(run, branches), part)
        for replay, run, part in zip(objective.replays, runs, chosen, strict=True)
    )
    notes += advice.notes(model, network, comparisons, chosen, estimates, strength)
    notes += branch_advice.notes(objective, estimates)
    if outcome.solution.systematic and shape.mode_count(whole) > 1:
        notes += advice.richer_models(model, estimates, rms(objective(values)))
    material = Viscoelastic(network, [Branch(*row) for row in branches.tolist()])
    error = rms(np.array([comparison.rms for comparison in comparisons]))
    return Fit(material, estimates, error, comparisons, (*cautions(outcome.solution), *notes))


def _by_time(model: Model, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """With the fastest branch first. One that the user has fixed keeps its number."""
    pairs = [pair for pair in model.branch_names if all(estimates[name].status != "fixed" for name in pair)]
    ordered = sorted(pairs, key=lambda pair: estimates[pair[1]].value)
    return estimates | {new: estimates[old] for new, old in zip(chain(*pairs), chain(*ordered), strict=True)}


def _fit(request: _Request, curves: Sequence[Measurement], target: Target) -> Outcome:
    if _K in request.given or not (target.breaks or target.strength):
        return _fit_rows(request, curves)
    return _fit_to_target(request, curves, target)


def _objective(model: Model, curves: Sequence[Measurement], target: Target | None = None) -> Objective:
    return (RelaxingObjective if model.branches else Objective)(model, curves, target)


def _stated_breaks(breaks: object, count: int) -> list[bool]:
    each = list(breaks) if isinstance(breaks, Sequence | np.ndarray) else [breaks] * count
    if len(each) != count or not all(isinstance(said, bool | np.bool_) for said in each):
        raise InputError(f"breaks must be True, False or a list of {count} of them, not {breaks!r}")
    return list(map(bool, each))


def _strength(
    strength: float | str | None, curves: Sequence[Measurement], request: _Request, breaks: bool
) -> float | None:
    if strength is None:
        return None
    if breaks or _K in request.given:
        rival = "--breaks" if breaks else f"--fix {_K}"
        raise InputError(f"--strength and {rival} both set the force concentration; leave one out")
    value = require_positive("--strength", units.named_quantity("--strength", strength, "MPa"))
    for curve in () if request.model.branches else curves:  # branches raise a test above the slow strength
        if curve.mode == "uniaxial" and value < _SCATTER * curve.nominal_stress.max():
            raise InputError(
                f"--strength is {value:g} MPa, but {curve.source} reaches {curve.nominal_stress.max():.4g} "
                "MPa; check its unit, or leave it out"
            )
    return value


def _in_whole_test(comparison: Comparison, part: selection.Selection) -> Comparison:
    """The comparison with its rows counted as in the measurement that the user gave."""
    return replace(
        comparison,
        measurement=part.measurement,
        rows=part.rows[comparison.rows],
        measured_break=part.end,
        left_out=np.delete(np.arange(len(part.measurement.stretch)), part.rows),
    )


def _free_names(request: _Request, curves: Sequence[Measurement]) -> tuple[list[str], dict[str, str]]:
    """The parameters to fit, and why others are not."""
    wanted, reasons = {*_USUALLY_FREE, *request.free, *chain(*request.model.branch_names)}, dict(_NEVER_FREE)
    named = {*request.free, *request.given}
    if not any(shape.unloads(curve) or shape.softens(curve) for curve in curves):
        reasons |= dict.fromkeys(BONDS, "no curve unloads or softens, so the data say nothing about it")
    elif _K in wanted or request.given.get(_K, 1) != 1:
        reasons["max_force"] = f"trades off against {_K}"
    else:
        wanted.add("max_force")
    if request.model.network == NON_AFFINE and shape.mode_count(curves) > 1:
        said = "entanglement" in named
        wanted |= {"exponent"} if said else {"exponent", *ENTANGLEMENT}
    elif request.model.network == NON_AFFINE:
        reasons |= dict.fromkeys(("exponent", "entanglement"), "one mode of test cannot determine it")
    wanted = (wanted | {*request.also}) - {*request.given, *_NEVER_FREE, *request.held}
    reasons |= request.held
    entangled = "entanglement" in wanted or request.given.get("entanglement")
    if not entangled and "entanglement_exponent" in named:
        raise InputError("entanglement_exponent has no effect without entanglement; add --free entanglement")
    return [name for name in request.model.defaults if name in wanted], reasons


def _fit_rows(request: _Request, curves: Sequence[Measurement]) -> Outcome:
    """Plain least squares."""
    objective, defaults = _objective(request.model, curves), request.model.defaults
    names, reasons = _free_names(request, curves)
    require_enough(len(objective.measured), names)
    solution = objective.solve(defaults | request.given, names)
    if set(names) & set(SCISSION) and objective.damage(solution.values) < _NO_DAMAGE:
        # They would be fitted to the bonds' slight compliance, which says nothing about their strength.
        reasons |= dict.fromkeys(SCISSION, "no chain breaks in the fit, so the data say nothing about it")
        solution = objective.solve(defaults | request.given, [n for n in names if n not in SCISSION])
    return Outcome(*conclude(objective, solution, defaults, request.given, reasons))


def _fit_to_target(request: _Request, curves: Sequence[Measurement], target: Target) -> Outcome:
    """The elasticity first and then the concentration, or both together if chains break on the way."""
    model = request.model
    elastic = _fit_rows(replace(request, free=set(request.free) - {_K}), curves)
    k = concentration(lambda k: model.material(elastic.values | {_K: k}), target)
    values = elastic.values | {_K: k}
    material = model.material(values)
    miss = target.miss(material)
    if k == 1 and target.strength and miss < -_ON_TARGET:
        raise InputError(
            f"--strength is {target.strength:g} MPa, and even a perfect network of these chains breaks at "
            f"{target.strength * np.exp(miss):.4g} MPa; check its unit"
        )
    remark = "set by the strength" if target.strength else "set by the break"
    on_target = abs(miss) < _ON_TARGET
    # A curve that outlasts the target cannot be followed to its end, and must not bend the rest.
    curves = [_within(curve, material) for curve in curves] if on_target else curves
    rows = _objective(model, curves)
    in_turn = Outcome(elastic.solution, elastic.estimates | {_K: Estimate(k, None, "", "fitted", remark)})
    error = rms(rows(values))
    # Short chains that break early may explain what the elasticity alone could not.
    may_improve = model.lengths is not None and error > _CLOSE
    if on_target and not may_improve and rms(rows(values) - rows(elastic.values)) < _UNDISTURBED:
        return in_turn

    names, reasons = _free_names(replace(request, free={*request.free, _K}), curves)
    both, start = _objective(model, curves, target), model.defaults | request.given
    guesses = [start | {name: values[name] or PARAMETERS[name].low for name in names}]
    solution = both.solve(start, names, guesses)
    if on_target and error <= _AS_GOOD * rms(rows(solution.values)):
        return in_turn
    solution, estimates = conclude(both, solution, model.defaults, request.given, reasons)
    return Outcome(solution, estimates | {_K: Estimate(solution.values[_K], None, "", "fitted", remark)})


def _within(curve: Measurement, material: Material) -> Measurement:
    """The rows of a curve up to the law's break in tension."""
    beyond = curve.stretch > law_break(material, curve.mode).stretch * np.exp(_ON_TARGET)
    end = int(beyond.argmax())
    if curve.cycles or end < MIN_POINTS:
        return curve
    return subset(curve, slice(end))


def _explains_the_fall(
    model: Model,
    scission: Values,
    concentrated: Values,
    curves: Sequence[Measurement],
    before: Sequence[Measurement],
) -> bool:
    """Whether the fit to all rows follows the fall better than that to the break, and the rest as well."""
    everything, rise = Objective(model, curves), Objective(model, before)
    if rms(everything(scission)) > rms(everything(concentrated)):
        return False
    return rms(rise(scission)) <= _AS_GOOD * rms(rise(concentrated))
