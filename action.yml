name: assetship
description: Deploy a frontend build to S3 and CloudFront, then verify, prune or roll it back
branding:
  icon: anchor
  color: blue

# An input is the flag of the same name. An empty one is left out, so the
# environment, assetship.toml and the tool's defaults still apply.
inputs:
  command:
    description: deploy, verify, prune, rollback, hold, resume, destroy or doctor
    default: deploy
  dir:
    description: The build folder, for deploy and verify
  release:
    description: The release for rollback to restore. By default, the latest one that differs from the live one
  bucket:
    description: The bucket's name, or s3://NAME/PREFIX
  prefix:
    description: The site's folder in the bucket
  region:
    description: The AWS region
  endpoint-url:
    description: The address of an S3-compatible store
  state:
    description: s3://BUCKET/PREFIX, to keep the release history out of the site's bucket
  config:
    description: The configuration file, if not assetship.toml
  env:
    description: The [env.NAME] table of the configuration file
  distribution:
    description: CloudFront distribution IDs, one a line, or none to record that the site has none
  cloudflare-zone:
    description: A Cloudflare zone ID, or none. The token comes from the variable CLOUDFLARE_API_TOKEN.
  url:
    description: The site's public address, at which each deploy is checked
  header:
    description: "`Name: value` headers for verification requests, one a line"
  manifest:
    description: Build manifests that are not found by themselves, one a line
  exclude:
    description: Globs of files to leave out, one a line
  routes:
    description: true to serve clean URLs, _redirects and _headers
  function:
    description: The CloudFront Function that deploy publishes the routes to
  allow-missing:
    description: true to continue although files are missing. To excuse only some, put `--allow-missing GLOB` in args.
  label:
    description: A name for the release
  if-newer:
    description: true to skip a deploy that is older than the live release, as when an old run is re-run
  hold:
    description: true for rollback to also refuse every deploy until resume
  reason:
    description: Why deploys are on hold, for hold and for rollback with hold
  invalidate:
    description: auto, exact or tag
  wait:
    description: true to wait until the invalidation completes
  verify-all:
    description: true to verify every URL of a large site, not only the change and a sample
  rollback-on-failure:
    description: true to roll back if the upload fails or the site is then found broken
  timeout:
    description: How long verify keeps trying wrong URLs, or doctor waits for its invalidation, such as 90s
  deep:
    description: true to download each file that is verified, and compare its bytes
  keep:
    description: How many releases prune keeps
  older-than:
    description: How long after it was live prune keeps a release, such as 30d
  dry-run:
    description: true to print the plan and write nothing
  args:
    description: Other flags, one a line, as `--flag` or `--flag value`. No shell reads them.
  working-directory:
    description: The folder to run in
    default: .
  binary:
    description: An assetship binary to use instead of installing one
  token:
    description: A token that may read the contents of this action's repository, if that is private
  cache:
    description: false to keep a binary that was built here out of the Actions cache
    default: "true"

outputs:
  release:
    description: The live release's number (deploy, rollback)
    value: ${{ steps.run.outputs.release }}
  url:
    description: The site's address (deploy, rollback, verify)
    value: ${{ steps.run.outputs.url }}
  changed:
    description: true or false (deploy, rollback, hold, resume, prune, destroy)
    value: ${{ steps.run.outputs.changed }}
  skipped:
    description: true if if-newer skipped the deploy, else false (deploy, rollback)
    value: ${{ steps.run.outputs.skipped }}
  held:
    description: true if deploys are on hold (hold, resume, rollback with hold, or a deploy that a hold refused)
    value: ${{ steps.run.outputs.held }}
  uploaded:
    description: Files uploaded (deploy, rollback)
    value: ${{ steps.run.outputs.uploaded }}
  uploaded-bytes:
    description: Bytes uploaded (deploy, rollback)
    value: ${{ steps.run.outputs.uploaded-bytes }}
  unchanged:
    description: Files already in place (deploy, rollback)
    value: ${{ steps.run.outputs.unchanged }}
  removed:
    description: Files removed (deploy, rollback)
    value: ${{ steps.run.outputs.removed }}
  invalidated:
    description: Paths invalidated (deploy, rollback)
    value: ${{ steps.run.outputs.invalidated }}
  checked:
    description: URLs checked (verify, or a deploy or rollback that verifies)
    value: ${{ steps.run.outputs.checked }}
  failed:
    description: URLs that failed (verify, or a deploy or rollback that verifies)
    value: ${{ steps.run.outputs.failed }}
  deleted:
    description: Files deleted (prune, destroy)
    value: ${{ steps.run.outputs.deleted }}
  deleted-bytes:
    description: Bytes deleted (prune, destroy)
    value: ${{ steps.run.outputs.deleted-bytes }}

