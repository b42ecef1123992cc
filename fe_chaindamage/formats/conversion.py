"""From two columns in a machine's units, signs and zero to a measurement."""

from dataclasses import replace

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.formats import units
from fe_chaindamage.formats.clock import seconds
from fe_chaindamage.formats.columns import flag
from fe_chaindamage.formats.header import Column
from fe_chaindamage.formats.measurement import MAX_STRETCH, ChainMeasurement, Measurement, noise, pull_signs
from fe_chaindamage.formats.rows import Rows
from fe_chaindamage.formats.slack import initial_slack
from fe_chaindamage.network.homogeneous import MODES

_MAX_PLAIN_STRAIN = 12.0  # few elastomers pass 1200 %, so a larger number may well be in per cent
_SIGNIFICANT = 0.1  # of the peak stress: more than noise or an offset of the load cell
_PRELOAD = 0.03  # of the peak stress; less than this at rest shifts the modulus by little
_AT_REST = 0.005  # a strain that counts as none
_OFFSET = 0.02  # a strain at no load that is more than slack
_GROSS_OFFSET = 0.1  # one that would spoil any fit
_START = 0.1  # the range of strain over which the curve's first slope is taken
_LARGEST_EXPONENT = 100  # avoids an overflow; such a stretch is then refused


def chain_pull(rows: Rows, source: str) -> ChainMeasurement:
    """A chain can only be pulled, so the signs of its distance and force are conventions."""
    signs, notes = pull_signs(rows.deformation, rows.load), list(rows.notes)
    for column, sign in zip((rows.x, rows.y), signs, strict=True):
        notes.append(f"{column}: {column.role} in {column.unit}" + ", negative in the pull" * (sign < 0))
    distance = signs[0] * rows.deformation * units.convert(1, rows.x.unit, "m")
    force = signs[1] * rows.load * units.convert(1, rows.y.unit, "N")
    return ChainMeasurement(distance, force, source, tuple(notes))


def specimen_test(
    rows: Rows,
    mode: str,
    gauge_length: str | float | None,
    area: str | float | None,
    zero: float | None,
    in_time: bool,
) -> Measurement:
    x, y = rows.x, rows.y
    length, section = _sizes(x, y, gauge_length, area)
    scale, x_note = _strain_scale(rows, length)
    notes = [x_note]
    rest = 1 / scale if x.role == "stretch" else 0.0
    if zero is None and x.role == "stretch" and rows.deformation.max() * scale > MAX_STRETCH:
        zero = rest  # its unit is at fault, not its zero
    elif zero is None:
        zero = _end_of_slack(rows, scale, rest, mode, notes) if in_time else None
        zero = _find_zero(rows, scale, rest, in_time, notes) if zero is None else zero
    if zero != rest:
        notes.append(
            f"{x}: {zero:g} is taken as its zero, where the specimen is unloaded; --zero sets another"
        )
        rows = _without_slack(rows, (rows.deformation - zero) * scale)
    strain, load = x.sign * (rows.deformation - zero) * scale, y.sign * rows.load
    if mode == "compression":
        if x.role == "stretch" and _leading_sign(strain) > 0:
            raise InputError(
                f"{x} rises above 1, so it is no stretch in compression; leave out --mode compression"
            )
        strain, load = -_leading_sign(strain) * strain, -_leading_sign(load) * load
        notes.append("uniaxial compression, taken as negative")
    if x.role == "true-strain":
        stretch = np.exp(np.minimum(strain, _LARGEST_EXPONENT))
    else:  # a plain stretch keeps its last digit
        stretch = rows.deformation if np.array_equal(strain, rows.deformation - 1) else 1 + strain
    _require_range(stretch, x, y)
    stress, y_note = _nominal_stress(y, load, stretch, section)
    notes.append(y_note)
    if in_time and abs(stretch[0] - 1) < _AT_REST / 5 and abs(stress[0]) > _PRELOAD * np.abs(stress).max():
        notes.append(
            f"the stress starts at {stress[0]:.3g} MPa with no strain; this preload is not subtracted"
        )
    time, on_time = seconds(rows) if in_time else (None, [])
    test = "uniaxial" if mode == "compression" else mode
    curve = Measurement(stretch, stress, test, notes=(*rows.notes, *notes, *on_time), time=time)
    _check_plausible(curve, x, y)
    return curve


def _leading_sign(values: Array) -> int:
    return 1 if values.max() >= -values.min() else -1


def _sizes(x: Column, y: Column, gauge_length: object, area: object) -> list[float]:
    """The gauge length and the area, which a displacement and a force need and no other column may have."""
    sizes, missing = [], {}
    for column, role, value, name, unit in (
        (x, "displacement", gauge_length, "--gauge-length", "mm"),
        (y, "force", area, "--area", "mm^2"),
    ):
        if value is None and column.role == role:
            missing[f"{column} is a {role}"] = f'{name} "20 {unit}"'
        elif value is not None and column.role != role:
            raise InputError(
                f'{name} has no effect on {column}; leave it out, or give {name} "" in this file\'s turn'
            )
        sizes.append(
            1.0 if value is None else require_positive(name, units.named_quantity(name, value, unit))
        )
    if missing:
        raise InputError(
            f"{' and '.join(missing)}; give the specimen's size, as in {' '.join(missing.values())}"
        )
    return sizes


