#!/usr/bin/env bash
# One case file on one node: sbatch slurm.sbatch fe_chaindamage.sif case.toml
# Two minutes before the time limit, SIGUSR1 makes the run save and stop. Submitting it again continues.
#SBATCH --job-name=chaindamage
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

# The image's own mpirun starts the ranks, so the cluster's MPI need not match it.
exec apptainer run --cleanenv "$1" mpirun -n "$SLURM_NTASKS" chaindamage run "$2" --resume
