//! `init`: a configuration, a workflow and a policy for a site that exists.

mod lookup;
mod policy;
mod project;
mod workflow;

use std::io::{ErrorKind, Write};
use std::path::Path;

pub use self::lookup::look_up;
pub use self::project::Project;
use self::workflow::{Runner, Workflow};
use crate::charset;
use crate::error::{Error, Result};
use crate::outcome::{Observer, Setup, SetupFile, SiteSettings};

const CONFIG: &str = "assetship.toml";
const CONFIG_HEADING: &str = "# Each key is a flag: see `assetship deploy --help`.";
const UNNAMED_ACTION: &str = "YOUR-ORG/assetship@REF";

pub struct Options {
    pub account: Option<String>,
    pub action: Option<String>,
    pub environment: Option<String>,
}

pub fn init(
    project: &Project,
    site: SiteSettings,
    options: Options,
    observer: &dyn Observer,
) -> Result<Setup> {
    let runner = match (options.action, project.installed_command()) {
        (Some(action), _) => Runner::Action(action),
        (None, Some(command)) => Runner::Package(command),
        (None, None) => Runner::Action(UNNAMED_ACTION.to_owned()),
    };
    let workflow = Workflow {
        project,
        site: &site,
        build_folder: &project.locate(&site.dir)?,
        runner: &runner,
        environment: options.environment.as_deref(),
    };
    let settings = toml::to_string(&site).expect("settings are plain data");
    let config_text = format!("{CONFIG_HEADING}\n{settings}rollback-on-failure = true\n");
    let config = create(&project.root, project.locate(CONFIG)?, &config_text)?;
    let workflow_file = create(&project.root, workflow.path(), &workflow.text())?;
    if !config.written {
        warn_of_differences(&settings, workflow.environment, observer);
    }
    warn_of_rival_workflows(&project.root, observer);

    let next_steps = next_steps(&workflow, workflow_file.written);
    let policy = match site.endpoint_url {
        Some(_) => None,
        None => Some(policy::for_deploying(&site, options.account.as_deref())),
    };
    Ok(Setup { settings: site, files: vec![config, workflow_file], policy, next_steps })
}

/// Writes the whole file or none of it, and never replaces one.
fn create(root: &Path, path: String, text: &str) -> Result<SetupFile> {
    let target = root.join(&path);
    let failed = |cause| Error::io("write", &target, &cause);
    std::fs::create_dir_all(target.parent().unwrap_or(root)).map_err(failed)?;
    let mut file = match std::fs::File::create_new(&target) {
        Ok(file) => file,
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            return Ok(SetupFile { path, written: false });
        }
        Err(cause) => return Err(failed(cause)),
    };
    if let Err(cause) = file.write_all(text.as_bytes()) {
        let _ = std::fs::remove_file(&target);
        return Err(failed(cause));
    }
    Ok(SetupFile { path, written: true })
}

/// The workflow goes by the file that is there, so that must name the site.
fn warn_of_differences(wanted: &str, environment: Option<&str>, observer: &dyn Observer) {
    let parse = |text: &str| text.parse::<toml::Table>().unwrap_or_default();
    let kept = parse(&read_text(Path::new(CONFIG)));
    let of_environment = environment.and_then(|name| kept.get("env")?.get(name));
    let plain = |value: &toml::Value| value.to_string().replace(['[', ']', '/', '"', '\''], "");
    for (key, value) in parse(wanted) {
        let held = of_environment.and_then(|table| table.get(&key)).or(kept.get(&key));
        if held.map(plain) != Some(plain(&value)) {
            observer.warn(format!("`{CONFIG}` was left as it is, and lacks `{key} = {value}`"));
        }
    }
}

/// `aws s3 sync --delete` would remove the site's history, and the chunks that open tabs need.
fn warn_of_rival_workflows(root: &Path, observer: &dyn Observer) {
    let Ok(entries) = std::fs::read_dir(root.join(".github/workflows")) else { return };
    for entry in entries.flatten() {
        if read_text(&entry.path()).contains("s3 sync") {
            observer.warn(format!(
                "`.github/workflows/{}` runs `aws s3 sync`; remove that step if it writes to this site",
                entry.file_name().display()
            ));
        }
    }
}

/// Empty if it cannot be read.
fn read_text(path: &Path) -> String {
    std::fs::read(path).ok().and_then(|bytes| charset::decode(&bytes)).unwrap_or_default()
}

fn next_steps(workflow: &Workflow, is_new: bool) -> Vec<String> {
    let mut steps = vec!["Try the set-up with `assetship doctor`".to_owned()];
    if !is_new {
        return steps;
    }
    if workflow.project.build_script().is_none() {
        steps.push(format!("Add the steps that build `{}` to the workflow", workflow.site.dir));
    }
    if matches!(workflow.runner, Runner::Action(action) if action == UNNAMED_ACTION) {
        steps
            .push(format!("In the workflow, replace {UNNAMED_ACTION} with your copy of assetship"));
    }
    if workflow.site.endpoint_url.is_none() {
        steps.push(
            "Give an IAM role the printed policy, and put its ARN in the GitHub variable DEPLOY_ROLE_ARN"
                .to_owned(),
        );
    }
    steps.extend(workflow.secrets().iter().map(|name| format!("Set the GitHub secret {name}")));
    steps.push(format!("Commit the files, and push to `{}`", workflow.project.branch));
    steps
}
