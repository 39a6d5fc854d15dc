# shellcheck shell=bash
# Sourced by the end-to-end scripts: a scratch folder, a clean environment,
# assertions, and the end of every process that the script started.

source "$(dirname "${BASH_SOURCE[0]}")/../.ci/install.sh"

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

step() {
  echo "==> $*" >&2
}

# expect_equal WHAT EXPECTED FOUND
expect_equal() {
  [[ $2 == "$3" ]] || fail "$1"$'\nexpected: '"$2"$'\nfound:    '"$3"
}

# Unsets every variable that could send a request to real AWS or change a flag.
isolate() {
  unset "${!AWS_@}" "${!ASSETSHIP_@}" "${!GITHUB_@}" RUNNER_DEBUG
  export AWS_CONFIG_FILE=/dev/null AWS_SHARED_CREDENTIALS_FILE=/dev/null
  export AWS_EC2_METADATA_DISABLED=true AWS_REGION=us-east-1 AWS_DEFAULT_REGION=us-east-1
  export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1
}

# build_edition N [VITE_FLAG...]: a release of the example app, in $work/edition-N.
build_edition() {
  npm_install "$root/examples/vite"
  VITE_EDITION=$1 npm run --silent --prefix "$root/examples/vite" build -- \
    --outDir "$work/edition-$1" --emptyOutDir --logLevel error "${@:2}"
}

clean_up() {
  local status=$? pid
  for pid in $(jobs -p); do
    # SeaweedFS can ignore SIGTERM, and no data here is worth flushing.
    kill -KILL "$pid" && wait "$pid" || true
  done 2>/dev/null
  if ((status == 0)); then
    rm -rf "$work"
  else
    echo "Logs and data are kept in $work" >&2
  fi
}

assetship=${ASSETSHIP_BIN:-${CARGO_TARGET_DIR:-$root/target}/debug/assetship}
[[ $assetship == /* ]] || assetship=$PWD/$assetship
[[ -x $assetship ]] || fail "no binary at $assetship: run cargo build, or set ASSETSHIP_BIN"

work=$(mktemp -d)
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM
isolate
