#!/usr/bin/env bash
# Install the last commit with [fem], from a wheel and from a git URL, and run the demo with each:
# from an empty folder, as nobody, with read-only site-packages, on two ranks with cold caches.
# Flags go to the demo: scripts/check_install.sh --length 0.1 --mesh-size 0.05
set -euo pipefail
source "$(dirname "$0")/buildah.sh"

# The image lends only Debian 13's Python and libraries: its own package and caches are removed.
build_image
git clone --quiet "$root" "$scratch/clone"
install -d -m 777 "$scratch/runs"
# This machine lends its certificates and the downloads that its pip has cached.
pip_cache=${XDG_CACHE_HOME:-$HOME/.cache}/pip
mkdir -p "$pip_cache"
as_root() {
    buildah run --user root --volume "$scratch:/check" --volume "$certificates:/run/certificates:ro" \
        --volume "$pip_cache:/root/.cache/pip" --env PIP_CERT=/run/certificates \
        --env PATH=/usr/sbin:/usr/bin "$container" -- bash -euc "umask 022; $1" </dev/null
}
as_root 'rm -r /opt/venv /opt/cache /opt/fe_chaindamage
    export APT_CONFIG=/check/apt.conf DEBIAN_FRONTEND=noninteractive
    apt-get -qq update && apt-get -qq install --no-install-recommends git >/dev/null
    python3 -m venv /opt/wheel && python3 -m venv /opt/git
    /opt/wheel/bin/pip wheel --quiet --no-deps --wheel-dir /check/dist /check/clone
    /opt/wheel/bin/pip install --quiet "$(echo /check/dist/*.whl)[fem]"
    /opt/git/bin/pip install --quiet "fe_chaindamage[fem] @ git+file://localhost/check/clone"'

for kind in wheel git; do
    echo "== Installed from $kind"
    installed=$(echo "$(buildah mount "$container")/opt/$kind"/lib/python3*/site-packages/fe_chaindamage)
    while read -r file; do
        [[ -f $installed/${file#fe_chaindamage/} ]] || fail "the package does not ship $file"
    done < <(git -C "$scratch/clone" ls-files fe_chaindamage demos)

    timeout --foreground "$time_limit" buildah run --user nobody --volume "$scratch/runs:/runs" \
        --env PATH="/opt/$kind/bin:/usr/bin" "$container" -- bash -euc '
            export HOME=/runs/$0-home
            mkdir "$HOME" /runs/$0 && cd /runs/$0
            [[ -z $(find /opt/$0 -writable -not -type l -print -quit) ]] || { echo "error: writable" >&2; exit 1; }
            mpirun -n 2 chaindamage demo notched-strip "$@"
            test -s results/notched_strip/result.png
            chaindamage doctor' "$kind" "$@" </dev/null
done

same_peak "$scratch"/runs/{wheel,git}/results/notched_strip/summary.json
echo "passed in $SECONDS s"
