#!/usr/bin/env bash
# Runs clang-tidy on each unit that the build in $1 compiles, or on those that match $2.
set -euo pipefail
cd "$(dirname "$0")/.."

sed -n 's/^ *"file": "\(.*\.c[px][px]\)",\?$/\1/p' "$1/compile_commands.json" | sort -u | grep -E "${2:-.}" |
  while read -r unit; do
    checks=
    # The path analyser spends most of a minute on each file's test macros.
    [[ $unit != */tests/* ]] || checks='-clang-analyzer-*,-bugprone-suspicious-missing-comma'
    printf '%s\0' "--checks=$checks" "$unit"
  done | xargs -0 -n 2 -P "$(nproc)" clang-tidy --quiet --config-file=.clang-tidy -p "$1" 2>&1 |
  { grep --line-buffered -v 'warnings\? generated' || true; }
