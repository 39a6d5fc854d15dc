#!/usr/bin/env bash
# Runs `init` and `doctor` on MiniStack, which enforces IAM: on the template's
# stack, under the documented policies, and with one thing broken at a time.
set -euo pipefail
here=$(dirname "$0")
source "$here/../tests/harness.sh"
source "$here/servers.sh"
source "$here/stack.sh"
need curl jq git

contents() {
  aws s3api list-objects-v2 --bucket "$bucket" --query 'Contents[].[Key, ETag, LastModified]'
  aws s3api list-multipart-uploads --bucket "$bucket" --query Uploads
}

# finds KEYS FAILED WARNED FLAG...: exactly the checks so named fail and warn.
finds() {
  local status
  ship "$1" "$([[ -n $2 ]] && echo 3 || echo 0)" doctor --bucket "$bucket" "${@:4}"
  for status in "failed:$2" "warning:$3"; do
    expect_equal "the ${status%%:*} checks in $work/out.json" "${status#*:}" "$(named "${status%%:*}")"
  done
}

named() {
  jq --raw-output --arg status "$1" \
    '[.result.checks[] | select(.status == $status).name] | join(" ")' "$work/out.json"
}

mentions() {
  grep --quiet --fixed-strings -- "$1" "$work/out.json" || fail "no $1 in $(cat "$work/out.json")"
}

# create_user NAME: its keys go to $work/NAME.env.
create_user() {
  aws iam create-user --user-name "$1" >/dev/null
  aws iam create-access-key --user-name "$1" | jq --raw-output '.AccessKey |
    @sh "export AWS_ACCESS_KEY_ID=\(.AccessKeyId) AWS_SECRET_ACCESS_KEY=\(.SecretAccessKey)"' >"$work/$1.env"
}

# grant USER POLICY_NAME <POLICY
grant() {
  aws iam put-user-policy --user-name "$1" --policy-name "$2" --policy-document "$(cat)"
}

# configure JQ_FILTER: the distribution becomes the template's, as the filter changes it.
configure() {
  aws cloudfront update-distribution --id "$distribution" \
    --if-match "$(aws cloudfront get-distribution-config --id "$distribution" --query ETag --output text)" \
    --distribution-config "$(jq "$1" "$work/distribution.json")" >/dev/null
}

lifecycle() {
  aws s3api put-bucket-lifecycle-configuration --bucket "$bucket" --lifecycle-configuration "{\"Rules\": [$1]}" >/dev/null
}

from_address_to_deploy() {
  step "init finds the stack by its address, and the policy that it prints is enough to deploy"
  mkdir "$work/app" && cd "$work/app"
  cp -R "$root"/examples/vite/{package.json,package-lock.json,dist} .
  ship Deploy 1 init --url "$(stack_output Url)"
  mentions cloudfront:ListDistributions
  ship Inspect 0 init --url "$(stack_output Url)"
  expect_equal "the site" "dist $bucket $distribution" \
    "$(jq --raw-output '.result.settings | "\(.dir) \(.bucket) \(.distribution[0])"' "$work/out.json")"
  jq .result.policy "$work/out.json" | grant Printed deploy
  finds Printed "" "" "${edge[@]}"
  expect_equal "the bucket" $'null\nnull' "$(contents)"
  ship Printed 0 deploy "${edge[@]}"
  cd "$work"
}

under_the_documented_policies() {
  step "doctor passes in the deploy role, and reads the settings with inspect.json"
  finds Deploy "" "" "${cdn[@]}"
  expect_equal "what is not checked" "expiry abandoned_uploads old_versions" "$(named not_checked)"
  finds Inspect "" "" "${cdn[@]}"
  expect_equal "what is not checked" "" "$(named not_checked)"
  finds Read "delete invalidate" "" "${cdn[@]}"
  finds Prune "write" "" "${cdn[@]}"
}

# without ACTION FAILED WARNED
without() {
  documented deploy | jq --arg action "$1" \
    '.Statement |= map(.Action |= ([.] | flatten) - [$action] | select(.Action != []))' | grant Printed deploy
  finds Printed "$2" "$3" "${cdn[@]}"
  mentions "$1"
}

without_each_right() {
  step "doctor names each right that is missing"
  without s3:ListBucket list ""
  without s3:GetObject "history read" ""
  without s3:PutObject write ""
  without s3:DeleteObject delete ""
  without s3:AbortMultipartUpload "" multipart
  without cloudfront:GetDistribution "" ""
  without cloudfront:CreateInvalidation invalidate ""
  without cloudfront:GetInvalidation "" invalidate
}

