#!/usr/bin/env bash
# Build docker/Dockerfile, run its default command, and compare the peak force with the checkout's.
# Flags go to the demo in both: scripts/check_image.sh --length 0.1 --mesh-size 0.05
set -euo pipefail
source "$(dirname "$0")/buildah.sh"
build_image

# `buildah run` ignores the entry point, so read it from the image. User and working folder do apply.
mapfile -t default < <(buildah inspect --format \
    '{{range .OCIv1.Config.Entrypoint}}{{println .}}{{end}}{{range .OCIv1.Config.Cmd}}{{println .}}{{end}}' \
    "$container" | grep .)
in_image() { timeout --foreground "$time_limit" buildah run "$@" </dev/null; }

echo "== The default command, into a mounted folder"
install -d -m 777 "$scratch/data" "$scratch/other" "$scratch/tmp"
in_image --volume "$scratch/data:/data" "$container" -- "${default[@]}" "$@"
summary=$scratch/data/results/notched_strip/summary.json
[[ $(stat --format %u "$summary") != 0 ]] || fail "the image ran as root"

echo "== As under Apptainer: a user whom the image does not know, and who can write only to the mounts"
stranger=(--user 4321:4321 --env NUMBA_DEBUG_CACHE=1 --volume "$scratch/other:/data" --volume "$scratch/tmp:/tmp")
short=(chaindamage demo notched-strip --length 0.2 --mesh-size 0.1 --stretch 1.01)
in_image "${stranger[@]}" "$container" -- "${default[@]}" env CC=false "${short[@]}" >"$scratch/warm.log"
grep -q 'data loaded' "$scratch/warm.log" && ! grep -q 'data saved' "$scratch/warm.log" ||
    fail "Numba's warmed cache was not used"
echo "it ran with no compiler, and every kernel came from the cache"

echo "== As on another CPU"
in_image "${stranger[@]}" --env NUMBA_CPU_NAME=x86-64 --env NUMBA_CPU_FEATURES=+sse2 "$container" -- \
    "${default[@]}" "${short[@]}" >"$scratch/other.log"
grep -q 'data saved' "$scratch/other.log" && ! grep -q 'data loaded' "$scratch/other.log" ||
    fail "Numba loaded a kernel that was compiled for another CPU"
echo "every kernel was compiled again"

echo "== The checkout"
make --directory "$root" demo TIMEOUT="$time_limit" ARGS="$* --output $scratch/checkout" </dev/null
same_peak "$summary" "$scratch/checkout/summary.json"
echo "passed in $SECONDS s"
