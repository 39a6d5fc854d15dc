# Once a week, deletes the files that no kept release needs.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Prune

on:
  schedule:
    - cron: 23 4 * * 1
  workflow_dispatch:
    inputs:
      dry-run:
        description: Only list what would be deleted
        type: boolean
        default: true

permissions:
  id-token: write

jobs:
  prune:
    runs-on: ubuntu-latest
    steps:
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.PRUNE_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - uses: YOUR-ORG/assetship@REF
        with:
          command: prune
          bucket: ${{ vars.BUCKET }}
          keep: 5
          older-than: 30d
          dry-run: ${{ inputs.dry-run }}
