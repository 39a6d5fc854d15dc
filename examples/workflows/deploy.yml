# Deploys every push to main, with no stored AWS keys.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Deploy

on:
  push:
    branches: [main]

permissions:
  contents: read

# One run at a time. An old run that is re-run can still come last, so if-newer skips it.
concurrency: deploy

jobs:
  # A job of its own, so that no npm package can ask for the deploy role.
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

  deploy:
    needs: build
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
          if-newer: true
          rollback-on-failure: true
