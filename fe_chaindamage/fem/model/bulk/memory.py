"""Refusing a problem whose chain families and history cannot fit into memory, before their arrays exist."""

import os
import resource
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.statement.problem import Problem
from fe_chaindamage.fem.model.statement.regularization import Variational
from fe_chaindamage.fem.plugin.quadrature import QuadraturePoints
from fe_chaindamage.network.update import PointLaw

# Copies that any run holds at once. They leave out the matrix and its factors, so what is refused cannot run.
_AT_POINTS = 5  # of each family: the damage, the driving stretch and energy, and two temporaries
_AT_SITES = 16  # of each family's damage: trial, committed, the states, and the iterates of the passes
_OF_HISTORY = 3


def require_memory(problem: Problem, regions: Sequence[tuple[PointLaw, QuadraturePoints]]) -> None:
    """Collective."""
    mesh, numbers = problem.mesh, 0.0
    cells, vertices = (mesh.topology.index_map(dim).size_global for dim in (mesh.topology.dim, 0))
    for law, points in regions:
        sites = (
            len(points.cells) * vertices / cells
            if isinstance(problem.regularization, Variational)
            else points.count
        )
        numbers += len(law.weights) * (_AT_POINTS * points.count + _AT_SITES * sites)
        numbers += _OF_HISTORY * points.count * sum(variable.size for variable in law.variables)
    ranks = mesh.comm.allgather((MPI.Get_processor_name(), 8 * numbers, _of_process(), _of_machine()))
    for machine, own, of_process, of_machine in ranks:
        together = sum(needed for name, needed, *_ in ranks if name == machine)
        for needed, free in ((own, of_process), (together, of_machine)):
            if needed > free:
                families = max(len(law.weights) for law, _ in regions)
                raise InputError(
                    f"{cells:,} cells with {families:,} chain families need at least {needed / 1e9:.3g} GB "
                    f"of memory, and {max(free, 0) / 1e9:.3g} GB are available; use fewer cells, directions "
                    "or chain lengths, or more machines"
                )


def _of_process() -> float:
    """What `ulimit -v` leaves."""
    limit, used = resource.getrlimit(resource.RLIMIT_AS)[0], 0
    with suppress(OSError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    return np.inf if limit == resource.RLIM_INFINITY else limit - used


def _of_machine() -> float:
    """Or of the container."""
    limits = [os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
