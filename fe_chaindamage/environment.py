"""What the launcher says about this process, against what MPI says."""

import os

from fe_chaindamage.errors import InputError

# Open MPI; MPICH and Intel MPI; MVAPICH.
_MPIRUN_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")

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
