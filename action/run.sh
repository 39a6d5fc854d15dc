#!/usr/bin/env bash
# Turns the action's inputs into arguments and becomes assetship. A value is
# never evaluated or printed here.
set -euo pipefail
# shellcheck source=common.sh
source "$GITHUB_ACTION_PATH/action/common.sh"

# read_input NAME: sets `value`. A command substitution would lose newlines.
read_input() {
  local variable
  variable=INPUT_$(tr 'a-z-' 'A-Z_' <<<"$1")
  value=${!variable:-}
}

# The lines of `value` that are not blank, trimmed.
lines() {
  sed -e 's/^[[:space:]]*//' -e 's/[[:space:]]*$//' -e '/^$/d' <<<"$value"
}

case ${INPUT_COMMAND:-} in
  deploy | verify | prune | rollback | hold | resume | destroy | doctor) args=("$INPUT_COMMAND") ;;
  *) refuse "The command input must be deploy, verify, prune, rollback, hold, resume, destroy or doctor." ;;
esac

# With `=`, a value that starts with a dash is still a value.
for name in bucket prefix region endpoint-url state config env url label reason \
  cloudflare-zone function invalidate timeout keep older-than; do
  read_input "$name"
  [[ -z $value ]] || args+=("--$name=$value")
done

for name in distribution header manifest exclude; do
  read_input "$name"
  while IFS= read -r line; do args+=("--$name=$line"); done < <(lines)
done

for name in routes allow-missing wait verify-all rollback-on-failure if-newer hold deep dry-run; do
  read_input "$name"
  case $value in
    true | True | TRUE) args+=("--$name") ;;
    false | False | FALSE | "") ;;
    # A mistyped dry-run must not become a real one.
    *) refuse "The $name input must be true or false." ;;
  esac
done

confirmed=false
read_input args
while IFS= read -r line; do
  if [[ $line =~ ^(--[a-z0-9-]+)[[:space:]]+(.*)$ ]]; then
    line=${BASH_REMATCH[1]}=${BASH_REMATCH[2]}
  fi
  [[ $line != --yes ]] || confirmed=true
  args+=("$line")
done < <(lines)

if [[ $INPUT_COMMAND == destroy && $confirmed == false ]]; then
  # An expression that came out empty must not widen a preview to the whole site.
  [[ ${INPUT_PREFIX:-} == *[![:space:]/.]* ]] ||
    refuse "destroy needs the prefix input. To destroy a site without one, put --yes in args."
  args+=(--yes)
fi

# On another command, either would be taken for the other.
if [[ -n ${INPUT_DIR:-} ]]; then
  [[ $INPUT_COMMAND == deploy || $INPUT_COMMAND == verify ]] || refuse "The dir input is for deploy and verify."
  args+=(-- "$INPUT_DIR")
fi
if [[ -n ${INPUT_RELEASE:-} ]]; then
  [[ $INPUT_COMMAND == rollback ]] || refuse "The release input is for rollback."
  args+=(-- "$INPUT_RELEASE")
fi

exec "$BINARY" "${args[@]}"
