#!/usr/bin/env bash
# Tests the CloudFront Functions in Node, and in njs. Only outside CI may njs be missing.
set -euo pipefail
here=$(dirname "$0")

source "$here/../harness.sh"

if ! (need njs); then
  [[ -z ${CI:-} ]] || fail "njs is missing, and CI may not skip its tests"
  echo "Going on without njs." >&2
fi
npm_install "$root/tests"

BINARY=$assetship SCRATCH=$work NJS=$(command -v njs || true) \
  node --test --test-reporter=spec --test-timeout=900000 "$here"/*.test.js
