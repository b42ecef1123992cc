"""The flags that `chaindamage fit` and `chaindamage point` share."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from fe_chaindamage.errors import InputError


def number_list(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.split(",")) if text else ()
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not a list of numbers such as 1.5,2,2.5') from None


def add_output_arguments(parser: argparse.ArgumentParser, output_help: str) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    group.add_argument("--output", type=Path, metavar="DIR", help=output_help)
    group.add_argument("--overwrite", action="store_true", help="replace files that exist")


def require_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace earlier output, before any work is done."""
    for path in paths:
        if not overwrite and path.exists():
            raise InputError(f"{path} exists; choose another --output, or add --overwrite")