runs:
  using: composite
  steps:
    - id: install
      name: Install assetship
      shell: bash
      run: exec bash "$GITHUB_ACTION_PATH/action/install.sh"
      env:
        INPUT_BINARY: ${{ inputs.binary }}
        INPUT_TOKEN: ${{ inputs.token }}
        INPUT_CACHE: ${{ inputs.cache }}
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}

    # By commit, which some organisations require of every action, nested ones too.
    - id: restore
      name: Look for a cached binary
      if: steps.install.outputs.build != '' && inputs.cache != 'false'
      continue-on-error: true
      uses: actions/cache/restore@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
      with:
        key: ${{ steps.install.outputs.build }}
        path: ${{ runner.temp }}/${{ steps.install.outputs.build }}

    - id: build
      name: Build assetship
      if: steps.install.outputs.build != ''
      shell: bash
      run: exec bash "$GITHUB_ACTION_PATH/action/build.sh"
      env:
        BINARY: ${{ steps.install.outputs.binary }}
        CACHE_KEY: ${{ steps.install.outputs.build }}
        CACHE_HIT: ${{ steps.restore.outputs.cache-hit }}

    # Before the run, so that a failed deploy does not cost a second build.
    - id: save
      name: Cache the binary
      if: steps.install.outputs.build != '' && inputs.cache != 'false' && steps.restore.outputs.cache-hit != 'true'
      continue-on-error: true
      uses: actions/cache/save@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
      with:
        key: ${{ steps.install.outputs.build }}
        path: ${{ runner.temp }}/${{ steps.install.outputs.build }}

    - id: run
      name: Run assetship
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      # Cancelling a job signals this process alone.
      run: exec bash "$GITHUB_ACTION_PATH/action/run.sh"
      env:
        # Git Bash on Windows would turn every argument and variable that starts
        # with a slash into a path. One secret key in 64 does.
        MSYS2_ARG_CONV_EXCL: "*"
        MSYS2_ENV_CONV_EXCL: "*"
        BINARY: ${{ steps.install.outputs.binary }}
        INPUT_COMMAND: ${{ inputs.command }}
        INPUT_DIR: ${{ inputs.dir }}
        INPUT_RELEASE: ${{ inputs.release }}
        INPUT_BUCKET: ${{ inputs.bucket }}
        INPUT_PREFIX: ${{ inputs.prefix }}
        INPUT_REGION: ${{ inputs.region }}
        INPUT_ENDPOINT_URL: ${{ inputs.endpoint-url }}
        INPUT_STATE: ${{ inputs.state }}
        INPUT_CONFIG: ${{ inputs.config }}
        INPUT_ENV: ${{ inputs.env }}
        INPUT_DISTRIBUTION: ${{ inputs.distribution }}
        INPUT_CLOUDFLARE_ZONE: ${{ inputs.cloudflare-zone }}
        INPUT_URL: ${{ inputs.url }}
        INPUT_HEADER: ${{ inputs.header }}
        INPUT_MANIFEST: ${{ inputs.manifest }}
        INPUT_EXCLUDE: ${{ inputs.exclude }}
        INPUT_ROUTES: ${{ inputs.routes }}
        INPUT_FUNCTION: ${{ inputs.function }}
        INPUT_ALLOW_MISSING: ${{ inputs.allow-missing }}
        INPUT_LABEL: ${{ inputs.label }}
        INPUT_IF_NEWER: ${{ inputs.if-newer }}
        INPUT_HOLD: ${{ inputs.hold }}
        INPUT_REASON: ${{ inputs.reason }}
        INPUT_INVALIDATE: ${{ inputs.invalidate }}
        INPUT_WAIT: ${{ inputs.wait }}
        INPUT_VERIFY_ALL: ${{ inputs.verify-all }}
        INPUT_ROLLBACK_ON_FAILURE: ${{ inputs.rollback-on-failure }}
        INPUT_TIMEOUT: ${{ inputs.timeout }}
        INPUT_DEEP: ${{ inputs.deep }}
        INPUT_KEEP: ${{ inputs.keep }}
        INPUT_OLDER_THAN: ${{ inputs.older-than }}
        INPUT_DRY_RUN: ${{ inputs.dry-run }}
        INPUT_ARGS: ${{ inputs.args }}
