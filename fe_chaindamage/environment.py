"""The process around the package: its launcher, its signals, and libraries that clash in it."""

import importlib
import importlib.util
import os
import signal
import sys
import threading
import time
from contextlib import suppress

from fe_chaindamage.errors import InputError

# Open MPI; MPICH and Intel MPI; MVAPICH.
_MPIRUN_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_REPORT_SECONDS = 1.5  # ample to write a summary and a line

MPIRUN_REMEDY = (
    "use the mpirun of the MPI that mpi4py loads (with [fem], the one beside python: "
    "activate the environment), or the matching `srun --mpi`"
)


def launched_processes() -> int:
    """How many processes mpirun or srun started together with this one. Zero without a launcher."""
    names = [name for name in _MPIRUN_SIZES if name in os.environ]
    # SLURM_NTASKS describes the allocation, so it is also set in a serial run. The step's count is that of
    # srun itself, unless mpirun used srun to reach the nodes, or the step is an interactive shell.
    if not names and "SLURM_PTY_PORT" not in os.environ:
        names = ["SLURM_STEP_NUM_TASKS"]
    values = [os.environ.get(name, "") for name in names]
    return max((int(value) for value in values if value.isdecimal()), default=0)


def require_one_mpi_world() -> None:
    """Refuse a launch in which every rank believes that it is alone, and would write the same files."""
    from mpi4py import MPI  # here, so that `doctor` can import this module without MPI

    launched = launched_processes()
    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{launched} processes were started, but each believes it is alone: "
            f"the launcher belongs to another MPI; {MPIRUN_REMEDY}"
        )


def rank() -> int:
    """This process's place under MPI, without loading that."""
    mpi = sys.modules.get("mpi4py.MPI")
    return 0 if mpi is None else int(mpi.COMM_WORLD.rank)


def abort_other_ranks() -> None:
    """End the whole launch, after an error that the other ranks may know nothing of."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.COMM_WORLD.size > 1:
        sys.stderr.flush()
        mpi.COMM_WORLD.Abort(1)


def let_first_rank_report() -> None:
    """After an error that may have struck any ranks. If rank 0 has it too, that ends the others meanwhile."""
    if rank():
        time.sleep(_REPORT_SECONDS)


def restore_signal_handlers() -> None:
    """Undo what PETSc does behind Python's back when it starts: it aborts even on signals that are ignored,
    such as SIGHUP under nohup and SIGPIPE."""
    if threading.current_thread() is threading.main_thread():
        for number in signal.valid_signals():
            if (handler := signal.getsignal(number)) not in (None, signal.SIG_DFL):
                signal.signal(number, handler)


def load_h5py() -> None:
    """Import h5py, if it is installed, so that a script can use it beside the DOLFINx wheel.

    That wheel makes the symbols of its own HDF5 global, and an h5py imported later would call those and fail.
    RTLD_DEEPBIND makes h5py look in its own libraries first.
    """
    if "h5py" in sys.modules or not hasattr(os, "RTLD_DEEPBIND"):
        return
    if os.environ.get("LD_PRELOAD"):  # it would also pass over a preloaded allocator, and crash
        return
    if importlib.util.find_spec("dolfinx_solver") is None:  # other builds share one HDF5 with h5py
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        with suppress(Exception):  # the package works without it, and `doctor` names the fault
            importlib.import_module("h5py")
    finally:
        sys.setdlopenflags(flags)
