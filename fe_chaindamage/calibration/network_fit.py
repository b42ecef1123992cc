"""Fitting a network to homogeneous tests."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.calibration.comparison import Comparison, Replay, rms
from fe_chaindamage.calibration.estimation import (
    Estimate,
    Residual,
    Solution,
    attempt,
    cautions,
    conclude,
    refine,
    require_enough,
)
from fe_chaindamage.calibration.parameters import Values, settings
from fe_chaindamage.calibration.search import BONDS, LENGTHS, NETWORKS, Model, bond_grid, neighbours, search
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.measurement import Measurement, first_loading
from fe_chaindamage.formats.toml_file import suggestion
from fe_chaindamage.network.material import Material

_FIT_POINTS = 1000  # per curve; beyond this, the model's error outweighs the noise that more would remove
_SEARCH_POINTS = 200
_ROUGH = 1e-3  # tolerance of the cost while candidates are compared
_MAX_HOPS = 4  # the search lands within a tooth or two
_REVERSAL = 0.1  # of the range of stretch: an unloading, and not noise
_FALL = 0.25  # of the peak stress: a failure, and not noise
_NO_DAMAGE = 0.01  # of the most damaged family
_POOR = 0.1  # RMS error over peak stress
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
    """A fitted material. Its modulus and every error are in MPa."""

    material: Material
    parameters: Mapping[str, Estimate]
    rms: float  # of the nominal stress, over all curves
    curves: tuple[Comparison, ...]
    notes: tuple[str, ...]


def fit(
    curves: Measurement | Sequence[Measurement],
    network: str = "eight-chain",
    *,
    lengths: str | None = None,
    free: Collection[str] = (),
    fixed: Mapping[str, float | str] | None = None,
) -> Fit:
    """Fit a network to one or several tests by least squares in the nominal stress. No guess is needed.

    Moduli and chain lengths are fitted, and `max_force` too if a curve unloads or fails. `free` adds
    parameters. `fixed` holds parameters at numbers in the units of `Chain`, or at text such as "5 nN".
    """
    curves = list(curves) if isinstance(curves, Sequence) else [curves]
    if not curves or not all(isinstance(curve, Measurement) for curve in curves):
        raise InputError("fit takes one Measurement or a list of them; for a single chain use fit_chain")
    for word, known in ((network, NETWORKS), (lengths, LENGTHS)):
        if word is not None and word not in known:
            raise InputError(f'"{word}" is unknown; {suggestion(word, known)}')
    model = Model(network, lengths or ("exponential" if network == "multi-network" else None))
    defaults = model.defaults
    given = settings(defaults, free, fixed or {})
    wanted, reasons = {*_USUALLY_FREE, *free}, dict(_NEVER_FREE)
    if any(map(_unloads_or_fails, curves)):
        wanted.add("max_force")
    else:
        reasons |= dict.fromkeys(BONDS, "no curve unloads or fails, so the data say nothing about it")
    names = [name for name in defaults if name in wanted and name not in given and name not in _NEVER_FREE]

    replays = [Replay(curve, _FIT_POINTS) for curve in curves]
    require_enough(sum(len(replay.rows) for replay in replays), names)
    solution = _solve(model, replays, defaults | given, names)
    damage = max(replay.run(model.material(solution.values)).family_damage.max() for replay in replays)
    if damage < _NO_DAMAGE and set(names) & set(BONDS):
        # They would be fitted to the bonds' slight compliance, which says nothing about their strength.
        reasons |= dict.fromkeys(BONDS, "no chain breaks in the fit, so the data say nothing about it")
        solution = _solve(model, replays, defaults | given, [name for name in names if name not in BONDS])
    solution, estimates = conclude(_residual(model, replays), solution, defaults, given, reasons)

    material = model.material(solution.values)
    comparisons = tuple(replay.compare(material) for replay in replays)
    error = rms(np.concatenate([c.predicted - r.measured for c, r in zip(comparisons, replays, strict=True)]))
    return Fit(
        material, estimates, error, comparisons, (*cautions(solution), *_notes(comparisons, estimates))
    )


def _unloads(curve: Measurement) -> bool:
    retreat = np.maximum.accumulate(np.abs(curve.stretch - 1)) - np.abs(curve.stretch - 1)
    return bool(curve.cycles or retreat.max() > _REVERSAL * np.ptp(curve.stretch))


def _fails(curve: Measurement) -> bool:
    stress = np.abs(curve.nominal_stress[first_loading(curve)])
    return not curve.cycles and bool((np.maximum.accumulate(stress) - stress).max() > _FALL * stress.max())


def _unloads_or_fails(curve: Measurement) -> bool:
    return _unloads(curve) or _fails(curve)


def _residual(model: Model, replays: Sequence[Replay]) -> Residual:
    measured = np.concatenate([replay.measured for replay in replays])
    scale = max(np.abs(replay.measurement.nominal_stress).max() for replay in replays)

    def residual(values: Values) -> Array:
        material = model.material(values)
        stresses = (replay.run(material).nominal_stress for replay in replays)
        predicted = [stress[r.nearest(stress)] for r, stress in zip(replays, stresses, strict=True)]
        return (np.concatenate(predicted) - measured) / scale

    return residual


def _solve(model: Model, replays: Sequence[Replay], values: Values, free: Sequence[str]) -> Solution:
    """Search at a few values of the bond parameters, then refine everything from the best."""
    residual = _residual(model, replays)
    coarse = [Replay(replay.measurement, _SEARCH_POINTS) for replay in replays]
    starts = (search(model, coarse, point, free) for point in bond_grid(values, free))
    cheap = [name for name in free if name not in BONDS]
    candidates = [refine(residual, start, cheap, _ROUGH).values for start in starts if start is not None]
    # With no candidate, the fixed values are at fault, and refining them raises the error that says how.
    best = min(candidates, key=lambda candidate: rms(residual(candidate)), default=values)
    solution = refine(residual, best, free)
    # With the bonds now about right, look for a better minimum one tooth of the curve further on.
    for _ in range(_MAX_HOPS):
        starts = (
            start
            for start in neighbours(model, solution.values, free)
            if attempt(residual, start) is not None
        )
        hop = min(
            (refine(residual, start, cheap, _ROUGH) for start in starts), key=lambda s: s.cost, default=None
        )
        if hop is None or hop.cost > (1 - _ROUGH) * solution.cost:
            break
        solution = refine(residual, hop.values, free)
    return solution


def _notes(comparisons: Sequence[Comparison], estimates: Mapping[str, Estimate]) -> list[str]:
    notes = []
    if estimates["max_force"].status == "default":
        notes.append("The material's strength and toughness follow from default bonds, not from the data.")
    for comparison in comparisons:
        curve, used = comparison.measurement, len(comparison.rows)
        if used < len(curve.stretch):
            notes.append(f"{curve.source}: the fit and its errors use {used} evenly spaced rows.")
        if curve.cycles:
            notes.append(
                f"{curve.source}: each point below the envelope is compared with the nearest branch, "
                "which flatters the total error and the uncertainties, but not the envelope's error."
            )
        if _fails(curve):
            notes.append(
                f"{curve.source}: the fall in stress is taken as chain scission. "
                "If the specimen tore from a flaw or slipped, remove those rows."
            )
        if comparison.rms > _POOR * np.abs(curve.nominal_stress).max():
            notes.append(
                f"{curve.source}: the fit is poor. "
                "Check the columns, the mode and any fixed values, or try --lengths."
            )
    return notes
