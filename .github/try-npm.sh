#!/bin/sh
# Usage: try-npm.sh DIR
# Installs DIR's npm tarballs in an empty project, and deploys the example with them.
# It is plain sh, so that it runs on Alpine.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
tarballs=$(cd "$1" && pwd)

project=$(mktemp -d)
trap 'cd / && rm -rf "$project"' EXIT
cd "$project"
echo '{}' >package.json
npm install --offline --no-audit --save-optional "$tarballs"/assetship-*.tgz
npx --no-install assetship deploy "$root/examples/vite/dist" --local
