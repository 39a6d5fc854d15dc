name: assetship-apps-web

on:
  push:
    branches: ["main"]
  workflow_dispatch:

permissions:
  contents: read

# One run at a time. An old run that is re-run can still come last: if-newer in
# assetship.toml skips it.
concurrency: assetship-apps-web

jobs:
  # A job of its own, so that the build never holds the keys to the site.
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version-file: ".nvmrc"
      - run: npm install --global pnpm@10
      - run: pnpm install --frozen-lockfile
      - run: pnpm run build
        working-directory: "apps/web/"
      - uses: actions/upload-artifact@v7
        with:
          name: site
          path: "apps/web/dist"
          include-hidden-files: true
          if-no-files-found: error

  deploy:
    needs: build
    runs-on: ubuntu-latest
    environment: production
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version-file: ".nvmrc"
      - run: npm install --global pnpm@10
      - run: pnpm install --frozen-lockfile --ignore-scripts
      - uses: actions/download-artifact@v8
        with:
          name: site
          path: "apps/web/dist"
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: "us-east-1"
      - run: exec ../../node_modules/.bin/assetship deploy
        working-directory: "apps/web/"
