"""`chaindamage point`: a homogeneous test of a material file."""

import argparse
import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

from fe_chaindamage.calibration import load_material
from fe_chaindamage.cli.flags import add_output_arguments, number_list, require_free
from fe_chaindamage.errors import require_number
from fe_chaindamage.formats.text_file import write_bytes
from fe_chaindamage.network.homogeneous import MODES, homogeneous_test
from fe_chaindamage.network.material import Material

_FORMAT = 1
_COLUMNS = ("stretch", "nominal_stress", "true_stress", "damage")
_STEPS = 1000  # per leg; rupture takes some 5 % of the stretch, so this resolves its peak
_STRETCH_LIMITS = (1e-3, 1e3)
_BROKEN = 0.999


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL.toml")
    parser.add_argument("--mode", choices=MODES, default="uniaxial", help="default: uniaxial")
    parser.add_argument(
        "--stretch",
        type=number_list,
        metavar="STRETCH,...",
        help="turning points after the start at 1, as in 2,1,3 (default: on to rupture)",
    )
    add_output_arguments(parser, "a folder for point.csv and point.png")


def main(arguments: argparse.Namespace) -> int:
    paths = [arguments.output / name for name in ("point.csv", "point.png")] if arguments.output else []
    require_free(paths, arguments.overwrite)
    material = load_material(arguments.material)
    turns = arguments.stretch or (_rupture_stretch(material, arguments.mode),)
    for turn in turns:
        require_number("--stretch", turn, *_STRETCH_LIMITS, hint="1 is the undeformed state")
    legs = [np.linspace(a, b, _STEPS + 1)[1:] for a, b in pairwise((1.0, *turns)) if a != b]
    curve = homogeneous_test(material, arguments.mode, np.concatenate([[1.0], *legs]))
    table = np.column_stack([getattr(curve, name) for name in _COLUMNS])

    if arguments.json:
        columns = dict(zip(_COLUMNS, table.T.tolist(), strict=True))
        print(json.dumps({"format": _FORMAT, "mode": arguments.mode, "stress_unit": "MPa", **columns}))
    else:
        print(f"{arguments.material}, {arguments.mode}, stresses in MPa")
        print("".join(f"{name:>16}" for name in _COLUMNS))
        for row in table[:: _STEPS // 10]:
            print("".join(f"{value:16.5g}" for value in row))
        stretch, stress, *_ = table[np.abs(curve.nominal_stress).argmax()]
        print(f"largest nominal stress: {stress:.4g} MPa at a stretch of {stretch:.4g}")
    if not paths:
        print("No file was written; --output DIR saves the curve and its plot.", file=sys.stderr)
        return 0
    from fe_chaindamage.calibration.plots import curve_picture  # Matplotlib is slow to import

    header = ",".join(f"{name}_MPa" if name.endswith("stress") else name for name in _COLUMNS)
    rows = (",".join(f"{value:.10g}" for value in row) for row in table)
    write_bytes(paths[0], "\n".join([header, *rows, ""]).encode(), overwrite=True)
    write_bytes(paths[1], curve_picture(curve, arguments.mode), overwrite=True)
    print(f"Wrote {paths[0]} and {paths[1]}", file=sys.stderr)
    return 0


def _rupture_stretch(material: Material, mode: str) -> float:
    """A round stretch just beyond that at which the damage is all but complete."""
    stretch = np.geomspace(1, _STRETCH_LIMITS[1], _STEPS)
    damage = homogeneous_test(material, mode, stretch).damage
    end = stretch[np.argmax(damage >= _BROKEN * damage[-1])]
    return min(float(f"{1.1 * end:.2g}"), _STRETCH_LIMITS[1])
