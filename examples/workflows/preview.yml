# Serves each pull request at https://pr-NUMBER.PREVIEW_DOMAIN until it is closed.
# Create a stack for previews alone, with GitHubEnvironment=preview, SitePerHost=true,
# a wildcard DomainName, and Routing=spa for a single-page app or Routing=routes for a
# site of many pages. Set its outputs as these variables of the preview environment:
# BUCKET, DISTRIBUTION, PREVIEW_DOMAIN, ROUTING and DEPLOY_ROLE_ARN. Set AWS_REGION too.
# Replace YOUR-ORG/assetship@REF with your copy of assetship.
name: Preview

on:
  pull_request:
    types: [opened, reopened, synchronize, closed]

permissions:
  contents: read

# Closing waits for a running deploy, which would otherwise bring the preview back.
concurrency: preview-${{ github.event.number }}

env:
  PREVIEW: pr-${{ github.event.number }}

jobs:
  build:
    # A pull request from a fork gets no OIDC token.
    if: github.event.action != 'closed' && github.event.pull_request.head.repo.full_name == github.repository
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
      name: preview
      url: ${{ steps.deploy.outputs.url }}
    outputs:
      url: ${{ steps.deploy.outputs.url }}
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
          prefix: ${{ env.PREVIEW }}
          distribution: ${{ vars.DISTRIBUTION }}
          url: https://${{ env.PREVIEW }}.${{ vars.PREVIEW_DOMAIN }}/
          routes: ${{ vars.ROUTING == 'routes' }}
          # These hold rules, and are no part of the site.
          exclude: |
            /_redirects
            /_headers
          label: ${{ github.event.pull_request.title }}
          if-newer: true

  destroy:
    if: github.event.action == 'closed' && github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    permissions:
      id-token: write
    environment: preview
    steps:
      - uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - uses: YOUR-ORG/assetship@REF
        with:
          command: destroy
          bucket: ${{ vars.BUCKET }}
          prefix: ${{ env.PREVIEW }}

  # Keeps one comment on the pull request, which it finds again by its first line.
  comment:
    needs: [deploy, destroy]
    if: ${{ !cancelled() && needs.deploy.outputs.skipped != 'true' && (needs.deploy.result == 'success' || needs.destroy.result == 'success') }}
    runs-on: ubuntu-latest
    permissions:
      pull-requests: write
    steps:
      - env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
          COMMIT: ${{ github.event.pull_request.head.sha }}
          URL: ${{ needs.deploy.outputs.url }}
        run: |
          export MARK='<!-- assetship preview -->'
          issues=$GITHUB_API_URL/repos/$GITHUB_REPOSITORY/issues
          text="The preview was removed."
          [[ -z $URL ]] || text="The preview of $COMMIT is at $URL"
          ids=$(gh api --paginate "$issues/$NUMBER/comments" \
            --jq '.[] | select(.user.login == "github-actions[bot]" and (.body | startswith(env.MARK))).id')
          if [[ -n $ids ]]; then
            gh api --silent --method PATCH "$issues/comments/${ids%%$'\n'*}" --raw-field body="$MARK"$'\n'"$text"
          elif [[ -n $URL ]]; then
            gh api --silent "$issues/$NUMBER/comments" --raw-field body="$MARK"$'\n'"$text"
          fi
