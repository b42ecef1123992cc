"""The `chaindamage` command. Each sub-command is a module with `add_arguments` and `main`."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from fe_chaindamage.cli.streams import outliving_readers
from fe_chaindamage.errors import ChainDamageError

_COMMANDS = {
    "run": "run a case file, serially or under mpirun",
    "calibrate": "find the toughness at which a case reaches a measured peak force",
    "init": "write a commented example case",
    "demo": "run a built-in demo",
    "mesh": "show the size, bounds and groups of a mesh file",
    "fit": "fit a material or a chain to test data",
    "point": "run and plot a homogeneous test of a material file",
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
        if _is_first_rank():
            print(f"error: {error}", file=sys.stderr, flush=True)
        return 1


def _is_first_rank() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or mpi.COMM_WORLD.rank == 0