with_each_fault_of_the_distribution() {
  local policy
  step "doctor finds each fault of the distribution"
  finds Deploy "" routes "${cdn[@]}" --routes
  configure '.Origins.Items[0].OriginPath = "/live"'
  finds Deploy "edge origin" "" "${cdn[@]}"
  finds Deploy "" "" "${cdn[@]}" --prefix live
  aws s3api create-bucket --bucket blog >/dev/null
  configure '.Origins.Items[0].DomainName = "blog.s3.us-east-1.amazonaws.com"'
  finds Deploy "edge origin" "" "${cdn[@]}"

  policy=$(aws cloudfront create-cache-policy --query CachePolicy.Id --output text \
    --cache-policy-config '{"Name": "sticky", "MinTTL": 86400}')
  configure "del(.CacheTagConfig) | .DefaultCacheBehavior.CachePolicyId = \"$policy\" |
    .CustomErrorResponses = {Quantity: 2, Items: [{ErrorCode: (403, 404), ResponsePagePath: \"/index.html\", ResponseCode: \"200\"}]}"
  finds Inspect cache_tags "missing_file cache_policy" "${cdn[@]}" --invalidate tag

  configure '.DefaultCacheBehavior.FunctionAssociations = {Quantity: 0}'
  aws s3api put-bucket-policy --bucket "$bucket" --policy "$(aws s3api get-bucket-policy --bucket "$bucket" |
    jq '.Policy | fromjson | .Statement |= map(select(.Effect == "Allow"))')"
  finds Deploy "" "state_hidden folder_urls" "${cdn[@]}"
}

with_each_fault_of_the_bucket() {
  step "doctor finds each fault of the bucket"
  lifecycle '{"Status": "Enabled", "Filter": {"Prefix": "assets/"}, "Expiration": {"Days": 30}}'
  aws s3api put-bucket-versioning --bucket "$bucket" --versioning-configuration Status=Enabled
  finds Inspect "" "expiry abandoned_uploads old_versions"
}

with_routes() {
  local name
  step "doctor passes on a stack with the routes function"
  deploy_stack routes Routing=routes
  cdn=(--distribution "$distribution" --url "$AWS_ENDPOINT_URL" --header "${edge_headers[0]}"
    --header "${edge_headers[1]}" --routes --function "$(stack_output Function)")
  documented deploy | grant Printed deploy
  finds Printed function "" "${cdn[@]}"
  mentions cloudfront:GetFunction
  # MiniStack matches a function's calls against the resource `*`, never against its ARN.
  grant Printed function <<<'{"Version": "2012-10-17", "Statement": [
    {"Effect": "Allow", "Action": "cloudfront:GetFunction", "Resource": "*"}]}'
  finds Printed "" "" "${cdn[@]}"

  step "doctor passes behind a single-page app's wildcard"
  echo '/* /index.html 200' >"$work/app/dist/_redirects"
  "$assetship" deploy "$work/app/dist" --bucket "$bucket" --routes --quiet
  "$assetship" routes "$work/app/dist" --code >"$work/function.js"
  name=$(stack_output Function)
  aws cloudfront update-function --name "$name" --if-match "$(function_etag "$name")" \
    --function-config Comment=routes,Runtime=cloudfront-js-2.0 --function-code "fileb://$work/function.js" >/dev/null
  aws cloudfront publish-function --name "$name" --if-match "$(function_etag "$name")" >/dev/null
  finds Printed "" "" "${cdn[@]}"
  mentions "got another page"
}

function_etag() {
  aws cloudfront describe-function --name "$1" --stage DEVELOPMENT --query ETag --output text
}

# workflow FOLDER FILES FLAG...: runs init in a project that has those files.
workflow() (
  mkdir -p "$work/projects/$1" && cd "$work/projects/$1"
  echo '{"scripts": {"build": "x"}, "devDependencies": {"vite": "8", "assetship": "0"}}' >package.json
  for file in $2; do mkdir -p "$(dirname "$file")" && echo __metadata: >"$file"; done
  ship Inspect 0 init --bucket site --distribution E1 --url example.com "${@:3}"
)

lint_workflows() {
  step "Each kind of workflow passes actionlint"
  install_shell_linters
  git init --quiet --initial-branch main "$work/projects"
  workflow . ""
  workflow pnpm "pnpm-lock.yaml .nvmrc node_modules/.bin/assetship" --cloudflare-zone 023e105f4ecef8ad9ca31a8372d0c353
  workflow yarn "yarn.lock node_modules/.bin/assetship"
  workflow bun bun.lock --endpoint-url "$AWS_ENDPOINT_URL" --action my-org/assetship@v1
  # shellcheck disable=SC2016 # it has to reach the workflow as it is
  workflow 'a "b": #${{ c' package-lock.json '${{ github.event.issue.title }}'
  expect_equal "the number of workflows" 10 "$(find "$work/projects/.github" -type f | wc -l)"
  actionlint "$work"/{app,projects}/.github/workflows/*.yml
}

start_ministack
create_stack Routing=folders
assume_roles
# The template has this rule, but MiniStack's CloudFormation leaves it out.
lifecycle '{"Status": "Enabled", "Filter": {}, "AbortIncompleteMultipartUpload": {"DaysAfterInitiation": 1}}'
aws cloudfront get-distribution-config --id "$distribution" --query DistributionConfig >"$work/distribution.json"
create_user Printed
create_user Inspect
documented deploy | grant Inspect deploy
documented inspect | grant Inspect inspect
edge=(--url "$AWS_ENDPOINT_URL" --header "${edge_headers[0]}" --header "${edge_headers[1]}")
cdn=(--distribution "$distribution" "${edge[@]}")

from_address_to_deploy
deployed=$(contents)
under_the_documented_policies
without_each_right
with_each_fault_of_the_distribution
with_each_fault_of_the_bucket
expect_equal "the site and its history" "$deployed" "$(contents)"
with_routes
lint_workflows
step "Passed"
