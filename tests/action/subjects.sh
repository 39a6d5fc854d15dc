# shellcheck shell=bash disable=SC2154 # root and work come from harness.sh
# Runs the stack's commands as docs/aws.md prints them, and takes the role as a job would.

# try_subject STACK GITHUB_REPLY ADMITTED REFUSED
try_subject() (
  step "Creating the documented stack for $3"
  local stack=$1 reply=$2
  # shellcheck disable=SC2329 # the page's commands call these
  gh() { jq --raw-output "${*: -1}" <<<"$reply"; }
  # shellcheck disable=SC2329
  aws() {
    local args=("${@/#site/$stack}")
    [[ $2 != deploy ]] || args+=(CreateOidcProvider=false)
    command aws "${args[@]}" >"$work/outputs.json"
  }
  cd "$root" || exit
  eval "$(awk '/^```$/ { exit } found { print } /^```sh$/ { found = 1 }' docs/aws.md | sed 's|OWNER/REPO|example/site|g')"
  unset -f aws

  assume_role Deploy "$3:environment:production" >/dev/null || fail "$3 cannot take the deploy role"
  if assume_role Deploy "$4:environment:production" &>/dev/null; then fail "$4 can take the deploy role"; fi
)

try_subjects() {
  local by_name=repo:example/site by_id=repo:example@12/site@345
  try_subject immutable "{\"use_default\": true, \"sub_claim_prefix\": \"$by_id\"}" "$by_id" "$by_name"
  try_subject named "{\"use_default\": true, \"sub_claim_prefix\": \"$by_name\"}" "$by_name" "$by_id"
}
