#!/usr/bin/env bash
# Runs a shell command in this checkout, inside a Debian 13 tree that starts with nothing but apt.
# The tree stays in the build folder, with what it has installed and built; remove it to start anew.
set -euo pipefail
cd "$(dirname "$0")/../.."

root=$FLASHCAST_BUILD/debian-13
if ((EUID != 0)); then
  echo "run: the Debian 13 tree needs root" >&2
  exit 1
fi
if [[ ! -d $root ]]; then
  mkdir -p "$FLASHCAST_BUILD"
  rm -rf "$root.draft"
  # shellcheck disable=SC2016 # apt expands it.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  mmdebstrap --variant=apt --include=mount --skip=chroot/mount --aptopt="$(apt-config dump Acquire)" \
    trixie "$root.draft" "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main"
  # No package may start its service.
  printf '#!/bin/sh\nexit 101\n' >"$root.draft/usr/sbin/policy-rc.d"
  chmod +x "$root.draft/usr/sbin/policy-rc.d"
  mv "$root.draft" "$root"
fi

# The mounts are in a namespace of their own, and end with the command.
if [[ ${1:-} != --unshared ]]; then
  exec unshare --mount tests/guest/on_debian_13.sh --unshared "$@"
fi
cp --dereference /etc/resolv.conf /etc/hosts "$root/etc"
mkdir -p "$root/src/flashcast" "$root/src/shared" "$root/host"
mount --bind "$root" "$root"
for folder in dev proc sys; do mount --rbind "/$folder" "$root/$folder"; done
mount --bind -o ro . "$root/src/flashcast"
[[ ! -d ../shared ]] || mount --bind -o ro ../shared "$root/src/shared"
cd "$root"
pivot_root . host
umount --lazy /host
cd /src/flashcast
exec env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin TERM="${TERM:-dumb}" FLASHCAST_BUILD=/build \
  FLASHCAST_CMAKE_OPTIONS="${FLASHCAST_CMAKE_OPTIONS:-}" bash -ec "$2"
