"""The parameters of a fit: their defaults, limits and units."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fe_chaindamage.chain.chain import Chain
from fe_chaindamage.errors import InputError, require_number, require_positive
from fe_chaindamage.formats import units
from fe_chaindamage.formats.toml_file import suggestion
from fe_chaindamage.network.networks import MAX_EXPONENT

type Values = dict[str, float]


@dataclass(frozen=True)
class Parameter:
    default: float
    low: float  # the limits bind a fitted value, not one that the user fixes
    high: float
    unit: str = ""
    strict: bool = False  # no material exists beyond the limits
    shift: float = 0.0  # the fit works in ln(value + shift), so that the value can reach zero


# The bonds default to the paper's, and the lengths to chains so long that they are Gaussian.
# Of two parameters that the data cannot tell apart, the later one is held.
PARAMETERS = {
    "modulus": Parameter(1.0, 1e-12, 1e12, "MPa"),
    "matrix_modulus": Parameter(1.0, 1e-12, 1e12, "MPa"),
    "segments": Parameter(1000.0, 1.0, 1e7),
    "entanglement": Parameter(0.0, 1e-12, 1e12, "MPa"),
    "exponent": Parameter(2.0, 1.0, MAX_EXPONENT, strict=True),
    "entanglement_exponent": Parameter(0.5, 0.0, 1.0, strict=True, shift=0.5),
    "kuhn_length": Parameter(0.6e-9, 1e-11, 1e-6, "m"),
    "spread": Parameter(0.5, 1e-4, 2.0),
    "shortest": Parameter(2.0, 1.0, 1e5),
    "bonds_per_segment": Parameter(5.0, 1.0, 1e4),
    "max_force": Parameter(7e-9, 1e-12, 1e-6, "N"),
    "matrix_segments": Parameter(1000.0, 1.0, 1e7),
    "dissociation_energy": Parameter(145.0, 3.0, 1e3, "kT"),
    "prestretch": Parameter(1.0, 1.0, 10.0),
    "force_concentration": Parameter(1.0, 1.0, 1e6, strict=True),
    "temperature": Parameter(Chain.temperature, 1.0, 1e4, "K"),
    "count": Parameter(32, 1, 1000),
    "rule": Parameter(42, 6, 5810),
}
MAX_BRANCHES = 8  # a decade each is more than one machine measures
BRANCH_NAMES = tuple((f"branch_{k}_modulus", f"branch_{k}_time") for k in range(1, MAX_BRANCHES + 1))
for _modulus, _time in BRANCH_NAMES:
    PARAMETERS |= {_modulus: PARAMETERS["modulus"], _time: Parameter(1.0, 1e-15, 1e15, "s")}
CHAIN_PARAMETERS = tuple(Chain.__dataclass_fields__)
ENTANGLEMENT = ("entanglement", "entanglement_exponent")
NANO_UNITS = {"m": "nm", "N": "nN"}  # in which people read and write chain parameters


def chain_from(values: Mapping[str, float]) -> Chain:
    return Chain(**{name: values[name] for name in CHAIN_PARAMETERS})


def settings(
    names: Collection[str], free: Collection[str], fixed: Mapping[str, float | str] | None
) -> Values:
    """The fixed values in the parameters' own units, after checking the user's choice against `names`."""
    if isinstance(free, str):
        raise InputError(f'free must be a list of names, such as ["{free}"]')
    fixed = {} if fixed is None else fixed
    if not isinstance(free, Collection) or not all(isinstance(name, str) for name in free):
        raise InputError(f'free must be a list of names, such as ["max_force"], not {free!r}')
    if not isinstance(fixed, Mapping) or not all(isinstance(name, str) for name in fixed):
        raise InputError(f'fixed must map names to values, as in {{"max_force": "5 nN"}}, not {fixed!r}')
    for name in (*free, *fixed):
        if name not in names:
            raise InputError(f'this model has no parameter "{name}"; {suggestion(name, names)}')
        if name in free and name in fixed:
            raise InputError(f"{name} is both free and fixed; choose one")
    values: Values = {}
    for name in sorted(fixed, key=lambda name: name != "temperature"):  # an energy in kT depends on it
        value = fixed[name] if isinstance(fixed[name], str) else require_number(name, fixed[name], -math.inf)
        try:
            number = _magnitude(PARAMETERS[name].unit, value, values.get("temperature", Chain.temperature))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        values[name] = (
            require_number(name, number, 0) if name in ENTANGLEMENT else require_positive(name, number)
        )
        if name in ("count", "rule") and number % 1:
            raise InputError(f"{name} must be a whole number, not {float(number)!r}")
    return values


def _magnitude(unit: str, value: float | str, temperature: float) -> float:
    if not isinstance(value, str):
        return value
    if unit == "kT":
        return units.energy_in_kT(value, temperature)
    if unit in NANO_UNITS:
        return units.convert(units.quantity(value, NANO_UNITS[unit], bare=False), NANO_UNITS[unit], unit)
    number, given = units.split_quantity(value)
    if given and not unit:
        raise InputError(f'"{value}" must be a plain number')
    return units.convert(number, given, unit) if given else number
