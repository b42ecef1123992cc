"""The cases in cases/, torn by this checkout and by an earlier release from the repository's history.

It reaches into the solver for its counts.
"""

import cProfile
import io
import os
import pstats
import re
import resource
import subprocess
import tarfile
import time
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT

RELEASE = "01e635f"
_PARTS = {
    "linear solves": ("linear.py", "reuse.py", "focus.py"),
    "assembly": ("assembly.py", "elements.py", "stabilisation.py"),
    "law": ("law.py", "update.py", "volumetric.py"),
    "damage": ("relaxation.py", "variational.py"),
}


def unpack_release() -> Path:
    """The folder that holds the release's package."""
    folder = ROOT / "results" / f"release_{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE, "fe_chaindamage"], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def tear(case: str, linear_solver: str = "auto", degree: int | None = None, **sizes: float) -> dict[str, Any]:
    """Compilation is left out. On one rank, seconds are the process's own, so other load counts less.

    `sizes` replace the case's `length`, `mesh_size` or `layers`.
    """
    import fe_chaindamage
    from fe_chaindamage import fem, studies

    path = ROOT / "benchmarks" / "cases" / f"{case}.toml"
    if sizes:
        text, path = path.read_text(), ROOT / "results" / f"resized_{os.getpid()}.toml"
        for key, value in sizes.items():
            text = re.sub(rf"\b{key} = [\d.]+", f"{key} = {value}", text)
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    loaded = studies.load_case(path)
    if sizes:
        path.unlink()
    comm, settings = loaded.problem.mesh.comm, replace(loaded.settings, linear_solver=linear_solver)
    solver = fem.Solver(replace(loaded.problem, degree=degree), settings)
    steps, profile = list(islice(solver.steps(), 1)), cProfile.Profile()
    alternation, linear = solver.system.alternation, solver.system.equilibrium.linear
    clock, counts = time.process_time if comm.size == 1 else time.perf_counter, [(0, 0)]
    start = clock()
    with profile:
        for step in solver.steps():
            steps.append(step)
            counts.append((linear.iterations, linear.solves))
    seconds, by_file = clock() - start, Counter[str]()
    for (file, _, _), (_, _, own, _, _) in pstats.Stats(profile).stats.items():
        by_file[Path(file).name] += own
    forces, mesh = [step.force for step in steps], loaded.problem.mesh
    ends = np.array(counts)[[0, np.argmax(forces), -2, -1]]
    return {
        "cells": mesh.topology.index_map(mesh.topology.dim).size_global,
        "package": fe_chaindamage.__file__,
        "seconds": seconds,
        "passes": alternation.passes,
        "peak": max(forces),
        "dissipated": steps[-1].dissipated_energy,
        "separated": solver.separated,
        "megabytes": comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
        "profile": {part: sum(by_file[f] for f in files) / by_file.total() for part, files in _PARTS.items()},
        "stages": np.diff(ends, axis=0).tolist(),  # iterations and solves: to the peak, on, the last step
    }
