#!/usr/bin/env bash
# Takes a site from its first deploy to its removal on an S3 server that this
# project did not write. The AWS CLI, not assetship, says what the server holds.
set -euo pipefail
here=$(dirname "$0")

server=${1:-ministack}
if [[ $# -gt 1 || ($server != ministack && $server != seaweedfs) ]]; then
  echo "usage: $0 [ministack|seaweedfs]" >&2
  exit 2
fi

source "$here/../tests/harness.sh"
source "$here/servers.sh"
source "$here/stack.sh"
need curl jq

IMMUTABLE='public, max-age=31536000, immutable'
MUTABLE='public, max-age=0, s-maxage=300, must-revalidate'
AWKWARD='media/harbour map+é 100%.png'
v1=$work/edition-1 v2=$work/edition-2
distribution='' cdn=() headers=()

set_up_ministack() {
  start_ministack
  create_stack Routing=folders
  assume_roles
  url=$AWS_ENDPOINT_URL
  cdn=(--distribution "$distribution")
  headers=(--header "${edge_headers[0]}" --header "${edge_headers[1]}")
}

set_up_seaweedfs() {
  local port
  start_seaweedfs
  bucket=site
  aws s3api create-bucket --bucket $bucket >/dev/null
  aws s3api put-bucket-policy --bucket $bucket --policy '{"Version": "2012-10-17", "Statement": [
    {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::site/*"}]}'
  # There are no roles here, so each keeps the administrator's keys.
  touch "$work"/{Deploy,Prune,Read}.env

  port=$(free_ports 1)
  url=http://127.0.0.1:$port
  node "$here/website.mjs" "$AWS_ENDPOINT_URL/$bucket" "$port" &
  await_server $! curl --silent "$url"
}

# Besides Vite's output: a page that the second release drops, a binary that it
# replaces under an awkward name, and a file big enough for a multipart upload.
make_builds() {
  local edition
  for edition in 1 2; do
    build_edition $edition
    mkdir "$work/edition-$edition/media"
    head -c 4096 /dev/urandom >"$work/edition-$edition/$AWKWARD"
  done
  mkdir "$v1/guide"
  echo '<!doctype html><title>Guide</title>' >"$v1/guide/index.html"
  head -c $((70 << 20)) /dev/urandom >"$v1/media/tour.mp4"
  cp "$v1/media/tour.mp4" "$v2/media/"
}

# expect_json FILTER EXPECTED
expect_json() {
  expect_equal "$1" "$2" "$(jq --raw-output --compact-output "$1" "$work/out.json")"
}

files_in() {
  (cd "$1" && find . -type f | cut -c3- | LC_ALL=C sort)
}

listing() {
  aws s3api list-objects-v2 --bucket "$bucket" --output json |
    jq --slurp --raw-output '.[].Contents[]? | [.Key, .ETag, .LastModified] | @tsv'
}

stored() {
  aws s3api head-object --bucket "$bucket" --key "$1" --query "$2" --output text
}

# expect_site DIR...: the site is those folders laid over each other, byte for byte.
expect_site() {
  local dir
  rm -rf "$work/expected" "$work/found"
  for dir; do cp -R "$dir/." "$work/expected"; done
  aws s3 cp --quiet --recursive --exclude '.assetship/*' "s3://$bucket" "$work/found"
  diff -r "$work/expected" "$work/found" >&2 || fail "the bucket does not hold what it should"
}

invalidations() {
  [[ -n $distribution ]] || return 0
  aws cloudfront list-invalidations --distribution-id "$distribution" --query 'InvalidationList.Items[].Id'
}

# http_status PATH
http_status() {
  curl --silent --output /dev/null --write-out '%{http_code}' "${headers[@]}" "$url$1"
}

check_roles() {
  local role name
  step "The stack's roles hold exactly the documented policies"
  for role in Deploy Prune Read; do
    name=$(stack_output ${role}RoleArn)
    expect_equal "the policy of the $role role" \
      "$(documented "${role,,}" | jq --sort-keys .)" \
      "$(aws iam get-role-policy --role-name "${name##*/}" --policy-name assetship | jq --sort-keys .PolicyDocument)"
  done

  step "A role goes to no other job, and does no other work"
  expect_denied assume_role Deploy repo:example/site:pull_request
  expect_denied assume_role Prune repo:example/other:ref:refs/heads/main
  expect_denied as Prune aws s3 cp "$v1/index.html" "s3://$bucket/index.html"
  ship Read 1 deploy "$v1" "${site[@]}"
  expect_json '.error | .message + .hint | contains("s3:PutObject")' true
}

expect_denied() {
  if "$@" >"$work/err.txt" 2>&1; then fail "this was allowed: $*"; fi
  grep --quiet AccessDenied "$work/err.txt" || fail "$(cat "$work/err.txt")"
}

first_deploy() {
  step "A wrong secret key is refused"
  { cat "$work/Deploy.env" && echo 'export AWS_SECRET_ACCESS_KEY=wrong'; } >"$work/Wrong.env"
  ship Wrong 1 deploy "$v1" "${site[@]}"
  expect_json '.error.message | test("signature|secret"; "i")' true

  step "A dry run writes nothing"
  ship Read 0 deploy "$v1" "${site[@]}" --dry-run
  expect_json '[.result.changes[].path] | sort[]' "$(files_in "$v1")"
  expect_equal "the bucket" "" "$(listing)"

  step "Deploy"
  ship Deploy 0 deploy "$v1" "${site[@]}" --label first
  expect_json '.result | [.release, .changed, .verification.failures]' '[1,true,[]]'
  expect_site "$v1"
  expect_equal "the headers of a chunk" "$IMMUTABLE"$'\tNone' \
    "$(stored "$(jq --raw-output '."src/tides.js".file' "$v1/.vite/manifest.json")" '[CacheControl, ContentEncoding]')"
  expect_equal "the headers of the page" "$MUTABLE"$'\ttext/html; charset=utf-8' \
    "$(stored index.html '[CacheControl, ContentType]')"
  [[ $(stored media/tour.mp4 ETag) == *-* ]] || fail "the video was not uploaded in parts"
}

same_deploy() {
  local objects sent
  step "Deploy the same build from a fresh copy"
  objects=$(listing) sent=$(invalidations)
  cp -R "$v1" "$work/copy"
  ship Deploy 0 deploy "$work/copy" "${site[@]}"
  expect_json '.result | [.release, .changed, .counts.uploaded]' '[1,false,0]'
  expect_equal "the bucket" "$objects" "$(listing)"
  expect_equal "the invalidations" "$sent" "$(invalidations)"
}

changed_deploy() {
  step "Deploy a changed build"
  ship Deploy 0 deploy "$v2" "${site[@]}" --label second
  # Two chunks, the page, the manifest and the image.
  expect_json '.result | [.release, .counts.uploaded, .counts.removed, .verification.failures]' '[2,5,1,[]]'
  mkdir "$work/chunks-1" "$work/chunks-2"
  cp -R "$v1/assets" "$work/chunks-1"
  cp -R "$v2/assets" "$work/chunks-2"
  expect_site "$work/chunks-1" "$v2"
}

check_edge() {
  local id
  step "CloudFront was asked for the changed URLs, and for no hashed file"
  id=$(jq --raw-output '.result.invalidation.ids[0]' "$work/out.json")
  aws cloudfront get-invalidation --distribution-id "$distribution" --id "$id" \
    --query Invalidation.InvalidationBatch.Paths.Items >"$work/out.json"
  # shellcheck disable=SC2016 # These variables are jq's.
  local covered='def covered($urls): . as $paths | $urls | map(. as $url | select($paths
    | any(. as $path | $path == $url or (endswith("*") and ($url | startswith($path[:-1]))))));'
  local changed='["/", "/index.html", "/.vite/manifest.json", "/guide", "/guide/", "/guide/index.html"]'
  local hashed
  hashed=$(files_in "$v2" | jq --raw-input --null-input --compact-output '[inputs | "/" + . | select(startswith("/assets/"))]')
  expect_json "$covered $changed - covered($changed)" '[]'
  expect_json "$covered [($hashed | length) > 0, covered($hashed)]" '[true,[]]'

  step "The distribution hides the state"
  expect_equal "the page" 200 "$(http_status /)"
  expect_equal "the state, by the function" 404 "$(http_status /.assetship/head.json)"
  # A missing key is a 403 here too, so first see that this spelling finds a key.
  expect_equal "the manifest, spelled past the function" 200 "$(http_status /%2Evite/manifest.json)"
  expect_equal "the state, by the bucket policy" 403 "$(http_status /%2Eassetship/head.json)"
}

