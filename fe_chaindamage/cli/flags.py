"""The flags that several commands share."""

import argparse
import importlib
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from fe_chaindamage.errors import ChainDamageError, InputError
from fe_chaindamage.formats.toml_file import parse_value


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


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    """Both flags add a (key, value) to `changes`."""
    options: dict[str, Any] = {"action": "append", "dest": "changes", "default": []}
    parser.add_argument(
        "--set",
        type=_assignment,
        metavar="KEY=VALUE",
        help="change a key, as in damage.toughness=0.8 or boundary.top.displacement.y=5; repeatable",
        **options,
    )
    parser.add_argument(
        "--unset", type=lambda key: (key, None), metavar="KEY", help="leave a key out; repeatable", **options
    )


def _assignment(text: str) -> tuple[str, Any]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise argparse.ArgumentTypeError(f'"{text}" needs a key and a value, as in damage.toughness=0.8')
    try:
        return key, parse_value(value)
    except InputError as error:
        raise argparse.ArgumentTypeError(f"{key}: {error}") from None


def import_studies() -> ModuleType:
    """Late, so that --help and the point-wise commands work without DOLFINx."""
    try:
        return importlib.import_module("fe_chaindamage.studies")
    except (ImportError, OSError) as error:
        raise ChainDamageError(f"a run needs DOLFINx and gmsh ({error}); run `chaindamage doctor`") from None


def require_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace earlier output, before any work is done."""
    for path in paths:
        if not overwrite and path.exists():
            raise InputError(f"{path} exists; choose another --output, or add --overwrite")
