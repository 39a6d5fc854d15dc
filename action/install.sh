#!/usr/bin/env bash
# Finds the binary that matches this checkout of the action, and names it in the
# step output `binary`. If it has yet to be built, `build` names its folder in
# RUNNER_TEMP, which is also its key in the cache.
set -euo pipefail
# shellcheck source=common.sh
source "$GITHUB_ACTION_PATH/action/common.sh"

sha256=(sha256sum)
command -v sha256sum >/dev/null || sha256=(shasum -a 256)

digest() {
  "${sha256[@]}" | cut -d' ' -f1
}

# Everything that can change the binary: the source, and the system that it is linked against.
fingerprint() {
  cat /etc/os-release 2>/dev/null || uname -sr
  cd "$GITHUB_ACTION_PATH"
  find . \( -path './.*' -o -path ./docs -o -path ./tests -o -path ./target -o -name node_modules \) -prune \
    -o -type f -exec "${sha256[@]}" {} + | LC_ALL=C sort
}

# request FILE URL [CURL_FLAG...]: sets `status`.
request() {
  # On stdin, the token is in no process list. curl drops it on a redirect to another host.
  status=$(curl --silent --show-error --location --proto-redir =https --retry 3 \
    --connect-timeout 20 --max-time 300 --write-out '%{http_code}' --output "$1" "${@:2}" \
    --header @- <<<"${token:+Authorization: Bearer $token}") ||
    fail "Could not download $1 of $tag."
}

# A private release is served only by the API, which names its files by number.
list_release() {
  command -v jq >/dev/null || fail "The token input needs jq, which this runner lacks."
  request release.json "$releases/tags/$tag"
  case $status in
    200) ;;
    401 | 403 | 404)
      # An expired token must not block a deploy or a rollback.
      warn "The token finds no release $tag in $ACTION_REPOSITORY (HTTP $status), so the binary is built or taken from the cache. Check that the release exists, and that the token may read that repository's contents."
      return 1
      ;;
    *) fail "Could not look up release $tag: HTTP $status." ;;
  esac
}

# download NAME: returns 1 if the release has no such file. Any other trouble is fatal.
download() {
  local id
  if [[ -z $token ]]; then
    request "$1" "$GITHUB_SERVER_URL/$ACTION_REPOSITORY/releases/download/$tag/$1"
  else
    [[ -f release.json ]] || list_release || return 1
    id=$(jq --join-output --arg name "$1" '.assets[] | select(.name == $name).id' release.json) ||
      fail "Could not read GitHub's description of release $tag."
    [[ -n $id ]] || return 1
    request "$1" "$releases/assets/$id" --header 'Accept: application/octet-stream'
  fi
  [[ $status != 404 ]] || return 1
  [[ $status == 200 ]] || fail "Could not download $1 of $tag: HTTP $status."
}

# A branch or a later commit carries the last release's version, but not its code.
ref_is_release() {
  [[ -n $ACTION_REPOSITORY ]] || return 1
  [[ $ACTION_REF != "$tag" ]] || return 0
  [[ $ACTION_REF =~ ^[0-9a-f]{40}$ ]] && download COMMIT && [[ $(cat COMMIT) == "$ACTION_REF" ]]
}

unpack_release() {
  local expected
  download SHA256SUMS || fail "Release $tag has no SHA256SUMS, so $archive cannot be checked."
  expected=$(awk -v name="$archive" '$2 == name { print $1 }' SHA256SUMS)
  [[ $(digest <"$archive") == "$expected" ]] ||
    fail "$archive of $tag does not match its checksum, and was not installed."
  tar -xzf "$archive" "$program"
  mkdir -p "$(dirname "$binary")"
  mv "$program" "$binary"
  echo "Installed assetship $tag from its release."
}

if [[ -n $INPUT_BINARY ]]; then
  given=$(type -P -- "$INPUT_BINARY") || fail "The binary input names no executable file."
  [[ $given != *[$'\r\n']* ]] || fail "The binary input must be one line."
  # The next step may run in another folder.
  output binary "$(cd "$(dirname "$given")" && pwd)/$(basename "$given")"
  exit
fi

[[ $INPUT_CACHE =~ ^(true|True|TRUE|false|False|FALSE)?$ ]] || refuse "The cache input must be true or false."

# A secret that was pasted in often ends in a newline.
token=${INPUT_TOKEN//[[:space:]]/}
program=assetship
[[ $RUNNER_OS != Windows ]] || program=assetship.exe
platform=$(tr '[:upper:]' '[:lower:]' <<<"$RUNNER_OS-$RUNNER_ARCH")
archive=assetship-$platform.tar.gz
tag=v$(awk -F'"' '/^version = / { print $2; exit }' "$GITHUB_ACTION_PATH/Cargo.toml")
releases=$GITHUB_API_URL/repos/$ACTION_REPOSITORY/releases
folder=assetship-$platform-$(fingerprint | digest)

cd "$RUNNER_TEMP"
binary=$PWD/$folder/$program
# An earlier step of the job may have left it.
if ! runs "$binary"; then
  cd "$(mktemp -d "$PWD/assetship-download.XXXXXX")"
  if ref_is_release && download "$archive"; then
    unpack_release
  else
    output build "$folder"
  fi
fi
output binary "$binary"