verify_and_list() {
  step "Verify against the folder, the live release and the page"
  ship Read 0 verify "$v2" --url "$url" "${headers[@]}"
  expect_json ".result.checked > $(files_in "$v2" | wc -l)" true
  ship Read 0 verify "${target[@]}" --url "$url" "${headers[@]}"
  expect_json ".result.checked > $(files_in "$v2" | wc -l)" true
  ship Read 0 verify --url "$url" "${headers[@]}"
  expect_json '.result.checked > 1' true

  step "Verify fails against a build that is not live"
  ship Read 3 verify "$v1" --url "$url" "${headers[@]}" --timeout 1s
  expect_json '.result.failures | tojson | [contains("guide/index.html"), contains("robots.txt")]' '[true,false]'

  step "List the releases"
  ship Read 0 releases "${target[@]}"
  expect_json '.result.releases | sort_by(.id) | map([.id, .label, .live])' '[[1,"first",false],[2,"second",true]]'
  ship Read 0 releases show 1 "${target[@]}"
  expect_json '[.result.files[].path] | sort[]' "$(files_in "$v1")"
  ship Read 0 releases diff 1 2 "${target[@]}"
  expect_json '.result.changes[] | select(.path == "guide/index.html").action' remove
}

roll_back() {
  step "Roll back, with the recorded distribution and URL"
  ship Deploy 0 rollback "${target[@]}" "${headers[@]}"
  expect_json '.result | [.release, .changed, .verification.failures]' '[3,true,[]]'
  [[ -z $distribution ]] || expect_json '.result.invalidation.distributions[]' "$distribution"
  expect_site "$work/chunks-2" "$v1"
}

