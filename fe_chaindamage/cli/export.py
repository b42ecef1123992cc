"""`chaindamage export`: a material file as a user material for Abaqus."""

import argparse
from pathlib import Path

from fe_chaindamage.cli.flags import require_free
from fe_chaindamage.errors import InputError
from fe_chaindamage.export.umat import FILES, write_umat
from fe_chaindamage.formats import units
from fe_chaindamage.formats.material_file import load_material


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("material", type=Path, metavar="MATERIAL.toml")
    parser.add_argument("--format", choices=["umat"], required=True, help="umat: for Abaqus/Standard")
    parser.add_argument(
        "--bulk-modulus",
        required=True,
        metavar="STRESS",
        help='at small strains, as in "2 GPa"; a bare number is in --stress-unit',
    )
    parser.add_argument("--stress-unit", default="MPa", metavar="UNIT", help="of your model (default: MPa)")
    parser.add_argument(
        "--residual-stiffness",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="what broken chains keep (default: 0; a case has 1e-4)",
    )
    parser.add_argument(
        "--dilation-onset",
        type=float,
        default=0.5,
        metavar="DAMAGE",
        help="from which the bulk modulus fades (default: 0.5, as in a case)",
    )
    parser.add_argument(
        "--output", type=Path, required=True, metavar="DIR", help=f"for {' and '.join(FILES)}"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def main(arguments: argparse.Namespace) -> int:
    source, card = (arguments.output / name for name in FILES)
    require_free([source, card], arguments.overwrite)
    unit = arguments.stress_unit
    if units.kind_of(unit) != "stress":
        raise InputError(f'--stress-unit: "{unit}" is not a known unit of stress, such as MPa, Pa or psi')
    bulk_modulus = units.named_quantity("--bulk-modulus", arguments.bulk_modulus, unit)
    material = load_material(arguments.material, unit)
    measures = f"Stresses are in {unit}" + (", and time is in seconds" if material.needs_time else "")
    write_umat(
        material,
        arguments.output,
        bulk_modulus=bulk_modulus,
        residual_stiffness=arguments.residual_stiffness,
        dilation_onset=arguments.dilation_onset,
        comment=f"From {arguments.material.name}. {measures}.",
        overwrite=arguments.overwrite,
    )
    print(f"Wrote {source} and {card}. {measures}. The bulk modulus is {bulk_modulus:.6g} {unit}.")
    print("This is the local law: once it softens, the result depends on the mesh.")
    return 0
