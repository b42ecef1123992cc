"""Fitting one chain to a force-extension curve."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.calibration.comparison import rms, spaced_rows
from fe_chaindamage.calibration.estimation import (
    Estimate,
    attempt,
    cautions,
    conclude,
    refine,
    require_enough,
)
from fe_chaindamage.calibration.parameters import CHAIN_PARAMETERS, PARAMETERS, Values, chain_from, settings
from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.measurement import ChainMeasurement, pull_signs

_POINTS = 300  # each costs an exact solution of the chain
_KUHN_LENGTHS = np.geomspace(1e-10, 1e-7, 13)  # from one bond to double-stranded DNA
_RELEASED = 0.5  # of the peak force
_CONTACT = 0.2  # of the peak force: a push, and not noise
_USUALLY_FREE = ("segments", "kuhn_length", "bonds_per_segment")
_STIFFNESS_ONLY = "a pull shows the bonds' stiffness, not their strength"


@dataclass(frozen=True, eq=False)
class ChainFit:
    """A fitted chain. Forces are in N."""

    chain: Chain
    parameters: Mapping[str, Estimate]
    rms: float
    measurement: ChainMeasurement
    rows: Indices  # those that the fit used
    predicted: Array
    notes: tuple[str, ...]


def fit_chain(
    curve: ChainMeasurement, *, free: Collection[str] = (), fixed: Mapping[str, float | str] | None = None
) -> ChainFit:
    """Fit a chain to a pull by least squares in the force. `free` and `fixed` are as in `fit`.

    The segments' number and length are fitted, and `bonds_per_segment` for their stiffness.
    """
    if not isinstance(curve, ChainMeasurement):
        raise InputError('fit_chain takes a ChainMeasurement, as from read_curve(path, "chain")')
    defaults = {name: p.default for name, p in PARAMETERS.items() if name in CHAIN_PARAMETERS}
    given = settings(defaults, free, fixed)
    wanted = {*_USUALLY_FREE, *free} - {*given, "temperature"}
    names = [name for name in defaults if name in wanted]
    rows, notes = _pulled_rows(curve)
    require_enough(len(rows), names)
    distance, force, values = curve.distance[rows], curve.force[rows], defaults | given
    if force.max() >= values["max_force"]:
        raise InputError(
            f"{curve.source}: the force reaches {force.max() * 1e9:g} nN, and max_force is "
            f"{values['max_force'] * 1e9:g} nN; check the unit, or fix a larger max_force"
        )

    def residual(values: Values) -> Array:
        return np.asarray((chain_from(values).at_extension(distance).force - force) / force.max())

    def through_the_peak(kuhn_length: float) -> Values:
        start = values | {"kuhn_length": kuhn_length}
        if "segments" in names:
            per_segment = chain_from(start | {"segments": 1.0}).at_force(force.max()).extension
            start["segments"] = max(1.0, float(distance[force.argmax()] / per_segment))
        return start

    def cost(kuhn_length: float) -> float:
        miss = attempt(lambda _: residual(through_the_peak(kuhn_length)), values)
        return np.inf if miss is None else rms(miss)

    lengths = _KUHN_LENGTHS.tolist() if "kuhn_length" in names else [values["kuhn_length"]]
    solution = refine(residual, through_the_peak(min(lengths, key=cost)), names)
    reasons = dict.fromkeys(("max_force", "dissociation_energy"), _STIFFNESS_ONLY)
    solution, estimates = conclude(residual, solution, defaults, given, reasons)
    notes += [
        f"{name} is only an apparent value: {why}." for name, why in reasons.items() if name in solution.free
    ]
    miss = solution.residual * force.max()
    chain = chain_from(solution.values)
    return ChainFit(chain, estimates, rms(miss), curve, rows, force + miss, (*cautions(solution), *notes))


def _pulled_rows(curve: ChainMeasurement) -> tuple[Indices, list[str]]:
    """The rows where the chain is attached and in tension, and notes about the others."""
    peak, notes = curve.force.argmax(), []
    if min(pull_signs(curve.distance, curve.force)) < 0 or curve.distance[peak] <= 0:
        raise InputError(f"{curve.source}: the pull is negative; give distance and tension as positive")
    used = curve.distance >= 0
    if not used.all():
        notes.append(f"Left out {np.sum(~used)} rows at a negative distance.")
    pressed = used & (curve.force < -_CONTACT * curve.force[peak])
    if pressed.any():
        used &= ~pressed
        notes.append(f"Left out {pressed.sum()} rows where the tip pressed on the surface.")
    beyond = curve.distance > curve.distance[peak]
    if (curve.force[beyond] < _RELEASED * curve.force[peak]).any():
        used &= ~beyond
        notes.append(f"Left out {beyond.sum()} rows beyond the peak, where the chain had broken or come off.")
    if used.sum() > _POINTS:
        notes.append(f"The fit and its error use {_POINTS} evenly spaced rows.")
    return np.flatnonzero(used)[spaced_rows(int(used.sum()), _POINTS)], notes
