# Pushing the tag vVERSION publishes a GitHub release: a wheel, an archive and an
# npm package for each platform, npm's launcher, and the two files by which the
# action checks an archive. Nothing goes to a registry.
name: Release

on:
  push:
    tags: ["v[0-9]+.[0-9]+.[0-9]+*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  ci:
    uses: ./.github/workflows/ci.yml

  build:
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      # On Linux this builds against an old glibc, so the archive takes its
      # binary from the wheel.
      - uses: PyO3/maturin-action@v1
        with:
          args: --profile dist --out dist
          manylinux: "2_28"
          rust-toolchain: "1.95"
      - name: Try the wheel
        run: |
          pip install --no-index --find-links dist assetship
          test "$(assetship --version)" = "assetship ${GITHUB_REF_NAME#v}"
          assetship deploy examples/vite/dist --local
      - run: .github/package.sh "$(command -v assetship)" dist
      - if: runner.os != 'Linux'
        uses: actions/setup-node@v7
        with:
          node-version: 24
      - name: Pack and try the npm package
        if: runner.os != 'Linux'
        run: |
          node npm/pack.mjs dist "$(python -c 'import shutil; print(shutil.which("assetship"))')"
          .github/try-npm.sh dist
          rm "dist/assetship-${GITHUB_REF_NAME#v}.tgz"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-${{ matrix.os }}
          path: dist
          if-no-files-found: error

  # npm's Linux packages hold a static binary, so that they work in Alpine images too.
  build-static:
    strategy:
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-musl }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      RUSTUP_TOOLCHAIN: "1.95"
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 24
      - run: sudo apt-get update && sudo apt-get install --yes musl-tools
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target "$TARGET"
      - run: cargo build --locked --profile dist --target "$TARGET"
        env:
          CARGO_PROFILE_DIST_STRIP: symbols
          CC_x86_64_unknown_linux_musl: musl-gcc
          CC_aarch64_unknown_linux_musl: musl-gcc
      - name: Pack and try the npm package
        run: |
          node npm/pack.mjs dist "target/$TARGET/dist/assetship"
          .github/try-npm.sh dist
          docker run --rm --volume "$PWD:/source:ro" --workdir /source node:24-alpine .github/try-npm.sh dist
          rm "dist/assetship-${GITHUB_REF_NAME#v}.tgz"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-${{ matrix.target }}
          path: dist
          if-no-files-found: error

  publish:
    needs: [ci, build, build-static]
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write
      id-token: write
      attestations: write
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 24
      - uses: actions/download-artifact@v8
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - name: Pack and try npm's launcher, which names every platform
        run: |
          node npm/pack.mjs dist
          .github/try-npm.sh dist
      - name: Record the commit and the checksums
        working-directory: dist
        run: |
          sha256sum -- *.tar.gz *.tgz *.whl >SHA256SUMS
          echo "$GITHUB_SHA" >COMMIT
      # A private repository can attest only on Enterprise Cloud; there, set the variable.
      - if: ${{ !github.event.repository.private || vars.ATTEST_RELEASES == 'true' }}
        uses: actions/attest-build-provenance@v4
        with:
          subject-checksums: dist/SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" dist/* --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
