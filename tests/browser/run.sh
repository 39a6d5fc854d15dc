#!/usr/bin/env bash
# Runs the tests that need headless Chromium: the one that CHROMIUM names, or
# one on PATH, or else, as root on Debian, one that it installs.
set -euo pipefail
here=$(dirname "$0")

source "$here/../harness.sh"
source "$here/../../localstack/servers.sh"
source "$here/../../localstack/stack.sh"
need curl jq openssl
conda_install gh=2.102.0

CHROMIUM=${CHROMIUM:-$(command -v chromium || command -v google-chrome || true)}
if [[ -z $CHROMIUM ]]; then
  need chromium
  CHROMIUM=$(command -v chromium)
fi

npm_install "$root/tests"
build_edition 1
build_edition 2
"$root/examples/vite/node_modules/.bin/vite" build "$here/pages" \
  --outDir "$work/pages" --emptyOutDir --logLevel error --configLoader native
cp -R "$work/pages" "$work/preview-pages"

# Stands in for the program that start_ministack runs.
ministack() {
  exec python "$here/ministack_with_aliases.py"
}

# MiniStack answers a missing key with 403, where S3 answers 404 to one who may list the bucket.
use_error_page_for_403() {
  aws cloudfront get-distribution-config --id "$distribution" >"$work/distribution.json"
  expect_equal "the statuses with an error page" '[404]' \
    "$(jq --compact-output '[.DistributionConfig.CustomErrorResponses.Items[].ErrorCode]' "$work/distribution.json")"
  aws cloudfront update-distribution --id "$distribution" \
    --if-match "$(jq --raw-output .ETag "$work/distribution.json")" \
    --distribution-config "$(jq '.DistributionConfig | .CustomErrorResponses.Items[0].ErrorCode = 403' "$work/distribution.json")" >/dev/null
}

# MiniStack checks calls on functions against the resource *, so the tests cannot take the role.
check_function_permissions() {
  local role
  role=$(stack_output DeployRoleArn)
  expect_equal "what the deploy role may do to functions" \
    "arn:aws:cloudfront::000000000000:function/$(stack_output Function) Get Describe Update Test Publish" \
    "$(aws iam get-role-policy --role-name "${role##*/}" --policy-name assetship | jq --raw-output '
      .PolicyDocument.Statement[] | select(.Action | tostring | contains("Function"))
      | [.Resource, .Action[]] | join(" ") | gsub("cloudfront:(?<verb>[A-Za-z]+)Function"; .verb)')"
}

start_ministack
create_stack Routing=routes PrecompressedEncodings=gzip 'CorsOrigin=*'
use_error_page_for_403
check_function_permissions

BINARY=$assetship SCRATCH=$work CHROMIUM=$CHROMIUM \
  node --test --test-reporter=spec --test-timeout=300000 "$here"/*.test.js
