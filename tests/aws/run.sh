#!/usr/bin/env bash
# Tests the CloudFront Functions in Node, and in njs where that is or can be installed.
set -euo pipefail
here=$(dirname "$0")

source "$here/../../localstack/harness.sh"

(need njs) || echo "Going on without njs." >&2
npm_install "$root/tests"

BINARY=$assetship SCRATCH=$work NJS=$(command -v njs || true) \
  node --test --test-reporter=spec --test-timeout=900000 "$here"/*.test.js
