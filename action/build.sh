#!/usr/bin/env bash
# Builds the action's checkout into BINARY, unless the cache brought one that works.
set -euo pipefail
# shellcheck source=common.sh
source "$GITHUB_ACTION_PATH/action/common.sh"

if [[ $CACHE_HIT == true ]]; then
  if runs "$BINARY"; then
    echo "Restored assetship from the cache."
    exit
  fi
  warn "The cached binary does not run here. To stop building it in each job, run: gh cache delete $CACHE_KEY"
fi

command -v cargo >/dev/null ||
  fail "There is no release binary for this ref and runner, and no cargo to build one. Install Rust, set the token input for a private release, or set the binary input."
echo "There is no release binary for this ref and runner. Building one takes several minutes."

# Build scripts have no use for the job's credentials.
unset "${!AWS_@}" "${!ACTIONS_ID_TOKEN_@}" "${!CLOUDFLARE_@}" "${!ASSETSHIP_@}" GH_TOKEN GITHUB_TOKEN
cd "$RUNNER_TEMP"
staging=$(mktemp -d "$PWD/assetship-build.XXXXXX")
# From here, the caller's rust-toolchain.toml does not apply.
cd "$GITHUB_ACTION_PATH"
# This is not the dist profile, whose longer build would cost a waiting deploy more than it saves.
cargo install --locked --path . --root "$staging"

mkdir -p "$(dirname "$BINARY")"
mv -f "$staging/bin/$(basename "$BINARY")" "$BINARY"
