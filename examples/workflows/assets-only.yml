# For an app whose server renders the pages and takes only its assets from the
# CDN. They go first, so no server names a file that is not there yet. Give the
# stack the app's address as CorsOrigin.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Deploy assets and server

on:
  push:
    branches: [main]

permissions:
  contents: read

concurrency: deploy

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npm run build
      - uses: actions/upload-artifact@v7
        with:
          name: assets
          path: public/build
          # Otherwise .vite/manifest.json is left behind.
          include-hidden-files: true
          if-no-files-found: error

  assets:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      id-token: write
    environment: production
    outputs:
      release: ${{ steps.deploy.outputs.release }}
      skipped: ${{ steps.deploy.outputs.skipped }}
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: assets
          path: public/build
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - id: deploy
        uses: YOUR-ORG/assetship@REF
        with:
          dir: public/build
          bucket: ${{ vars.BUCKET }}
          prefix: build
          distribution: ${{ vars.DISTRIBUTION }}
          url: ${{ vars.SITE_URL }}/build/
          if-newer: true

  server:
    needs: assets
    # An old run that is re-run uploads no assets, so it must not start its server.
    if: needs.assets.outputs.skipped != 'true'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      # The server needs the manifest of this very build.
      - uses: actions/download-artifact@v8
        with:
          name: assets
          path: public/build
      # Your own script. Keep the number with the server's version: to be able
      # to redeploy that version at any time, `assetship releases pin` it.
      - run: ./deploy-server.sh
        env:
          ASSETS_RELEASE: ${{ needs.assets.outputs.release }}
