"""When PETSc objects and MPI communicators are freed.

Under MPI, petsc4py only queues a dropped object, and frees it at a collective clean-up on its communicator.
Each DOLFINx vector and index map takes communicators, of which MPICH has 2,048.
"""

import gc
import weakref

from mpi4py import MPI

import dolfinx
import numpy as np
from petsc4py import PETSc

from fe_chaindamage.errors import InputError

# A lower count frees communicators sooner, and costs a sweep more collections. No benchmark depends on these.
_MANY = 8  # owners alive at once; from here on, some may be held only by cycles of references
_COMMUNICATORS = 100  # more than one owner takes

# A mesh stays here until its owner's objects are freed, since they need its communicator.
_owners: list[tuple[weakref.ref, dolfinx.mesh.Mesh]] = []


def register(owner: object, mesh: dolfinx.mesh.Mesh) -> None:
    """Free what earlier owners have left, and note one that will make objects on `mesh`. Collective."""
    comm = mesh.comm
    peers = [entry for entry in _owners if entry[1].comm.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT)]
    if len(peers) >= _MANY:
        gc.collect()
    gone = comm.allreduce(np.array([reference() is None for reference, _ in peers], dtype=int)) == comm.size
    for index in np.flatnonzero(gone):
        PETSc.garbage_cleanup(peers[index][1].comm)
        _owners[:] = [entry for entry in _owners if entry is not peers[index]]
    if len(peers) - gone.sum() >= _MANY:
        _require_communicators(comm, len(peers))
    _owners.append((weakref.ref(owner), mesh))


def _require_communicators(comm: MPI.Comm, alive: int) -> None:
    """DOLFINx would abort the program when they run out."""
    taken = []
    try:
        for _ in range(_COMMUNICATORS):
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    enough = len(taken) == _COMMUNICATORS
    for duplicate in taken:
        duplicate.Free()
    if not comm.allreduce(enough, op=MPI.LAND):
        raise InputError(
            f"{alive} solvers are still in use, and MPI has no communicators for another; "
            "in a sweep, keep result.summary and result.history rather than the results or solvers"
        )
