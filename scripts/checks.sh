# Sourced by every check of an installation.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
time_limit=${TIMEOUT:-30m}

fail() {
    echo "error: $*" >&2
    exit 1
}

# same_peak A B: two summary.json files, of runs that ended well, agree on the peak force to 0.1 %.
same_peak() {
    python3 - "$@" <<'PYTHON'
import json, sys

first, second = (json.load(open(name)) for name in sys.argv[1:])
for name, run in zip(sys.argv[1:], (first, second)):
    print(f"{name}: {run['status']}, {run['ranks']} ranks, peak force {run['peak_force']:.9g}")
    if run["status"] == "failed" or run["ranks"] != 2:
        sys.exit("error: the run failed, or did not use two ranks")
difference = abs(first["peak_force"] / second["peak_force"] - 1)
print(f"relative difference {difference:.1e}")
if not difference <= 1e-3:
    sys.exit("error: the peak forces differ by more than 0.1 %")
PYTHON
}
