"""Quantities written as a number and a unit, such as "0.6 nm". Nothing is evaluated as an expression."""

import math
import re
import unicodedata
from functools import cache
from typing import Any

from scipy.constants import Avogadro, Boltzmann, electron_volt

from fe_chaindamage.errors import InputError, require_number

# Pint's own registry takes 0.3 s to parse, and would read "kT" as a kilotesla.
_DEFINITIONS = f"""
atto- = 1e-18 = a-
femto- = 1e-15 = f-
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = μ- = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
deca- = 1e1 = da-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
meter = [length] = m = metre
newton = [force] = N
second = [time] = s = sec
kelvin = [temperature] = K
thermal_energy = [thermal_energy] = kT = kBT = k_BT
degree_Celsius = kelvin; offset: 273.15 = degC = celsius
minute = 60 * second = min
hour = 60 * minute = h = hr
angstrom = 1e-10 * meter = Å
micron = 1e-6 * meter
inch = 0.0254 * meter = in = inches
foot = 12 * inch = ft
gram_force = 9.80665e-3 * newton = gf
pound_force = 453.59237 * gram_force = lbf
pascal = newton / meter ** 2 = Pa
bar = 1e5 * pascal
psi = pound_force / inch ** 2
ksi = 1000 * psi
joule = newton * meter = J
calorie = 4.184 * joule = cal
electron_volt = {electron_volt!r} * joule = eV
mole = {Avogadro!r} = mol
"""
# Units that can mean nothing else in any case of letters. "mN" and "MN" differ, so neither is among them.
_ANY_CASE = (
    "Pa kPa MPa GPa psi ksi bar N kN cN daN pN nN gf kgf lbf mm cm um μm nm in inch ft kJ "
    "s sec secs second seconds ms msec min mins minute minutes h hr hrs hour hours"
)
_SPELLINGS = {
    **{name.casefold(): name for name in _ANY_CASE.split()},
    **{"°c": "degC", "sek": "s", "kp": "kgf"},
    **{"па": "Pa", "кпа": "kPa", "мпа": "MPa", "н": "N", "кн": "kN", "кгс": "kgf"},
    **{"мм": "mm", "см": "cm", "м": "m", "с": "s", "сек": "s", "мин": "min", "ч": "h"},
    **{"帕": "Pa", "千帕": "kPa", "兆帕": "MPa", "牛": "N", "千牛": "kN", "毫米": "mm", "厘米": "cm"},
    **{"秒": "s", "分": "min", "分钟": "min", "小时": "h"},
}
_AS_WRITTEN = {"mPa", "Nm"}  # a millipascal is no megapascal, and a newton metre no nanometre
_KINDS = {
    "Pa": "stress",
    "m": "length",
    "m^2": "area",
    "N": "force",
    "J": "energy",
    "K": "temperature",
    "N/m": "toughness",
    "s": "time",
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_POWER_OF_TEN = re.compile(r"^([-+]?)(?:(\d+\.?\d*|\.\d+)\s*[x×*·]\s*)?10(?:\^|\*\*)([-+]?\d+)(?![.\d])")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{DOT OPERATOR}\N{DIVISION SLASH}", "-·/")
_FACTOR = re.compile(r"\s*([/*·]?)\s*(°?[^\W\d]+)(?:(?:\^|\*\*)?(-?[1-4]))?")
_DIGITS = 15  # drops the round-off of a conversion, so that "0.6 nm" is exactly 0.6e-9


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines())  # type: ignore[arg-type]


def _plain(text: str) -> str:
    """In ordinary characters. Raised digits become a power; fractions and the like stay, and are refused."""
    text = _SUPERSCRIPT.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    kept = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return unicodedata.normalize("NFC", "".join(kept)).translate(_SIGNS).strip()


def _unit(text: str) -> Any:
    """Pint's unit for a product of names with small powers, or None."""
    if not isinstance(text, str):
        raise InputError(f'a unit is text, such as "MPa", not {text!r}')
    text, unit, position = _plain(text), None, 0
    while position < len(text):
        factor = _FACTOR.match(text, position)
        if factor is None or (unit is None and factor[1]):
            return None
        name = factor[2] if factor[2] in _AS_WRITTEN else _SPELLINGS.get(factor[2].casefold(), factor[2])
        try:
            base = _registry().Unit(name)
        except (AttributeError, TypeError, ValueError):
            return None
        base = base ** (int(factor[3] or 1) * (-1 if factor[1] == "/" else 1))
        unit, position = base if unit is None else unit * base, factor.end()
    return unit


def kind_of(unit: str) -> str | None:
    """What a unit measures: "stress", "length", "force" and so on; "other"; or None if it is unknown."""
    parsed = _unit(unit)
    if parsed is None:
        return None
    matches = (kind for base, kind in _KINDS.items() if parsed.dimensionality == _unit(base).dimensionality)
    return next(matches, "other")


def convert(value: float, unit: str, target: str) -> float:
    """`value`, given in `unit`, in the unit `target`."""
    source, wanted = _unit(unit), _unit(target)
    if wanted is None:
        raise InputError(f'"{target}" is not a known unit')
    if source is None or source.dimensionality != wanted.dimensionality:
        actual = "" if kind_of(unit) in (None, "other") else f"; it measures {kind_of(unit)}"
        raise InputError(f'"{unit}" is not a known unit of {kind_of(target)}, such as {target}{actual}')
    return float(f"{_registry().Quantity(float(value), source).to(wanted).magnitude:.{_DIGITS}g}")


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit, which is "" for a bare number."""
    if re.search(r"\d,\d", text):
        raise InputError(f'"{text}" holds a comma; write numbers with a decimal point and no grouping')
    match = _QUANTITY.fullmatch(_POWER_OF_TEN.sub(lambda m: f"{m[1]}{m[2] or 1}e{m[3]}", _plain(text)))
    if match is None or not math.isfinite(float(match[1])):
        raise InputError(f'"{text}" is not a number followed by a unit, such as "0.6 nm"')
    return float(match[1]), match[2]


def _number_and_unit(value: str | float) -> tuple[float, str]:
    return (
        split_quantity(value)
        if isinstance(value, str)
        else (require_number("a quantity", value, -math.inf), "")
    )


def quantity(value: str | float, target: str, bare: bool = True) -> float:
    """The magnitude in `target`. A number without a unit is in `target` if `bare`, and refused if not."""
    number, unit = _number_and_unit(value)
    if unit:
        return convert(number, unit, target)
    if not bare:
        raise InputError(f'{number:g} needs a unit, as in "{number:g} {target}"')
    return number


def named_quantity(name: str, value: object, target: str) -> float:
    """`quantity` for an argument of any type. Errors name the argument."""
    number = value if isinstance(value, str) else require_number(name, value, -math.inf)
    try:
        return quantity(number, target)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def energy_in_kT(value: str | float, temperature: float) -> float:
    """An energy per bond or per mole, in units of kT. A bare number is in kT already."""
    number, unit = _number_and_unit(value)
    if not unit or _unit(unit) == _unit("kT"):
        return number
    if kind_of(unit) != "energy":
        raise InputError(f'"{unit}" is not a known unit of energy, such as kT, kJ/mol or eV')
    return convert(number, unit, "J") / (Boltzmann * temperature)
