"""What the studies share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fe_chaindamage as fc

ROOT = Path(__file__).parents[1]
CHAIN = fc.Chain(10, 0.6e-9, 5, 7e-9, 145)
_TIMEOUT_SECONDS = 7200


def fastest(
    work: dict[str, Callable[[], Any]], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """The least seconds that each takes. They take turns, so a slow spell of the machine hits all alike."""
    best = dict.fromkeys(work, float("inf"))
    for _ in range(repeats):
        for name, call in work.items():
            start = clock()
            call()
            best[name] = min(best[name], clock() - start)
    return best


def in_new_process(module: str, function: str, ranks: int = 1, package: Path = ROOT, **arguments: Any) -> Any:
    """Call a study's function under mpirun, with the fe_chaindamage in `package`, and return its result."""
    program = (
        f"import json, sys, {module}; from mpi4py import MPI; "
        f"result = {module}.{function}(**json.loads(sys.argv[1])); "
        "MPI.COMM_WORLD.rank or print('\\n' + json.dumps(result))"
    )
    launcher = [
        "timeout",
        str(_TIMEOUT_SECONDS),
        str(Path(sys.executable).with_name("mpirun")),
        "-n",
        str(ranks),
    ]
    command = [*launcher, sys.executable, "-c", program, json.dumps(arguments)]
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
    pipes["env"] = {**os.environ, "PYTHONPATH": str(package)}
    done = subprocess.run(command, cwd=ROOT / "benchmarks", check=True, text=True, **pipes)
    return json.loads(done.stdout.splitlines()[-1])


def table(header: list[str], rows: list[list[Any]]) -> str:
    """A Markdown table."""
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]
    )
