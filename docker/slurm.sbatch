#!/usr/bin/env bash
# One case file on one node: sbatch slurm.sbatch fe_chaindamage.sif case.toml
# Submitting it again continues from the last checkpoint.
#SBATCH --job-name=chaindamage
#SBATCH --nodes=1
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
set -euo pipefail

# The image's own mpirun starts the ranks, so the cluster's MPI need not match it.
exec apptainer run --cleanenv "$1" mpirun -n "$SLURM_NTASKS" chaindamage run "$2" --resume