def _strain_scale(rows: Rows, length: float) -> tuple[float, str]:
    """The strain per unit of the column, and how it is read."""
    x, largest = rows.x, np.abs(rows.deformation).max()
    if x.role == "displacement":
        note = f"{x}: displacement in {x.unit}, over a gauge length of {length:g} mm"
        return units.convert(1, x.unit, "mm") / length, note
    if x.role != "stretch" and not x.unit and largest > _MAX_PLAIN_STRAIN:
        ratio, percent = (flag(replace(x, given_unit=unit), rows.y) for unit in "1%")
        remedy = f"for a ratio say {ratio} and for per cent {percent}"
        if largest >= MAX_STRETCH or x.role == "true-strain":
            remedy = f"for per cent say {percent}"
        raise InputError(f"{x} reaches {largest:g} and has no unit; {remedy}")
    if x.percent and x.role == "stretch" and rows.deformation.min() <= 0:
        raise InputError(f"{x} reaches zero, so it may be a strain; if so, say {_as('strain', x, rows.y)}")
    name = {"strain": "engineering strain", "true-strain": "true strain"}.get(str(x.role), "stretch")
    return 0.01 if x.percent else 1.0, f"{x}: {name} {'in per cent' if x.percent else 'as a ratio'}"


def _as(role: str, x: Column, y: Column) -> str:
    return flag(replace(x, role=role), y)


def _end_of_slack(rows: Rows, scale: float, rest: float, mode: str, notes: list[str]) -> float | None:
    """What the column reads where the specimen becomes taut, if it starts slack."""
    x, strain = rows.x, (rows.deformation - rest) * scale
    if x.role != "displacement" and abs(strain[0]) > _GROSS_OFFSET:
        return None  # more likely another measure than its name says
    travel = x.sign * (strain - strain[0])
    compressed = mode == "compression" or _leading_sign(travel) < 0
    slack = initial_slack(strain, rows.load, MODES.get(mode, MODES["uniaxial"])[2], compressed)
    if slack is None:
        return None
    # Rounded to a strain of about 1e-4, so that the printed number is the one that is used.
    zero = round(float(rows.deformation[0] + slack.travel / scale), 4 + round(np.log10(scale))) + 0.0
    if abs(zero - rest) * scale < _AT_REST / 5:
        return rest
    finding = f"no load until {x} reads {zero:.10g}"
    if slack.certain:
        notes.append(
            f"{finding}: this is taken as slack, as with --zero {zero:.10g} and a specimen that has its "
            f"length when just taut; for no slack add --zero {rows.deformation[0]:.10g}"
        )
        return zero
    notes.append(f"{finding}; if that is slack, which makes the rubber seem soft, add --zero {zero:.10g}")
    return None


def _without_slack(rows: Rows, strain: Array) -> Rows:
    """Without the rows short of the zero, if they carry no load. They would pass for compression."""
    load = np.abs(rows.load)
    short = strain * np.sign(strain[load.argmax()]) < -_AT_REST / 5
    if not short.any() or np.median(load[short]) > _PRELOAD * load.max() + noise(rows.load):
        return rows
    return rows.take(np.flatnonzero(~short), f"left out {short.sum()} slack rows, short of the zero")


def _find_zero(rows: Rows, scale: float, rest: float, in_time: bool, notes: list[str]) -> float:
    """What the column reads at rest. That is `rest`, unless the load starts from nothing somewhere else."""
    x, strain, load = rows.x, (rows.deformation - rest) * scale, rows.load / (np.abs(rows.load).max() or 1)
    first = 0 if in_time else int(np.abs(load).argmin())
    order = np.argsort(strain)
    spans_rest = strain.min() < _OFFSET and strain.max() > -_OFFSET
    passes_rest = spans_rest and abs(np.interp(0, strain[order], load[order])) < _PRELOAD
    # Only a position has an arbitrary zero. A strain that starts late under load was cut short.
    loaded = abs(load[first]) > (2 * _SIGNIFICANT if x.role == "displacement" else _PRELOAD)
    if passes_rest or abs(strain[first]) < _OFFSET or loaded or not np.ptp(strain):
        return rest
    apart = np.abs(strain - strain[first])
    near = apart <= max(_START, apart[apart > 0].min())
    if in_time:  # later cycles come back by another path
        near = np.logical_and.accumulate(near) | (np.arange(len(near)) <= np.argmax(apart > 0))
    slope = np.polyfit(strain[near] - strain[first], load[near], 1)[0]
    # The strain that the first row's load stands for. On a slack specimen the slope says nothing.
    lead = 0.0 if abs(load[first]) < _PRELOAD / 100 or not slope else load[first] / slope
    offset = strain[first] - lead
    if offset / strain[first] < 0.5 or abs(offset) < _OFFSET:
        return rest
    if x.role == "displacement" and abs(lead) < _AT_REST:
        return float(rows.deformation[first])
    if x.role == "stretch" and strain[first] < -0.5:
        raise InputError(
            f"{x} starts near zero, and as a stretch would give the load the wrong sign; "
            f"for a strain say {_as('strain', x, rows.y)}"
        )
    if x.role == "strain" and abs(offset - 1) < _GROSS_OFFSET:
        raise InputError(
            f"{x} starts near 1 with no load, so it may be a stretch; if so, say {_as('stretch', x, rows.y)}"
        )
    zero = f"{rest + offset / scale:.5g}"
    finding = f"the load starts from nothing where {x} is about {zero}"
    if abs(offset) > _GROSS_OFFSET:
        raise InputError(
            f"{finding}; give its reading at rest, as in --zero={zero} or, for no offset, --zero={rest:g}"
        )
    notes.append(f"{finding}; if that is an offset, add --zero={zero}")
    return rest


