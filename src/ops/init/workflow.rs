//! The GitHub workflows that deploy a project and prune it. The site's own values stay out of
//! them: the jobs read those from assetship.toml.

use super::project::{Manager, Project};
use super::read_text;
use crate::outcome::SiteSettings;

pub const FOLDER: &str = ".github/workflows";

/// How a job gets assetship.
pub enum Runner {
    /// The Action, as `OWNER/REPO@REF`.
    Action(String),
    /// The command of the project's own npm dependency.
    Package(String),
}

pub struct Workflow<'a> {
    pub project: &'a Project,
    pub site: &'a SiteSettings,
    /// The build folder's path from the repository's root.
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

/// The path of the workflow called `name`, from the repository's root.
pub fn path_of(name: &str) -> String {
    format!("{FOLDER}/{name}.yml")
}

impl Workflow<'_> {
    /// The name of the deploy workflow. Each site of a monorepo has its own, and so has each
    /// environment after the first.
    pub fn name(&self) -> String {
        let name = format!("assetship{}", suffix(&self.project.folder));
        let Some(environment) = self.environment else { return name };
        let existing = read_text(&self.project.root.join(path_of(&name)));
        if existing.is_empty() || existing.contains(&environment_variable(environment)) {
            name
        } else {
            name + &suffix(environment)
        }
    }

    pub fn github_environment(&self) -> &str {
        self.environment.unwrap_or("production")
    }

    pub fn deploy_text(&self, name: &str) -> String {
        let branch = quoted(&literal_pattern(&self.project.branch));
        let build_steps = indent(&self.build());
        let deploy_job = self.job("deploy");
        format!(
            "\
name: {name}

on:
  push:
    branches: [{branch}]
  workflow_dispatch:

permissions:
  contents: read

# One run at a time. An old run that is re-run can still come last: if-newer in
# assetship.toml skips it.
concurrency: {name}

jobs:
  # A job of its own, so that the build never holds the keys to the site.
  build:
    runs-on: ubuntu-latest
    steps:
{build_steps}
  deploy:
    needs: build
{deploy_job}"
        )
    }

    pub fn prune_text(&self, name: &str) -> String {
        let prune_job = self.job("prune");
        format!(
            "\
# Once a week, deletes the files that only old releases need.
name: {name}

on:
  schedule:
    - cron: 23 4 * * 1
  workflow_dispatch:

jobs:
  prune:
{prune_job}"
        )
    }

    /// The body of a job that runs one of assetship's commands, with the keys to the site.
    fn job(&self, command: &str) -> String {
        let environment = self.environment.map_or(self.github_environment().to_owned(), text);
        let token = if self.site.endpoint_url.is_none() { "\n      id-token: write" } else { "" };
        let steps = indent(&self.steps(command));
        format!(
            "    runs-on: ubuntu-latest
    environment: {environment}
    permissions:
      contents: read{token}
    steps:
{steps}"
        )
    }

    fn build(&self) -> String {
        let mut steps = CHECKOUT.to_owned();
        if self.project.uses_lfs {
            steps += "    lfs: true\n";
        }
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

    fn steps(&self, command: &str) -> String {
        let folder = &self.project.folder;
        let mut steps = CHECKOUT.to_owned();
        if let Runner::Package(_) = self.runner {
            steps += &self.install(commands(self.project.manager).without_scripts);
        }
        if command == "deploy" {
            steps += &self.artifact("actions/download-artifact@v8");
        }
        if self.site.endpoint_url.is_none() {
            steps += "- uses: aws-actions/configure-aws-credentials@v6\n  with:\n";
            steps += "    role-to-assume: ${{ vars.DEPLOY_ROLE_ARN }}\n";
            let region = self.site.region.as_deref().unwrap_or("us-east-1");
            steps += &format!("    aws-region: {}\n", text(region));
        }
        steps += &match self.runner {
            // Cancelling a job signals the step's shell alone.
            Runner::Package(program) => run(&format!("exec {program} {command}"), folder),
            Runner::Action(action) => {
                let mut inputs = String::new();
                if command != "deploy" {
                    inputs += &format!("    command: {command}\n");
                }
                if !folder.is_empty() {
                    inputs += &format!("    working-directory: {}\n", text(folder));
                }
                let with = if inputs.is_empty() { "" } else { "  with:\n" };
                format!("- uses: {action}\n{with}{inputs}")
            }
        };
        steps + &self.variables()
    }

    /// The repository secrets that assetship's step reads.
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
            lines += &format!("    {}\n", environment_variable(name));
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
        if let Some(major) = self.project.unpinned_pnpm_major {
            steps += &run(&format!("npm install --global pnpm@{major}"), "");
        } else if let Some(command) = set_up {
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

fn environment_variable(name: &str) -> String {
    format!("ASSETSHIP_ENV: {}", text(name))
}

/// The words of `text`, each after a dash, for the end of a name.
fn suffix(text: &str) -> String {
    let words = text.split(|c: char| !c.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(|word| format!("-{word}")).collect()
}

/// How a package manager is set up and run.
struct Commands {
    name: &'static str,
    set_up: Option<&'static str>,
    install: &'static str,
    without_scripts: &'static str,
}

fn commands(manager: Manager) -> Commands {
    // Corepack runs the version that package.json names, and newer Nodes come without it.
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

/// A step that runs `command`, which must hold no text of the user's.
fn run(command: &str, folder: &str) -> String {
    match folder {
        "" => format!("- run: {command}\n"),
        folder => format!("- run: {command}\n  working-directory: {}\n", text(folder)),
    }
}

fn indent(steps: &str) -> String {
    steps.lines().map(|line| format!("      {line}\n")).collect()
}

/// Quotes a value so that neither YAML nor GitHub's expressions read it as anything else.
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

/// Escapes the characters that Git allows in a branch's name and a filter takes for a pattern.
fn literal_pattern(branch: &str) -> String {
    let branch = branch.replace('+', "\\+");
    if branch.starts_with('!') { format!("\\{branch}") } else { branch }
}
