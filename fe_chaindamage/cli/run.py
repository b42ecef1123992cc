"""`chaindamage run`: a case file, serially or under mpirun."""

import argparse
from dataclasses import replace
from pathlib import Path

from fe_chaindamage.cli.flags import add_set_argument, import_studies


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE.toml", help="a case file; `chaindamage init` writes an example")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="continue from the folder's checkpoint")
    earlier.add_argument("--overwrite", action="store_true", help="replace earlier results in the folder")
    parser.add_argument("--output", metavar="DIR", help="the folder for the results, in place of the file's")
    parser.add_argument("--animate", action="store_true", help="also write result.gif")
    parser.add_argument(
        "--plot-format",
        choices=("png", "pdf", "svg"),
        help="write the plot as result.pdf, say (default: png)",
    )
    add_set_argument(parser)


def main(arguments: argparse.Namespace) -> int:
    studies = import_studies()
    from fe_chaindamage.studies.case.loading import with_output

    studies.exit_on_error()
    case = studies.load_case(arguments.case, changes=dict(arguments.changes))
    if arguments.output:
        case = replace(case, directory=Path(arguments.output))
    if arguments.animate:
        case = with_output(case, animate=True)
    if arguments.plot_format:
        case = with_output(case, plot=True, plot_format=arguments.plot_format)
    case.run(resume=arguments.resume, overwrite=arguments.overwrite)
    return 0