prune() {
  mkdir -p "$work/foreign/assets"
  echo 'not ours' >"$work/foreign/assets/other-AbCd1234.js"
  aws s3 cp --quiet --recursive "$work/foreign" "s3://$bucket"

  step "A default prune keeps a release that was just live"
  ship Prune 0 prune "${target[@]}"
  expect_json .result.deleted '[]'

  step "A prune without grace keeps a pinned release"
  ship Deploy 0 releases pin 2 "${target[@]}"
  ship Prune 0 prune "${target[@]}" --keep 1 --older-than 0s
  expect_json .result.deleted '[]'
  ship Deploy 0 releases unpin 2 "${target[@]}"

  step "A prune without grace deletes what only that release needed"
  ship Prune 0 prune "${target[@]}" --keep 1 --older-than 0s
  expect_json '.result.deleted | sort[]' "$(LC_ALL=C comm -13 <(files_in "$v1") <(files_in "$v2"))"
  expect_site "$work/foreign" "$v1"
}

prune_page() {
  local preview=("${target[@]}" --prefix kept)
  step "Prune deletes and invalidates a page that --keep-removed left"
  cp -R "$root/examples/vite/dist" "$work/kept"
  cp "$v1/guide/index.html" "$work/kept/old.html"
  ship Deploy 0 deploy "$work/kept" "${preview[@]}" "${cdn[@]}"
  ship Deploy 0 deploy "$root/examples/vite/dist" "${preview[@]}" "${cdn[@]}" --keep-removed
  ship Prune 0 prune "${preview[@]}" --keep 1 --older-than 0s
  expect_json .result.deleted '["old.html"]'
  [[ -z $distribution ]] ||
    expect_json '.result.invalidation | [.status, .paths]' '["completed",["/kept/old*"]]'
  ship Deploy 0 destroy "${preview[@]}" --yes
}

mend() {
  step "A page edited by hand fails verify, and the next deploy mends it"
  aws s3 cp --quiet "$v1/guide/index.html" "s3://$bucket/index.html"
  ship Read 3 verify "${target[@]}" --url "$url" "${headers[@]}" --timeout 1s
  ship Deploy 0 deploy "$v1" "${site[@]}"
  expect_json '[.result.changes[].path]' '["index.html"]'
  expect_site "$work/foreign" "$v1"
}

race() {
  local name pids=() pid last
  step "Three deploys at once take turns"
  for name in a b c; do
    cp -R "$root/examples/vite/dist" "$work/$name"
    echo "<!-- $name -->" >>"$work/$name/index.html"
    as Deploy "$assetship" deploy "$work/$name" "${target[@]}" --prefix race --label $name --quiet &
    pids+=($!)
  done
  for pid in "${pids[@]}"; do wait "$pid" || fail "a racing deploy failed"; done
  ship Read 0 releases "${target[@]}" --prefix race
  expect_json '[.result.releases[].label] | sort' '["a","b","c"]'
  last=$(jq --raw-output '.result.releases[] | select(.live).label' "$work/out.json")
  expect_equal "the live page" "$(cat "$work/$last/index.html")" "$(aws s3 cp "s3://$bucket/race/index.html" -)"
  ship Deploy 0 destroy "${target[@]}" --prefix race --yes
}

adopt() {
  local chunk
  step "A folder filled by aws s3 sync is adopted"
  chunk=old/$(jq --raw-output '."src/tides.js".file' "$root/examples/vite/dist/.vite/manifest.json")
  aws s3 sync --quiet "$root/examples/vite/dist" "s3://$bucket/old"
  expect_equal "Cache-Control before" None "$(stored "$chunk" CacheControl)"
  ship Deploy 0 deploy "$root/examples/vite/dist" "${target[@]}" --prefix old
  expect_equal "Cache-Control after" "$IMMUTABLE" "$(stored "$chunk" CacheControl)"
  ship Deploy 0 destroy "${target[@]}" --prefix old --yes
  expect_site "$work/foreign" "$v1"
}

destroy() {
  step "Destroy leaves only the file that was never its own"
  ship Deploy 0 destroy "${target[@]}" --yes
  expect_equal "the bucket" assets/other-AbCd1234.js "$(listing | cut -f1)"
}

make_builds
"set_up_$server"
target=(--bucket "$bucket" --endpoint-url "$AWS_ENDPOINT_URL")
site=("${target[@]}" "${cdn[@]}" --url "$url" "${headers[@]}")

[[ $server != ministack ]] || check_roles
first_deploy
same_deploy
changed_deploy
[[ $server != ministack ]] || check_edge
verify_and_list
roll_back
prune
prune_page
mend
race
adopt
destroy
step "Passed on $server"
