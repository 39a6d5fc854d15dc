# Tries what a deploy needs, with the role that a deploy takes. It leaves the site as it is.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Doctor

on: workflow_dispatch

permissions:
  id-token: write

jobs:
  doctor:
    runs-on: ubuntu-latest
    environment: production
    steps:
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - uses: YOUR-ORG/assetship@REF
        with:
          command: doctor
          bucket: ${{ vars.BUCKET }}
          distribution: ${{ vars.DISTRIBUTION }}
          url: ${{ vars.SITE_URL }}
