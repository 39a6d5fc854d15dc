#!/usr/bin/env bash
# Runs the GitHub Action's tests against MiniStack.
set -euo pipefail
here=$(dirname "$0")

source "$here/../harness.sh"
source "$here/../../localstack/servers.sh"
source "$here/../../localstack/stack.sh"
source "$here/subjects.sh"
need curl jq openssl

npm_install "$root/tests"
build_edition 1 --base /pr-7/
build_edition 2 --base /pr-7/
start_ministack
create_stack Routing=spa SitePerFolder=true
assume_roles
try_subjects
# shellcheck source=/dev/null
source "$work/Deploy.env"

BINARY=$assetship SCRATCH=$work BUCKET=$bucket DISTRIBUTION=$distribution \
  EDGE_HEADERS=$(printf '%s\n' "${edge_headers[@]}") \
  node --test --test-reporter=spec --test-timeout=600000 "$here"/*.test.js
