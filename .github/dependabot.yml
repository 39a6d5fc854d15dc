version: 2
updates:
  - package-ecosystem: cargo
    directory: /
    schedule:
      interval: weekly
    # A hijacked release is usually found and withdrawn within days. Security updates do not wait.
    cooldown:
      default-days: 7
    groups:
      # The SDK's crates only work at matching versions.
      aws-sdk:
        patterns: ["aws-*"]
      crates:
        update-types: [minor, patch]

  - package-ecosystem: github-actions
    directory: /
    schedule:
      interval: weekly
    cooldown:
      default-days: 7
    groups:
      actions:
        patterns: ["*"]

  - package-ecosystem: npm
    directories: [/tests, /examples/vite]
    schedule:
      interval: monthly
    groups:
      npm:
        patterns: ["*"]

  - package-ecosystem: pip
    directories: [/.ci, /localstack]
    schedule:
      interval: monthly
    groups:
      pip:
        patterns: ["*"]
