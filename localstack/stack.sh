# shellcheck shell=bash disable=SC2154 # root, work and assetship come from harness.sh
# Creates examples/aws/site.yaml on MiniStack, takes its roles the way a
# GitHub job does, and runs commands in them.

stack_output() {
  jq --raw-output --arg key "$1" '.[] | select(.OutputKey == $key).OutputValue' "$work/outputs.json"
}

# create_stack [PARAMETER=VALUE...]: the account's first stack, which is called site.
create_stack() {
  step "Creating the stack of examples/aws/site.yaml"
  # MiniStack has this resource in IAM but not in CloudFormation.
  aws iam create-open-id-connect-provider \
    --url https://token.actions.githubusercontent.com --client-id-list sts.amazonaws.com >/dev/null
  deploy_stack site "$@"
}

# deploy_stack NAME [PARAMETER=VALUE...]: sets bucket, distribution and edge_headers.
# shellcheck disable=SC2034 # the caller reads them
deploy_stack() {
  aws cloudformation deploy --stack-name "$1" --template-file "$root/examples/aws/site.yaml" \
    --capabilities CAPABILITY_IAM \
    --parameter-overrides GitHubRepository=example/site CreateOidcProvider=false "${@:2}" >/dev/null
  aws cloudformation describe-stacks --stack-name "$1" --query 'Stacks[0].Outputs' >"$work/outputs.json"

  bucket=$(stack_output Bucket)
  distribution=$(stack_output Distribution)
  # With these, MiniStack answers at its own address as the distribution.
  edge_headers=("Host: $(stack_output DistributionDomain)" "X-Forwarded-Proto: https")
}

# assume_role ROLE SUBJECT: prints the keys as shell assignments.
assume_role() {
  local token
  # MiniStack checks a token's claims against the trust policy, not its signature.
  token=$(jq --null-input --raw-output --arg sub "$2" '
    [{alg: "none"}, {iss: "https://token.actions.githubusercontent.com", aud: "sts.amazonaws.com", $sub}, {}]
    | map(tojson | @base64 | gsub("="; "") | gsub("\\+"; "-") | gsub("/"; "_")) | join(".")')
  aws sts assume-role-with-web-identity --role-arn "$(stack_output "${1}RoleArn")" \
    --role-session-name e2e --web-identity-token "$token" |
    jq --raw-output '.Credentials | @sh "export AWS_ACCESS_KEY_ID=\(.AccessKeyId)",
      @sh "export AWS_SECRET_ACCESS_KEY=\(.SecretAccessKey) AWS_SESSION_TOKEN=\(.SessionToken)"'
}

# Leaves each role's keys in $work/ROLE.env.
assume_roles() {
  assume_role Deploy repo:example/site:environment:production >"$work/Deploy.env"
  assume_role Prune repo:example/site:ref:refs/heads/main >"$work/Prune.env"
  assume_role Read repo:example/site:ref:refs/heads/main >"$work/Read.env"
}

# documented NAME: prints that policy of the manual, filled in for the stack.
documented() {
  sed "s/BUCKET/$bucket/; s/ACCOUNT/000000000000/; s/DISTRIBUTION/$distribution/" "$root/examples/aws/policies/$1.json"
}

# as KEYS COMMAND...: runs the command with the keys in $work/KEYS.env.
as() (
  # shellcheck source=/dev/null
  source "$work/$1.env"
  "${@:2}"
)

# ship KEYS EXIT_CODE ARGUMENT...: runs assetship, and keeps its JSON in $work/out.json.
ship() {
  local status=0
  as "$1" "$assetship" "${@:3}" --json >"$work/out.json" 2>"$work/err.txt" || status=$?
  ((status == $2)) || fail "assetship $3 exited with $status, not $2: $(cat "$work/err.txt" "$work/out.json")"
}
