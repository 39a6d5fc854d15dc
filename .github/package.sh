#!/usr/bin/env bash
# Usage: package.sh BINARY OUT_DIR
# Packs a binary under the name that action/install.sh asks for on this runner.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
binary=$1 out=$2
program=assetship
[[ $RUNNER_OS != Windows ]] || program=assetship.exe
archive=$(tr '[:upper:]' '[:lower:]' <<<"assetship-$RUNNER_OS-$RUNNER_ARCH.tar.gz")

staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
mkdir -p "$out" "$staging/completions" "$staging/examples" "$staging/man"
cp "$binary" "$staging/$program"
cp -R "$root"/{README.md,CONTRIBUTING.md,SECURITY.md,action.yml,docs,LICENSE-APACHE,LICENSE-MIT} "$staging"
cp -R "$root"/examples/{aws,demo,workflows} "$staging/examples"
"$binary" man "$staging/man"
"$binary" completions bash >"$staging/completions/assetship.bash"
"$binary" completions zsh >"$staging/completions/_assetship"
"$binary" completions fish >"$staging/completions/assetship.fish"
"$binary" completions powershell >"$staging/completions/_assetship.ps1"

(cd "$staging" && tar -czf - -- *) >"$out/$archive"
