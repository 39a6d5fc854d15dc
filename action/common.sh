# shellcheck shell=bash
# Sourced by the action's scripts, which work in the Bash 3.2 of macOS.

fail() {
  echo "::error title=assetship::$1"
  exit 1
}

# Rejects a bad input, with the tool's own exit code for bad usage.
refuse() {
  echo "::error title=assetship::$1"
  exit 2
}

warn() {
  echo "::warning title=assetship::$1"
}

# output NAME VALUE
output() {
  echo "$1=$2" >>"$GITHUB_OUTPUT"
}

runs() {
  "$1" --version &>/dev/null
}
