#!/usr/bin/env bash
# Redraws deploy.svg, the README's picture, from a deploy of the example app to MiniStack.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

source "$here/../../tests/harness.sh"
source "$here/../../localstack/servers.sh"
source "$here/../../localstack/stack.sh"
need curl jq

start_ministack
create_stack Routing=folders
build_edition 1
build_edition 2

cd "$work"
export ASSETSHIP_BUCKET=$bucket ASSETSHIP_DISTRIBUTION=$distribution ASSETSHIP_URL=$AWS_ENDPOINT_URL
ASSETSHIP_HEADER=$(printf '%s\n' "${edge_headers[@]}")
export ASSETSHIP_HEADER
"$assetship" deploy edition-1 --quiet
mv edition-2 dist

echo '$ assetship deploy dist' >transcript
CLICOLOR_FORCE=1 "$assetship" deploy dist >>transcript 2>&1

# The emulator's random names give way to those that the manual uses.
sed -e "s|$bucket|my-site|g" -e "s|$distribution|E2QWRUHAPOMQZL|g" -e "s|$AWS_ENDPOINT_URL|https://example.com|g" transcript |
  node "$here/draw.mjs" >"$here/deploy.svg"
