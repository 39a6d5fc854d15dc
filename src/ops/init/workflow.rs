//! The GitHub workflow that builds and deploys a project. The site's own values stay out of it:
//! the job reads them from assetship.toml.

use super::project::{Manager, Project};
use crate::outcome::SiteSettings;

/// How the deploy job gets assetship.
pub enum Runner {
    /// As `OWNER/REPO@REF`.
    Action(String),
    /// The command of the project's own npm dependency.
    Package(String),
}

pub struct Workflow<'a> {
    pub project: &'a Project,
    pub site: &'a SiteSettings,
    /// From the repository's root.
    pub build_folder: &'a str,
    pub runner: &'a Runner,
    /// The table of assetship.toml that `--env` picked.
    pub environment: Option<&'a str>,
}

const CHECKOUT: &str = "\
- uses: actions/checkout@v7
  with:
    persist-credentials: false
";

impl Workflow<'_> {
    /// From the repository's root. Each site of a monorepo has its own.
    pub fn path(&self) -> String {
        format!(".github/workflows/assetship{}.yml", self.suffix())
    }

    fn suffix(&self) -> String {
        let words = self.project.folder.split(|c: char| !c.is_alphanumeric());
        words.filter(|word| !word.is_empty()).map(|word| format!("-{word}")).collect()
    }

    pub fn text(&self) -> String {
        let suffix = self.suffix();
        let branch = quoted(&literal_pattern(&self.project.branch));
        let (build_steps, deploy_steps) = (indent(&self.build()), indent(&self.deploy()));
        let token = if self.site.endpoint_url.is_none() { "\n      id-token: write" } else { "" };
        format!(
            "\
name: assetship{suffix}

on:
  push:
    branches: [{branch}]
  workflow_dispatch:

permissions:
  contents: read

# assetship's lock keeps runs apart. This keeps an older commit from going last.
concurrency: assetship{suffix}

jobs:
  # A job of its own, so that the build never holds the keys to the site.
  build:
    runs-on: ubuntu-latest
    steps:
{build_steps}
  deploy:
    needs: build
    runs-on: ubuntu-latest
    environment: production
    permissions:
      contents: read{token}
    steps:
{deploy_steps}"
        )
    }

    fn build(&self) -> String {
        let mut steps = CHECKOUT.to_owned();
        match self.project.build_script() {
            Some(script) => {
                steps += &self.install("");
                let command = format!("{} run {script}", commands(self.project.manager).name);
                steps += &run(&command, &self.project.folder);
            }
            None => steps += "# Build the site here, unless its files are in the repository.\n",
        }
        steps += &self.artifact("actions/upload-artifact@v7");
        steps + "    include-hidden-files: true\n    if-no-files-found: error\n"
    }

    fn deploy(&self) -> String {
        let folder = &self.project.folder;
        let mut steps = CHECKOUT.to_owned();
        if let Runner::Package(_) = self.runner {
            steps += &self.install(commands(self.project.manager).without_scripts);
        }
        steps += &self.artifact("actions/download-artifact@v8");
        if self.site.endpoint_url.is_none() {
            steps += "- uses: aws-actions/configure-aws-credentials@v6\n  with:\n";
            steps += "    role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}\n";
            let region = self.site.region.as_deref().unwrap_or("us-east-1");
            steps += &format!("    aws-region: {}\n", text(region));
        }
        steps += &match self.runner {
            // Cancelling a job signals the step's shell alone.
            Runner::Package(command) => run(&format!("exec {command} deploy"), folder),
            Runner::Action(action) if folder.is_empty() => format!("- uses: {action}\n"),
            Runner::Action(action) => {
                format!("- uses: {action}\n  with:\n    working-directory: {}\n", text(folder))
            }
        };
        steps + &self.variables()
    }

    /// The repository secrets that the deploy step reads.
    pub fn secrets(&self) -> Vec<&'static str> {
        let mut names = Vec::new();
        if self.site.endpoint_url.is_some() {
            names.extend(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]);
        }
        if self.site.cloudflare_zone.is_some() {
            names.push("CLOUDFLARE_API_TOKEN");
        }
        names
    }

    fn variables(&self) -> String {
        let mut lines = String::new();
        for name in self.secrets() {
            lines += &format!("    {name}: ${{{{ secrets.{name} }}}}\n");
        }
        if let Some(name) = self.environment {
            lines += &format!("    ASSETSHIP_ENV: {}\n", text(name));
        }
        if lines.is_empty() { lines } else { format!("  env:\n{lines}") }
    }

    fn install(&self, flags: &str) -> String {
        let version = match &self.project.node_version_file {
            Some(file) => format!("node-version-file: {}", text(file)),
            None => "node-version: 24".to_owned(),
        };
        let mut steps = format!("- uses: actions/setup-node@v7\n  with:\n    {version}\n");
        let Commands { set_up, install, .. } = commands(self.project.manager);
        if let Some(command) = set_up {
            steps += &run(command, "");
        }
        steps + &run(format!("{install} {flags}").trim_end(), &self.project.lock_folder)
    }

    fn artifact(&self, action: &str) -> String {
        format!(
            "- uses: {action}\n  with:\n    name: site\n    path: {}\n",
            text(self.build_folder)
        )
    }
}

struct Commands {
    name: &'static str,
    set_up: Option<&'static str>,
    install: &'static str,
    without_scripts: &'static str,
}

fn commands(manager: Manager) -> Commands {
    // It runs the version that package.json names, and newer Nodes come without it.
    const COREPACK: Option<&str> = Some("npm install --global corepack && corepack enable");
    let (name, set_up, install) = match manager {
        Manager::Npm => ("npm", None, "npm ci"),
        Manager::UnlockedNpm => ("npm", None, "npm install"),
        Manager::Pnpm => ("pnpm", COREPACK, "pnpm install --frozen-lockfile"),
        Manager::Yarn => ("yarn", COREPACK, "yarn install --frozen-lockfile"),
        Manager::ModernYarn => ("yarn", COREPACK, "yarn install --immutable"),
        Manager::Bun => ("bun", Some("npm install --global bun"), "bun install --frozen-lockfile"),
    };
    let without_scripts =
        if manager == Manager::ModernYarn { "--mode=skip-build" } else { "--ignore-scripts" };
    Commands { name, set_up, install, without_scripts }
}

/// `command` holds no text of the user's.
fn run(command: &str, folder: &str) -> String {
    match folder {
        "" => format!("- run: {command}\n"),
        folder => format!("- run: {command}\n  working-directory: {}\n", text(folder)),
    }
}

fn indent(steps: &str) -> String {
    steps.lines().map(|line| format!("      {line}\n")).collect()
}

/// A value that neither YAML nor GitHub's expressions read as anything but itself.
fn text(value: &str) -> String {
    quoted(&value.replace("${{", "${{ '${{' }}"))
}

fn quoted(value: &str) -> String {
    let spell = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        c if c.is_control() || (c.is_whitespace() && c != ' ') => {
            format!("\\u{:04x}", u32::from(c))
        }
        c => c.to_string(),
    };
    format!("\"{}\"", value.chars().map(spell).collect::<String>())
}

/// Of what a branch filter takes for a pattern, Git allows these in a name.
fn literal_pattern(branch: &str) -> String {
    let branch = branch.replace('+', "\\+");
    if branch.starts_with('!') { format!("\\{branch}") } else { branch }
}
