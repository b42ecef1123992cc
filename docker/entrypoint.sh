#!/usr/bin/env bash
# No arguments, or flags alone: the notched strip. `test`: the test suite. Anything else: that command.
set -euo pipefail

# Numba ignores a cache that it cannot write to, and the image may be read-only, so a run uses a copy.
# There is one for each build and kind of CPU, because a cluster's nodes share the home folder.
processor=$(grep --max-count 2 --extended-regexp '^(model name|flags)' /proc/cpuinfo | cksum)
parent=${XDG_CACHE_HOME:-${HOME:-}/.cache}/fe_chaindamage-image
{ mkdir -p "$parent" 2>/dev/null && [[ -w $parent ]]; } || parent=$(mktemp -d)
cache=$parent/$(</opt/cache/build)-${processor%% *}
if [[ ! -d $cache ]]; then
    copy=$(mktemp -d -p "$parent")
    cp -r /opt/cache/. "$copy"
    mv -T "$copy" "$cache" 2>/dev/null || rm -r "$copy" # another job was first
fi
export XDG_CACHE_HOME=$cache NUMBA_CACHE_DIR=$cache/numba
[[ -w ${HOME:-} ]] || export XDG_CONFIG_HOME=$cache/config # or Matplotlib rebuilds its list of fonts

# Apptainer passes the host's environment in: keep its Python packages and compiler out,
# and keep mpirun from looking for an srun that the image does not have.
unset PYTHONPATH PYTHONHOME CC CFLAGS LDFLAGS
export HYDRA_LAUNCHER=fork HYDRA_BOOTSTRAP=fork HYDRA_RMK=user

case ${1:--} in
    -*) exec mpirun -n "${RANKS:-2}" chaindamage demo notched-strip "$@" ;;
    test) cd /opt/fe_chaindamage && exec pytest -p no:cacheprovider "${@:2}" ;;
    *) exec "$@" ;;
esac
