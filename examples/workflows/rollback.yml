# Restores an earlier release from the Actions tab, and puts deploys on hold so that
# the next push cannot undo that. Run it again with "resume" once the fix is ready.
# It needs no checkout or build.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Roll back

on:
  workflow_dispatch:
    inputs:
      command:
        description: Roll back, only put deploys on hold, or resume them
        type: choice
        options: [rollback, hold, resume]
        default: rollback
      release:
        description: A release's number, or empty for the one before
        type: string
      hold:
        description: After a rollback, refuse every deploy until resume
        type: boolean
        default: true
      reason:
        description: Why deploys are on hold
        type: string

permissions:
  id-token: write

jobs:
  # In no concurrency group: there, a later push would cancel a waiting rollback.
  rollback:
    runs-on: ubuntu-latest
    environment: production
    steps:
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - if: inputs.command == 'rollback'
        uses: YOUR-ORG/assetship@REF
        with:
          command: rollback
          release: ${{ inputs.release }}
          bucket: ${{ vars.BUCKET }}
          hold: ${{ inputs.hold }}
          reason: ${{ inputs.hold && inputs.reason || '' }}
      - if: inputs.command == 'hold'
        uses: YOUR-ORG/assetship@REF
        with:
          command: hold
          bucket: ${{ vars.BUCKET }}
          reason: ${{ inputs.reason }}
      - if: inputs.command == 'resume'
        uses: YOUR-ORG/assetship@REF
        with:
          command: resume
          bucket: ${{ vars.BUCKET }}
