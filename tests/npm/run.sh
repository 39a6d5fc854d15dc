#!/usr/bin/env bash
# Packs this machine's npm packages, and tests them outside the checkout against MiniStack.
set -euo pipefail
here=$(dirname "$0")

source "$here/../harness.sh"
source "$here/../../localstack/servers.sh"
need curl

start_ministack
aws s3api create-bucket --bucket site >/dev/null

BINARY=$assetship SCRATCH=$work node --test --test-reporter=spec --test-timeout=600000 "$here"/*.test.js
