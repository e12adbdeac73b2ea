#!/usr/bin/env bash
# Unpacks arm64 packages, and all that they depend on, into a folder. It uses this system's apt
# sources, but neither its state nor root. A folder that was made from the same list is left alone.
#
# usage: unpack.sh FOLDER PACKAGE...
set -euo pipefail
root=$(realpath -m "$1")
shift
[[ $(cat "$root/DEBIAN/wanted" 2>/dev/null) != "$*" ]] || exit 0

apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT
mkdir -p "$apt"/{lists,archives}/partial
touch "$apt/status"
options=(-qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Acquire::Retries=3
  -o "Dir::State=$apt" -o "Dir::State::Lists=$apt/lists" -o "Dir::State::Status=$apt/status"
  -o "Dir::Cache=$apt" -o "Dir::Cache::Archives=$apt/archives" -o "APT::Sandbox::User=$(id -un)")
apt-get "${options[@]}" update --error-on=any
apt-get "${options[@]}" install --download-only --yes --no-install-recommends "$@"

rm -rf "$root"
mkdir -p "$root"/{DEBIAN,usr/{bin,lib,sbin}}
ln -s usr/{bin,lib,sbin} "$root"
for package in "$apt"/archives/*.deb; do
  dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink --no-same-owner -C "$root"
  # dpkg-shlibdeps finds here which package each library is from.
  for list in shlibs symbols; do
    dpkg-deb --info "$package" "$list" >>"$root/DEBIAN/$list" 2>/dev/null || true
  done
done
# An absolute link would lead to this system's own file.
find "$root" -type l -lname '/*' -print0 | while IFS= read -r -d '' link; do
  ln -sfnr "$root$(readlink "$link")" "$link"
done
echo "$*" >"$root/DEBIAN/wanted"
