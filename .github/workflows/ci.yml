name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  CARGO_TERM_COLOR: always
  # Keep in step with rust-version in Cargo.toml.
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  linux:
    name: Lint, test and end-to-end (Linux)
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - uses: Swatinem/rust-cache@v2
      - uses: actions/setup-node@v7
        with:
          node-version: 24
      - uses: mamba-org/setup-micromamba@v2
      - run: sudo apt-get update -qq && sudo apt-get install -qq --no-install-recommends njs
      - run: .ci/run

  other:
    name: Test (${{ matrix.os }})
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - uses: Swatinem/rust-cache@v2
      - run: cargo test --locked --workspace
      - name: Deploy through the action
        id: deploy
        uses: ./
        with:
          binary: target/debug/assetship
          dir: examples/vite/dist
          label: /argument
          args: --local
      - name: Deploy again, labelled by a variable
        uses: ./
        env:
          ASSETSHIP_LABEL: /variable
        with:
          binary: target/debug/assetship
          dir: examples/vite/dist
          exclude: /robots.txt
          args: --local
      - name: Check the outputs, and that Git Bash took neither label for a path
        env:
          RELEASE: ${{ steps.deploy.outputs.release }}
        run: |
          test "$RELEASE" = 1
          target/debug/assetship releases --local --json >releases.json
          jq --exit-status '[.result.releases[].label] | sort == ["/argument", "/variable"]' releases.json
      - uses: actions/setup-node@v7
        with:
          node-version: 24
      - name: Deploy through the npm package
        run: |
          node npm/pack.mjs target/npm "$BINARY"
          .github/try-npm.sh target/npm
        env:
          BINARY: target/debug/assetship${{ runner.os == 'Windows' && '.exe' || '' }}
