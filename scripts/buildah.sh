# Sourced by the checks: the image, built and run with buildah, as root and with no container engine.
# BASE names a base image. Without it, mmdebstrap makes one of Debian 13, once.
# STORAGE_DRIVER=vfs serves where overlay mounts are not allowed.
export BUILDAH_ISOLATION=chroot OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
image=localhost/fe_chaindamage
certificates=${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}
time_limit=${TIMEOUT:-30m}

fail() {
    echo "error: $*" >&2
    exit 1
}

((EUID == 0)) || fail "run this as root: buildah's chroot isolation needs it"
command -v buildah >/dev/null || fail "buildah is missing; run: apt-get install buildah mmdebstrap"

scratch=$(mktemp -d)
chmod 755 "$scratch"
container=
trap '[[ -z $container ]] || buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT

# How this machine's apt reaches its mirror. The file is lent to the build, and is not kept in the image.
apt-config dump Acquire | grep -E '^Acquire::(Check-|Retries|https?::)' >"$scratch/apt.conf" || true

make_base() {
    buildah inspect --type image "$1" >/dev/null 2>&1 && return
    command -v mmdebstrap >/dev/null || fail "mmdebstrap is missing; install it, or name an image in BASE"
    mmdebstrap --variant=minbase --aptopt="$scratch/apt.conf" \
        --customize-hook='rm -f "$1/etc/apt/apt.conf.d/99mmdebstrap"' trixie "$scratch/base.tar"
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$scratch/base.tar" /
    buildah commit --quiet --rm "$container" "$1"
    container=
}

# Leaves a new container of the image in $container.
build_image() {
    local base=${BASE:-localhost/fe_chaindamage-debian13}
    [[ -n ${BASE:-} ]] || make_base "$base"
    buildah bud --layers --build-arg BASE="$base" --file "$root/docker/Dockerfile" --tag "$image" \
        --secret id=apt-conf,src="$scratch/apt.conf" --secret id=certificates,src="$certificates" "$root"
    container=$(buildah from --pull-never "$image")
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
