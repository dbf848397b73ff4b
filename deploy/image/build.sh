#!/usr/bin/env bash
# Builds deploy/Dockerfile as the image `shiftwatch` with neither a Docker engine nor an image registry.
set -euo pipefail
cd "$(dirname "$0")/../.."

BASE=localhost/shiftwatch-base

# Debian with Python, made once. `buildah rmi shiftwatch-base` has it made anew.
make_base() (
    container=$(buildah from scratch)
    trap 'buildah rm "$container" >/dev/null' EXIT
    root=$(buildah mount "$container")
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$root"
    rm -rf "$root"/var/cache/apt/* "$root"/var/lib/apt/lists/* "$root"/usr/share/{info,locale,man}
    buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah commit --quiet --format docker "$container" "$BASE"
)

if ((EUID != 0)) || ! command -v buildah >/dev/null || ! command -v debootstrap >/dev/null; then
    echo "This needs root, buildah and debootstrap (apt-get install buildah debootstrap)." >&2
    echo "With a Docker engine, use instead: docker build --file deploy/Dockerfile --tag shiftwatch ." >&2
    exit 1
fi

buildah inspect --type image "$BASE" >/dev/null 2>&1 || make_base

# Let pip in the build use the mirror and certificates that it uses out here.
pip_options=()
if [[ ${PIP_INDEX_URL:-} ]]; then
    pip_options+=(--build-arg PIP_INDEX_URL)
fi
if [[ ${PIP_CERT:-} ]]; then
    pip_options+=(--volume "$PIP_CERT:/run/pip-cert.pem:ro" --build-arg PIP_CERT=/run/pip-cert.pem)
fi

# Docker's format, because OCI's has no place for the health check.
buildah build --isolation chroot --format docker --layers --pull-never --build-arg BASE="$BASE" \
    "${pip_options[@]}" --file deploy/Dockerfile --tag shiftwatch .
