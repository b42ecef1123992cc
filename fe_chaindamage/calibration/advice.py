"""What the reader of a network's fit must know, and what to try next."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fe_chaindamage.calibration import shape
from fe_chaindamage.calibration.comparison import Comparison
from fe_chaindamage.calibration.estimation import Estimate
from fe_chaindamage.calibration.models import NON_AFFINE, Model
from fe_chaindamage.calibration.selection import Selection
from fe_chaindamage.calibration.strength import law_break
from fe_chaindamage.formats.measurement import Measurement
from fe_chaindamage.network.homogeneous import homogeneous_test
from fe_chaindamage.network.material import Material

_POOR = 0.1  # RMS error over peak stress
_CLOSE = 0.003  # likewise; no test is more exact than this
_MISSED = 0.03  # of a stretch or a strength: less than the scatter between specimens
_BEYOND = np.geomspace(1.25, 5, 100)  # times the stretch at the peak
_LINGERING = 0.25  # of the strength; a law that has snapped carries far less there


def notes(
    model: Model,
    material: Material,
    comparisons: Sequence[Comparison],
    fitted: Sequence[Selection],
    estimates: Mapping[str, Estimate],
    strength: float | None,
) -> list[str]:
    """`fitted` holds the rows of each curve that count."""
    found = list(_on_strength(material, comparisons, estimates, strength))
    concentrated = estimates["force_concentration"].value != 1
    for comparison, part in zip(comparisons, fitted, strict=True):
        curve = part.curve
        remarks = [
            *part.notes,
            *(() if model.branches else _on_rows(model, comparison, curve)),
            *_on_break(material, comparison, curve, concentrated),
        ]
        found += [f"{curve.source}: {remark}" for remark in remarks]
    return found


def richer_models(model: Model, estimates: Mapping[str, Estimate], error: float) -> list[str]:
    """For several modes that one law misses systematically. `error` is the RMS error over the peak."""
    flags = []
    if estimates["entanglement"].status == "default" and not estimates["entanglement"].remark:
        flags.append("--free entanglement")
    if model.network in ("eight-chain", "micro-sphere"):
        flags.append(f"--network {NON_AFFINE}")
    if not flags or error < _CLOSE:
        return []
    return [
        f"These modes may be fitted better by our extensions of the paper's law: try {' or '.join(flags)}."
    ]


def _on_strength(
    material: Material,
    comparisons: Sequence[Comparison],
    estimates: Mapping[str, Estimate],
    strength: float | None,
) -> Iterator[str]:
    status, peak = estimates["force_concentration"].status, law_break(material, "uniaxial")
    if status == estimates["max_force"].status == "default":
        ended = "the test ended at its break, add --breaks"
        if len(comparisons) > 1:
            ended = "every test ended at its break, add --breaks; if one did, name its file after --breaks-in"
        yield (
            "The material's strength and toughness follow from default bonds, not from the data, which hold "
            f"no break. If {ended}; or give a known --strength."
        )
    if status != "fitted":
        return
    yield "force_concentration is our extension of the paper's law: a fitted number, not a measured one."
    if strength is not None and abs(peak.stress / strength - 1) > _MISSED:
        yield f"This model cannot have a strength of {strength:g} MPa and also follow the data."
    if strength is None and sum(c.measured_break is not None for c in comparisons) > 1:
        yield "Of several breaks, the law takes the one that its chains reach last."
    later = homogeneous_test(material, "uniaxial", _BEYOND * peak.stretch).nominal_stress.max()
    if later > _LINGERING * peak.stress:
        yield (
            f"The law fails gradually: its chains break group by group, and beyond a stretch of "
            f"{_BEYOND[0] * peak.stretch:.3g} it still carries {100 * later / peak.stress:.0f} % of its "
            "strength. An eight-chain network of one length snaps, and may fit better."
        )


def _on_rows(model: Model, comparison: Comparison, curve: Measurement) -> Iterator[str]:
    if len(comparison.rows) < len(curve.stretch):
        yield f"the fit and its errors use {len(comparison.rows)} evenly spaced rows."
    if curve.cycles:
        yield (
            "each point below the envelope is compared with the nearest branch, "
            "which flatters the total error and the uncertainties, but not the envelope's error."
        )
    if shape.softens(curve):
        yield (
            "the fall in stress is taken as chain scission. "
            "If the specimen tore from a flaw, slipped or was only held, remove those rows."
        )
    if shape.looks_compressed(curve):
        yield (
            "this looks like compression, since it stiffens from the start, but it was fitted as tension. "
            "If it is, and the file gives a strain or a displacement, add --mode compression."
        )
    if comparison.rms > _POOR * np.abs(curve.nominal_stress).max():
        richer = "" if model.lengths else ", or try --lengths log-normal"
        yield f"the fit is poor. Check the columns, the mode and fixed values{richer}."


def _on_break(
    material: Material, comparison: Comparison, curve: Measurement, concentrated: bool
) -> Iterator[str]:
    if measured := comparison.measured_break:
        law = law_break(material, curve.mode, measured.stretch > 1).stretch
        if abs(law / measured.stretch - 1) > _MISSED:
            yield f"the specimen broke at a stretch of {measured.stretch:.4g}, but the law does at {law:.4g}."
    elif concentrated and not shape.softens(curve):
        law, reached = law_break(material, curve.mode).stretch, curve.stretch.max()
        if reached > (1 + _MISSED) * law:
            yield f"the specimen was whole at a stretch of {reached:.4g}, but the law breaks at {law:.4g}."
