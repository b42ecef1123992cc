#!/usr/bin/env bash
# Bring .venv up to date with the named pins in requirements/: scripts/setup.sh test lint
# PYTHON chooses the interpreter of a new .venv.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    echo "error: $*" >&2
    exit 1
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

create_environment() {
    local python without_venv=
    local candidates=(python3 python3.{12..19} "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python3)
    [[ -z ${PYTHON:-} ]] || candidates=("$PYTHON")
    for python in "${candidates[@]}"; do
        is_recent "$python" || continue
        without_venv=$python
        if "$python" -c 'import ensurepip, venv' 2>/dev/null; then
            echo "Creating .venv with $("$python" --version)"
            "$python" -m venv .venv
            return
        fi
    done
    [[ -z $without_venv ]] || fail "$without_venv cannot create environments; on Debian or Ubuntu, install python3-venv"
    fail "no Python 3.12 or newer was found ${PYTHON:+at }${PYTHON:-on PATH or in pyenv};" \
        "install one, or name it with PYTHON=/path/to/python"
}

# Stamps hold checksums, because git does not keep the times of files.
is_current() { [[ -f .venv/$1.stamp && $(<".venv/$1.stamp") == "$(cksum <"$2") $PWD" ]]; }
mark_current() { echo "$(cksum <"$2") $PWD" >".venv/$1.stamp"; }

[[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "the DOLFINx wheel is for Linux on x86-64; docs/install.md says how to use your own DOLFINx"
[[ -e .venv ]] || create_environment
# An environment that was moved has scripts that start an interpreter at the old place.
is_recent .venv/bin/python && .venv/bin/pip --version >/dev/null 2>&1 ||
    fail ".venv is broken, was moved, or has a Python older than 3.12; remove it and try again"

for group in build "$@"; do
    is_current "$group" "requirements/$group.txt" && continue
    echo "Installing requirements/$group.txt"
    rm -f .venv/package.stamp
    .venv/bin/pip install --quiet --no-deps --no-build-isolation --require-hashes \
        --requirement "requirements/$group.txt"
    mark_current "$group" "requirements/$group.txt"
done

site=$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')
if ! cmp -s scripts/mpi_first.py "$site/mpi_first.py"; then
    cp scripts/mpi_first.py "$site/"
    echo "import mpi_first" >"$site/mpi_first.pth"
fi

if ! is_current package pyproject.toml; then
    .venv/bin/pip install --quiet --no-deps --no-build-isolation --editable .
    # Otherwise a script beside a checkout named fe_chaindamage would import that folder as an empty package.
    echo "$PWD" >"$site/checkout.pth"
    PATH=$PWD/.venv/bin:$PATH .venv/bin/chaindamage doctor || fail "mend the faults above and try again"
    mark_current package pyproject.toml
fi
