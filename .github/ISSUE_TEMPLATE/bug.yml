name: Bug report
description: Something failed, or did the wrong thing
labels: [bug]
body:
  - type: markdown
    attributes:
      value: If this could expose credentials or let someone change a site, report it privately, as SECURITY.md says.
  - type: textarea
    id: what
    attributes:
      label: What happened
      description: What did you expect, and what did you or your visitors get?
    validations:
      required: true
  - type: textarea
    id: command
    attributes:
      label: Command and settings
      description: The command or workflow step, and assetship.toml if you have one. Leave out the values of `--header`.
      render: shell
    validations:
      required: true
  - type: textarea
    id: log
    attributes:
      label: Log
      description: >-
        Run the command with `ASSETSHIP_LOG=debug`, and paste what it prints. In GitHub Actions, re-run the job
        with "Enable debug logging". The log holds no keys or tokens, but it does name your bucket, files and
        site. If running it again is not safe, paste the output that you have.
      render: text
    validations:
      required: true
  - type: input
    id: version
    attributes:
      label: Version
      description: What `assetship --version` prints
    validations:
      required: true
  - type: input
    id: setup
    attributes:
      label: Store, CDN and build tool
      placeholder: S3, CloudFront made with CDK, Vite 8
