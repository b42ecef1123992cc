"""The time from a demo's launch to its first load step, once the caches are warm."""

import os
import subprocess
import sys
import tempfile
import time

from common import ROOT

# Each demo, and the word that it prints before or just after its first step.
_DEMOS = {
    "notched_strip.py": "displacement",
    "notched_strip.py --network micro-sphere": "displacement",
    "uniaxial.py": "displacement",
    "cyclic.py": "displacement",
    "own_solver.py": "stretch",
    "own_gradient_damage.py": "stretch",
}


def _launch(demo: str, word: str) -> float:
    script, *flags = demo.split()
    outside_mpirun = {k: v for k, v in os.environ.items() if not k.startswith(("PMI_", "HYDRA_", "MPI_"))}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, "-u", ROOT / "demos" / script, *flags]
        with subprocess.Popen(
            command, cwd=folder, env=outside_mpirun, stdout=subprocess.PIPE, text=True
        ) as run:
            next(line for line in run.stdout if word in line)
            seconds = time.perf_counter() - start
            run.kill()
    return seconds


def measure() -> dict[str, float]:
    return {f"`{demo}`": min(_launch(demo, word) for _ in range(3)) for demo, word in _DEMOS.items()}
