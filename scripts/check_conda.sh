#!/usr/bin/env bash
# Build environment.yml, install the last commit into it, run the demo on two ranks of its Open MPI with
# cold caches, and compare the peak force with the checkout's.
# Flags go to the demo in both: scripts/check_conda.sh --length 0.1 --mesh-size 0.05
# ENVIRONMENT names a folder in which to keep the environment; one that is there already is used again.
# REFERENCE names the summary.json of a run with the same flags, which then stands for `make demo`.
set -euo pipefail
source "$(dirname "$0")/checks.sh"

tool=$(type -P micromamba || type -P mamba || type -P conda) || fail "none of micromamba, mamba and conda is on PATH"
[[ -z ${REFERENCE:-} || -f $REFERENCE ]] || fail "REFERENCE names no file: $REFERENCE"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
prefix=$(realpath -m "${ENVIRONMENT:-$scratch/environment}")
inside() { env -u PYTHONPATH PYTHONNOUSERSITE=1 "$tool" run --prefix "$prefix" "$@" </dev/null; }

echo "== The environment, by $tool"
[[ -d $prefix/conda-meta ]] ||
    CONDA_CHANNELS=conda-forge "$tool" env create --quiet --yes --prefix "$prefix" --file "$root/environment.yml"
git clone --quiet "$root" "$scratch/clone"
# With no index, a dependency that environment.yml lacks is an error.
inside python -m pip install --quiet --no-index --no-build-isolation "$scratch/clone"

echo "== Two ranks of Open MPI"
(
    cd "$scratch"
    # Open MPI refuses root, and two ranks on the two threads of one core.
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    export OMPI_MCA_btl=self,sm  # both ranks are on this machine, so no network is needed
    cold=(env XDG_CACHE_HOME="$scratch/cache" NUMBA_CACHE_DIR="$scratch/cache/numba")
    inside "${cold[@]}" chaindamage doctor | tee doctor.log
    grep -q '^MPI  *Open MPI' doctor.log || fail "the environment's MPI is not Open MPI"
    inside "${cold[@]}" timeout --foreground "$time_limit" \
        mpirun -n 2 chaindamage demo notched-strip "$@" --output conda
    test -s conda/result.png || fail "the demo drew no picture"
)

echo "== The checkout"
[[ -n ${REFERENCE:-} ]] ||
    make --directory "$root" demo TIMEOUT="$time_limit" ARGS="$* --output $scratch/checkout" </dev/null
same_peak "$scratch/conda/summary.json" "${REFERENCE:-$scratch/checkout/summary.json}"
echo "passed in $SECONDS s"
