"""`chaindamage demo`: run a script of demos/."""

import argparse
import importlib
import runpy
import sys
from pathlib import Path

from fe_chaindamage.errors import ChainDamageError

_FINITE_ELEMENT_DEMOS = ("notched-strip", "uniaxial", "cyclic", "tangoplus", "holes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=[*_FINITE_ELEMENT_DEMOS, "paper-figures"])
    flags = parser.add_argument("flags", nargs=argparse.REMAINDER, help="the demo's own: try NAME --help")
    flags.required = False  # or argparse lists them as missing when the name is


def main(arguments: argparse.Namespace) -> int:
    if arguments.name in _FINITE_ELEMENT_DEMOS:
        try:
            importlib.import_module("fe_chaindamage.studies")
        except (ImportError, OSError, RuntimeError) as error:
            raise ChainDamageError(
                f"the {arguments.name} demo needs DOLFINx and gmsh ({error}); run `chaindamage doctor`"
            ) from None
    script = str(_folder() / f"{arguments.name.replace('-', '_')}.py")
    words, sys.argv = sys.argv, [script, *arguments.flags]
    try:
        runpy.run_path(script, run_name="__main__")
    finally:
        sys.argv = words
    return 0


def _folder() -> Path:
    """A wheel holds demos/ inside the package; a checkout has it beside the package."""
    package = Path(__file__).parents[1]
    return package / "demos" if (package / "demos").is_dir() else package.parent / "demos"
