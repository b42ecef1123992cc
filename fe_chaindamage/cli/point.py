"""`chaindamage point`: a homogeneous test of a material file."""

import argparse
import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

from fe_chaindamage.calibration import load_material
from fe_chaindamage.cli.flags import add_output_arguments, number_list, require_free
from fe_chaindamage.errors import InputError, require_number
from fe_chaindamage.formats import units
from fe_chaindamage.formats.text_file import write_bytes
from fe_chaindamage.network.homogeneous import MODES, homogeneous_test
from fe_chaindamage.network.material import Material

_FORMAT = 1
_COLUMNS = ("stretch", "nominal_stress", "true_stress", "damage")
_STEPS = 1000  # per leg; rupture takes some 5 % of the stretch, so this resolves its peak
_STRETCH_LIMITS = (1e-3, 1e3)
_NEARLY_ALL = 0.999
_SOLID_STRETCH = 1.01  # the default for a material that never breaks
_RATE_LIMITS = (1e-15, 1e15)  # per second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL.toml")
    parser.add_argument("--mode", choices=MODES, default="uniaxial", help="default: uniaxial")
    parser.add_argument(
        "--stretch",
        type=number_list,
        metavar="STRETCH,...",
        help="turning points after the start at 1, as in 2,1,3 (default: on to rupture, "
        f"or to {_SOLID_STRETCH} for an elastic solid)",
    )
    parser.add_argument(
        "--rate", help="the change of stretch in a second, as in 0.01 or 0.6/min; a viscous material needs it"
    )
    add_output_arguments(parser, "a folder for point.csv and point.png")


def main(arguments: argparse.Namespace) -> int:
    paths = [arguments.output / name for name in ("point.csv", "point.png")] if arguments.output else []
    require_free(paths, arguments.overwrite)
    material = load_material(arguments.material)
    rate = _rate(arguments.rate, material)
    turns = arguments.stretch or (_rupture_stretch(material, arguments.mode),)
    for turn in turns:
        require_number("--stretch", turn, *_STRETCH_LIMITS, hint="1 is the undeformed state")
    legs = [np.linspace(a, b, _STEPS + 1)[1:] for a, b in pairwise((1.0, *turns)) if a != b]
    path = np.concatenate([[1.0], *legs])
    seconds = None if rate is None else np.cumsum(np.abs(np.diff(path, prepend=1))) / rate
    curve = homogeneous_test(material, arguments.mode, path, time=seconds)
    named = {name: getattr(curve, name) for name in _COLUMNS}
    named |= {} if seconds is None else {"seconds": seconds}
    table = np.column_stack(list(named.values()))

    if arguments.json:
        columns = dict(zip(named, table.T.tolist(), strict=True))
        print(json.dumps({"format": _FORMAT, "mode": arguments.mode, "stress_unit": "MPa", **columns}))
    else:
        speed = "" if rate is None else f" at {rate:g}/s"
        print(f"{arguments.material}, {arguments.mode}{speed}, stresses in MPa")
        print("".join(f"{name:>16}" for name in named))
        for row in table[:: _STEPS // 10]:
            print("".join(f"{value:16.5g}" for value in row))
        stretch, stress, *_ = table[np.abs(curve.nominal_stress).argmax()]
        print(f"largest nominal stress: {stress:.4g} MPa at a stretch of {stretch:.4g}")
    if not paths:
        print("No file was written; --output DIR saves the curve and its plot.", file=sys.stderr)
        return 0
    from fe_chaindamage.calibration.plots import curve_picture  # Matplotlib is slow to import

    header = ",".join(f"{name}_MPa" if name.endswith("stress") else name for name in named)
    rows = (",".join(f"{value:.10g}" for value in row) for row in table)
    write_bytes(paths[0], "\n".join([header, *rows, ""]).encode(), overwrite=True)
    write_bytes(paths[1], curve_picture(curve, arguments.mode), overwrite=True)
    print(f"Wrote {paths[0]} and {paths[1]}", file=sys.stderr)
    return 0


def _rate(text: str | None, material: Material) -> float | None:
    """Per second."""
    if text is None:
        if material.needs_time:
            raise InputError(
                "the material is viscous, so its stress depends on the rate; add --rate 0.01, say"
            )
        return None
    number, per, unit = text.partition("/")
    try:
        rate = float(number.strip().removesuffix(" 1")) / (units.convert(1, unit, "s") if per else 1)
    except ValueError:
        raise InputError(f'--rate "{text}" is not a stretch per time, such as 0.01/s or 0.6/min') from None
    return require_number("--rate", rate, *_RATE_LIMITS, hint="it is the same in loading and unloading")


def _rupture_stretch(material: Material, mode: str) -> float:
    """A round stretch just beyond that at which the damage is all but complete."""
    if not material.breaks:
        return _SOLID_STRETCH
    stretch = np.geomspace(1, _STRETCH_LIMITS[1], _STEPS)
    damage = homogeneous_test(material, mode, stretch, time=np.zeros(_STEPS)).damage  # alike at any rate
    end = stretch[np.argmax(damage >= _NEARLY_ALL * damage[-1])]
    return min(float(f"{1.1 * end:.2g}"), _STRETCH_LIMITS[1])
