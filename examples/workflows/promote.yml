# Builds once. The same bytes go to staging and, once verified there, to
# production. Each environment has its own stack and its own variables.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Promote

on:
  push:
    branches: [main]

permissions:
  contents: read

# One run at a time. An old run that is re-run can still come last, so if-newer skips it.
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
          name: site
          path: dist
          # Otherwise .vite/manifest.json and .well-known/ are left behind.
          include-hidden-files: true
          if-no-files-found: error

  staging:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      id-token: write
    environment:
      name: staging
      url: ${{ steps.deploy.outputs.url }}
    outputs:
      skipped: ${{ steps.deploy.outputs.skipped }}
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: site
          path: dist
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - id: deploy
        uses: YOUR-ORG/assetship@REF
        with:
          dir: dist
          bucket: ${{ vars.BUCKET }}
          distribution: ${{ vars.DISTRIBUTION }}
          url: ${{ vars.SITE_URL }}
          routes: ${{ vars.FUNCTION != '' }}
          function: ${{ vars.FUNCTION }}
          label: build ${{ github.run_number }}
          if-newer: true
          rollback-on-failure: true

  # Give this environment required reviewers to make the build wait here.
  production:
    needs: staging
    # A build that staging skipped was not verified there.
    if: needs.staging.outputs.skipped != 'true'
    runs-on: ubuntu-latest
    permissions:
      id-token: write
    environment:
      name: production
      url: ${{ steps.deploy.outputs.url }}
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: site
          path: dist
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - id: deploy
        uses: YOUR-ORG/assetship@REF
        with:
          dir: dist
          bucket: ${{ vars.BUCKET }}
          distribution: ${{ vars.DISTRIBUTION }}
          url: ${{ vars.SITE_URL }}
          routes: ${{ vars.FUNCTION != '' }}
          function: ${{ vars.FUNCTION }}
          label: build ${{ github.run_number }}
          if-newer: true
          rollback-on-failure: true
