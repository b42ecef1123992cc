"""`chaindamage fit`: from test data to a material file."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from fe_chaindamage.calibration import (
    ChainFit,
    Fit,
    Measurement,
    fit,
    fit_chain,
    read_curve,
    read_curves,
    report,
    save_material,
)
from fe_chaindamage.calibration.models import LENGTHS, NETWORKS
from fe_chaindamage.cli.flags import add_output_arguments, number_list, require_free
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.reader import ORDERS, TESTS
from fe_chaindamage.formats.rows import DECIMAL_MARKS
from fe_chaindamage.formats.specimens import REPEATS
from fe_chaindamage.formats.text_file import write_bytes


def _number_or_nothing(text: str) -> float | str:
    try:
        return float(text) if text else text
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a number') from None


_READING: dict[str, dict[str, Any]] = {
    "mode": {
        "choices": TESTS,
        "help": "the test (default: uniaxial); compression may have either sign; chain is an AFM pull",
    },
    "columns": {
        "metavar": "ROLE[:UNIT][=NUMBER],...",
        "help": "what the columns hold, if the header does not say: stretch, strain, true-strain, "
        "displacement, stress, true-stress, force, time, distance, or _ for a column to pass over",
    },
    "gauge_length": {"metavar": "LENGTH", "help": "for a displacement column; a bare number is in mm"},
    "area": {"help": "initial cross-section, for a force column; a bare number is in mm^2"},
    "zero": {
        "type": _number_or_nothing,
        "metavar": "NUMBER",
        "help": "what the column of deformation reads at rest",
    },
    "repeats": {"choices": REPEATS, "help": "what it means when the curve starts again within a file"},
    "decimal": {"choices": DECIMAL_MARKS, "help": "the decimal mark, if the numbers do not show it"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "cycles": {
        "type": number_list,
        "metavar": "STRETCH,...",
        "help": "where the cycles turn, if the rows are not in time order",
    },
    "order": {"choices": ORDERS, "help": "take the rows as they stand, or sort them into one loading curve"},
}


_EACH = 'once for each, with "" for a file that needs none'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="text or .xlsx, with one table in each"
    )
    reading = parser.add_argument_group("reading", f"Give each flag once for all files, or {_EACH}.")
    for name, options in _READING.items():
        if words := options.get("choices"):
            options = options | {"choices": [*words, ""], "metavar": f"{{{','.join(words)}}}"}
        reading.add_argument(f"--{name.replace('_', '-')}", action="append", **options)
    model = parser.add_argument_group("model")
    model.add_argument("--network", choices=NETWORKS, help="default: eight-chain")
    model.add_argument("--lengths", choices=LENGTHS, help="a distribution of chain lengths")
    model.add_argument(
        "--branches",
        type=int,
        default=0,
        metavar="N",
        help="relaxing branches; every file needs a column of time",
    )
    model.add_argument(
        "--free", action="append", default=[], metavar="NAME,...", help="fit these too, as in entanglement"
    )
    model.add_argument(
        "--fix", action="append", default=[], metavar="NAME=VALUE", help="hold one, as in max_force=5nN"
    )
    model.add_argument(
        "--keep-after-hold", action="store_true", help="fit the rows that relaxation in a hold has lowered"
    )
    ending = parser.add_argument_group("strength", "A curve that collapses at its end needs none of these.")
    ending.add_argument("--breaks", action="store_true", help="every curve ends at its break")
    ending.add_argument(
        "--breaks-in", action="append", default=[], type=Path, metavar="FILE", help="this one does"
    )
    ending.add_argument(
        "--strength", metavar="STRESS", help="a known nominal uniaxial strength; a bare number is in MPa"
    )
    add_output_arguments(parser, "a folder for material.toml and fit.png, or NAME.toml for it and NAME.png")


def main(arguments: argparse.Namespace) -> int:
    readings = _readings(arguments)
    single_chain = any(options.get("mode") == "chain" for options in readings)
    if single_chain and (len(readings) > 1 or arguments.network or arguments.lengths or arguments.branches):
        raise InputError("--mode chain takes one file, and neither --network nor --lengths nor --branches")
    if single_chain and (arguments.breaks or arguments.breaks_in or arguments.strength):
        raise InputError("--breaks and --strength are for a network; leave them out with --mode chain")
    breaks = _breaks(arguments)
    outputs = _outputs(arguments.output, single_chain)
    require_free(outputs.values(), arguments.overwrite)

    free = [name.strip() for names in arguments.free for name in names.split(",")]
    fixed = dict(map(_setting, arguments.fix))
    result: Fit | ChainFit
    if single_chain:
        result = fit_chain(read_curve(arguments.files[0], **readings[0]), free=free, fixed=fixed)
    else:
        files = _read(arguments.files, readings)
        curves = [curve for file in files for curve in file]
        breaks = [said for said, file in zip(breaks, files, strict=True) for _ in file]
        network = arguments.network or "eight-chain"
        result = fit(
            curves,
            network,
            lengths=arguments.lengths,
            free=free,
            fixed=fixed,
            breaks=breaks,
            strength=arguments.strength,
            keep_after_hold=arguments.keep_after_hold,
            branches=arguments.branches,
        )

    text = report.as_text(result)
    try:  # the report is worth having even if its files cannot be written
        _write(result, text, outputs)
    finally:
        print(json.dumps(report.summary(result), indent=2) if arguments.json else text)
    written = " and ".join(map(str, outputs.values()))
    print(
        f"Wrote {written}" if outputs else "No file was written; --output DIR saves the fit.", file=sys.stderr
    )
    return 0


def _read(paths: list[Path], readings: list[dict[str, Any]]) -> list[list[Measurement]]:
    try:
        return [read_curves(path, **options) for path, options in zip(paths, readings, strict=True)]
    except InputError as error:
        if len(paths) == 1 or " --" not in str(error):
            raise
        raise InputError(
            f"{error}\nA flag given once holds for all files; otherwise give it {_EACH}."
        ) from None


def _write(result: Fit | ChainFit, text: str, outputs: dict[str, Path]) -> None:
    if not outputs:
        return
    from fe_chaindamage.calibration.plots import fit_picture  # Matplotlib is slow to import

    if isinstance(result, Fit):
        comment = f"Written by chaindamage fit.\n\n{text}"
        save_material(result.material, outputs["material"], comment=comment, overwrite=True)
    write_bytes(outputs["picture"], fit_picture(result), overwrite=True)


def _readings(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """The keywords of `read_curve` for each file."""
    count = len(arguments.files)
    given = {name: values for name in _READING if (values := getattr(arguments, name))}
    for name, values in given.items():
        if len(values) not in (1, count):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} is given {len(values)} times; give it once, or once for each file")
    chosen = ({name: values[i % len(values)] for name, values in given.items()} for i in range(count))
    return [{name: value for name, value in options.items() if value not in ("", ())} for options in chosen]


def _breaks(arguments: argparse.Namespace) -> list[bool]:
    """Whether each file is said to end at its break."""
    files = [path.resolve() for path in arguments.files]
    for path in arguments.breaks_in:
        if path.resolve() not in files:
            raise InputError(f"--breaks-in {path} is not among the files to fit; list it there too")
    named = [path.resolve() for path in arguments.breaks_in]
    return [arguments.breaks or path in named for path in files]


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'--fix takes NAME=VALUE, as in max_force=5nN, not "{text}"')
    return name.strip(), value


def _outputs(output: Path | None, single_chain: bool) -> dict[str, Path]:
    if output is None:
        return {}
    if output.suffix == ".toml":
        if single_chain:
            raise InputError("a single chain has no modulus, and so no material file; give --output a folder")
        return {"material": output, "picture": output.with_suffix(".png")}
    return ({} if single_chain else {"material": output / "material.toml"}) | {"picture": output / "fit.png"}
