# Sourced by the checks: the image, built and run with buildah, as root and with no container engine.
# BASE names a base image. Without it, mmdebstrap makes one of Debian 13, once.
# STORAGE_DRIVER=vfs serves where overlay mounts are not allowed.
source "$(dirname "${BASH_SOURCE[0]}")/checks.sh"
export BUILDAH_ISOLATION=chroot
image=localhost/fe_chaindamage
certificates=${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}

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
