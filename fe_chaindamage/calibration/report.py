"""A fit as plain data for JSON, and as text."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from fe_chaindamage.calibration.chain_fit import ChainFit
from fe_chaindamage.calibration.comparison import Comparison
from fe_chaindamage.calibration.estimation import Estimate
from fe_chaindamage.calibration.network_fit import Fit
from fe_chaindamage.calibration.parameters import NANO_UNITS
from fe_chaindamage.calibration.strength import law_break
from fe_chaindamage.formats.material_file import material_table

FORMAT = 1


def summary(result: Fit | ChainFit) -> dict[str, Any]:
    """Every parameter's value and `rms` at the top, in MPa and SI units, and the details below."""
    top = {"format": FORMAT, **{name: estimate.value for name, estimate in result.parameters.items()}}
    details: dict[str, Any]
    if isinstance(result, ChainFit):
        pull = result.measurement
        curve = {"file": pull.source, "mode": "chain", "points": len(result.rows), "rms": result.rms}
        curve |= {"peak": float(pull.force.max()), "read_as": pull.notes}
        details = {"rms_unit": "N", "contour_length": result.chain.contour_length, "curves": [curve]}
    else:
        curves = [
            {
                "file": c.measurement.source,
                "mode": c.measurement.mode,
                "points": len(c.rows),
                "rms": c.rms,
                "envelope_rms": c.envelope_rms,
                "peak": float(np.abs(c.measurement.nominal_stress).max()),
                "damage": c.damage,
                "read_as": c.measurement.notes,
            }
            | _breaks(result, c)
            for c in result.curves
        ]
        details = {"rms_unit": "MPa", "material": material_table(result.material, "MPa"), "curves": curves}
        top |= {"strength": result.strength, "break_stretch": result.break_stretch}
    parameters = {name: asdict(estimate) for name, estimate in result.parameters.items()}
    return {**top, "rms": result.rms, **details, "parameters": parameters, "notes": result.notes}


def _breaks(result: Fit, comparison: Comparison) -> dict[str, Any]:
    measured = comparison.measured_break
    if measured is None:
        return {"measured_break": None, "fitted_break": None}
    law = law_break(result.material, comparison.measurement.mode, measured.stretch > 1)
    return {"measured_break": asdict(measured), "fitted_break": asdict(law)}


def as_text(result: Fit | ChainFit) -> str:
    data, lines = summary(result), []
    scale, unit = (1e12, "pN") if isinstance(result, ChainFit) else (1.0, "MPa")
    for curve in data["curves"]:
        lines += [f"{curve['file']} ({curve['mode']})", *(f"  {note}" for note in curve["read_as"])]
        errors = {"RMS error": curve["rms"]}
        if curve.get("envelope_rms", curve["rms"]) != curve["rms"]:
            errors["RMS error on first loading"] = curve["envelope_rms"]
        for label, error in errors.items():
            lines.append(
                f"  {label}: {error * scale:.3g} {unit}, {100 * error / curve['peak']:.2g} % of the peak"
            )
        if "damage" in curve:
            lines.append(f"  chains broken in the model: {100 * curve['damage']:.1f} %")
        for label, key in (("measured break", "measured_break"), ("the law's break", "fitted_break")):
            if peak := curve.get(key):
                lines.append(f"  {label}: {peak['stress']:.4g} MPa at a stretch of {peak['stretch']:.4g}")
    if isinstance(result, ChainFit):
        lines += ["", f"chain of contour length {result.chain.contour_length * 1e9:.4g} nm"]
    else:
        lines += [
            "",
            data["material"]["network"] + " with relaxing branches" * ("branches" in data["material"]),
        ]
    for name, estimate in result.parameters.items():
        status = ": ".join(filter(None, [estimate.status, estimate.remark]))
        lines.append(f"  {name:<21} {_value(estimate):<24} {status}")
    if "strength" in data:
        peak = f"{data['strength']:.4g} MPa (nominal) at a stretch of {data['break_stretch']:.4g}"
        lines += ["", f"uniaxial strength{' in a very slow test' * ('branches' in data['material'])}: {peak}"]
    return "\n".join([*lines, "", *result.notes]).rstrip()


def _value(estimate: Estimate) -> str:
    scale, unit = (1e9, NANO_UNITS[estimate.unit]) if estimate.unit in NANO_UNITS else (1.0, estimate.unit)
    if estimate.uncertainty is None:
        return f"{estimate.value * scale:.4g} {unit}"
    decimals = max(0, 1 - math.floor(math.log10(estimate.uncertainty * scale)))  # two digits of the error
    return f"{estimate.value * scale:.{decimals}f} +/- {estimate.uncertainty * scale:.{decimals}f} {unit}"
