"""`chaindamage run`: a case file, serially or under mpirun."""

import argparse
from dataclasses import replace
from pathlib import Path

from fe_chaindamage.errors import ChainDamageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE.toml", help="a case file; `chaindamage init` writes an example")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="continue from the folder's checkpoint")
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results in the folder")
    parser.add_argument("--output", metavar="DIR", help="the folder for the results, in place of the file's")
    parser.add_argument("--animate", action="store_true", help="also write result.gif")


def main(arguments: argparse.Namespace) -> int:
    try:
        from fe_chaindamage import studies
        from fe_chaindamage.studies.case.loading import with_animation
    except (ImportError, OSError) as error:
        raise ChainDamageError(f"a run needs DOLFINx and gmsh ({error}); run `chaindamage doctor`") from None
    studies.exit_on_error()
    case = studies.load_case(arguments.case)
    if arguments.output:
        case = replace(case, directory=Path(arguments.output))
    if arguments.animate:
        case = with_animation(case)
    case.run(resume=arguments.resume, overwrite=arguments.overwrite)
    return 0
