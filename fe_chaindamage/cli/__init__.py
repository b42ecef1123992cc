"""The `chaindamage` command. Each sub-command is a module with `add_arguments` and `main`."""

import argparse
import importlib
import os
import sys
import traceback
from collections.abc import Sequence

from fe_chaindamage.cli.streams import outliving_readers
from fe_chaindamage.environment import abort_other_ranks, let_first_rank_report, rank
from fe_chaindamage.errors import ChainDamageError, one_line

_TRACEBACK = "CHAINDAMAGE_TRACEBACK"
_COMMANDS = {
    "run": "run a case file, serially or under mpirun",
    "calibrate": "find the toughness, and the strength, at which cases reach measured peak forces",
    "compare": "overlay the curves of result folders, and tabulate their summaries",
    "init": "write a commented example case",
    "demo": "run a built-in demo",
    "mesh": "show the size, bounds and groups of a mesh file",
    "fit": "fit a material or a chain to test data",
    "point": "run and plot a homogeneous test of a material file",
    "export": "write a material file as a user material for Abaqus",
    "doctor": "report versions and name faults of the installation",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one sub-command and return its exit status."""
    with outliving_readers():
        return _run(list(sys.argv[1:] if argv is None else argv))


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="chaindamage", description="Chain-scission damage of elastomers.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen module is imported: `fit` and `doctor` must work without DOLFINx.
        if words[:1] == [name]:
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(command)
    arguments = parser.parse_args(words)
    try:
        return int(module.main(arguments))
    except ChainDamageError as error:
        if rank() == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)
    except (Exception, KeyboardInterrupt) as error:
        let_first_rank_report()
        if os.environ.get(_TRACEBACK):
            traceback.print_exc()
        notes = getattr(error, "__notes__", [])
        if not isinstance(error, KeyboardInterrupt | MemoryError):
            notes = [*notes, f"{_TRACEBACK}=1 shows the traceback"]
        print(
            "; ".join([f"error: {one_line(error)}", *notes]).replace("\n", " "), file=sys.stderr, flush=True
        )
        abort_other_ranks()
    return 1