def _require_range(stretch: Array, x: Column, y: Column) -> None:
    low, high = stretch.min(), stretch.max()
    if low > 0 and high <= MAX_STRETCH:
        return
    if x.role == "displacement":
        remedy = "check --gauge-length" + f", or reverse its sign with {_reversed(x, y, x)}" * bool(low <= 0)
    elif high > MAX_STRETCH and not x.unit:
        role = "strain" if low <= 0 else x.role
        remedy = f"if it is in per cent, say {flag(replace(x, role=role, given_unit='%'), y)}"
    elif x.role == "stretch" and -1 < low <= 0:
        remedy = f"for a strain say {_as('strain', x, y)}"
        if not x.unit and not y.unit:  # a unit belongs to its column
            remedy += f" and for swapped columns {flag(replace(x, index=y.index), replace(y, index=x.index))}"
    elif x.role != "stretch" and not x.unit:
        remedy = f"for per cent say {flag(replace(x, given_unit='%'), y)}"
    else:
        remedy = "check its unit and its sign"
    raise InputError(f"{x} gives stretches from {low:g} to {high:g}, outside 0 to {MAX_STRETCH:g}; {remedy}")


def _reversed(x: Column, y: Column, which: Column) -> str:
    unit = which.unit or ("1" if which is x else "MPa")
    turned = replace(which, given_unit=unit if which.sign < 0 else f"-{unit}")
    return flag(turned, y) if which is x else flag(x, turned)


def _nominal_stress(column: Column, values: Array, stretch: Array, section: float) -> tuple[Array, str]:
    if column.role == "force":
        note = f"{column}: force in {column.unit}, over an initial area of {section:g} mm^2"
        return values * units.convert(1, column.unit, "N") / section, note
    stress = values * units.convert(1, column.unit or "MPa", "MPa")
    unit = f"in {column.unit}" if column.unit else "with no unit, taken as MPa"
    if column.role == "true-stress":
        return stress / stretch, f"{column}: true stress {unit}"
    return stress, f"{column}: nominal stress {unit}"


def _check_plausible(curve: Measurement, x: Column, y: Column) -> None:
    """Refuse the usual mix-ups of columns and signs, which would otherwise fit to something."""
    stretch, stress = curve.stretch, curve.nominal_stress / np.abs(curve.nominal_stress).max()
    if "compress" in (x.title + y.title).lower() and stress.max() > _SIGNIFICANT and stretch.min() > 0.99:
        remedy = f"a stretch in compression is below 1, so mend {x}"
        remedy = remedy if x.role == "stretch" else "add --mode compression"
        raise InputError(f"the header says compression, and the numbers are positive; {remedy}")
    opposed = ((stretch < 0.9) & (stress > _SIGNIFICANT)) | ((stretch > 1.1) & (stress < -_SIGNIFICANT))
    if (opposed & (stretch < 1)).any() or opposed.mean() > 0.5 or (stretch - 1) @ stress < 0:
        row = np.argmax(opposed) if opposed.any() else np.argmin((stretch - 1) * stress)
        if x.role == "stretch" and stretch[row] < 1 < stretch.max():
            remedy = f"if {x} is a strain, say {_as('strain', x, y)}"
        else:
            tension = _reversed(x, y, x if stretch[row] < 1 else y)
            remedy = f"for tension say {tension}"
            if stretch[row] < 1 or (x.role != "stretch" and stretch.max() < 2):
                remedy = f"for compression add --mode compression and for tension {tension}"
        raise InputError(
            f"a stress of {curve.nominal_stress[row]:g} at a stretch of {stretch[row]:g} has the wrong sign; "
            f"{remedy}"
        )
