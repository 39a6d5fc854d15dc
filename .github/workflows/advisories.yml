name: Advisories

# An advisory can appear without any change here, so this also runs every week.
on:
  push:
    branches: [main]
  pull_request:
    paths: [Cargo.lock, deny.toml]
  schedule:
    - cron: "17 5 * * 1"

permissions:
  contents: read

jobs:
  cargo-deny:
    name: Check the dependencies against RustSec
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/deny advisories
