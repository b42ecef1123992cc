#!/usr/bin/env bash
# Rewrite the pins in requirements/ from pyproject.toml. Needs uv (pip install uv).
# Existing pins stay unless uv's flags say otherwise: scripts/lock.sh --upgrade-package numpy
set -euo pipefail
cd "$(dirname "$0")/.."

# dolfinx-external-operator asks for fenics-dolfinx, which dolfinx-solver-real supplies under another name.
override=$(mktemp)
trap 'rm -f "$override"' EXIT
echo 'fenics-dolfinx; sys_platform == "never"' >"$override"

lock() {
    uv pip compile --quiet --generate-hashes --no-header --no-annotate \
        --python-version 3.12 --python-platform x86_64-manylinux_2_34 --override "$override" \
        --group "$1" --output-file "requirements/$1.txt" "${@:2}"
}

lock test pyproject.toml --all-extras "$@"
lock build --constraint requirements/test.txt "$@"
lock lint --constraint requirements/test.txt "$@"
lock bench --constraint requirements/test.txt "$@"
