//! `init`: a configuration, workflows and a policy for a site that exists.

mod config;
mod lookup;
mod policy;
mod project;
mod workflow;

use std::io::{ErrorKind, Write};
use std::path::Path;

pub use self::config::{CONFIG_FILE, SITE_KEYS};
pub use self::lookup::look_up;
pub use self::project::Project;
use self::workflow::{Runner, Workflow};
use crate::charset;
use crate::error::{Error, Result};
use crate::outcome::{Observer, Setup, SetupFile, SiteSettings};

/// What stands for the Action in a workflow until the user names their copy of it.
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
    let rivals = rival_workflows(&project.root);
    for path in &rivals {
        observer.warn(format!(
            "`{path}` runs `aws s3 sync`. Remove that step if it writes to this site"
        ));
    }
    let config = config::write(project, &site, workflow.environment, observer)?;
    let name = workflow.name();
    let deploy = create(&project.root, workflow::path_of(&name), &workflow.deploy_text(&name))?;
    let name = format!("{name}-prune");
    let prune = create(&project.root, workflow::path_of(&name), &workflow.prune_text(&name))?;

    let next_steps = next_steps(&workflow, &rivals, deploy.written || prune.written);
    let policy = match site.endpoint_url {
        Some(_) => None,
        None => Some(policy::for_deploying(&site, options.account.as_deref())),
    };
    Ok(Setup { settings: site, files: vec![config, deploy, prune], policy, next_steps })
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

/// The workflows that run `aws s3 sync`. With `--delete`, that would remove the site's history, and
/// the chunks that open tabs need.
fn rival_workflows(root: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(root.join(workflow::FOLDER)).into_iter().flatten().flatten();
    let rivals = entries.filter(|entry| read_text(&entry.path()).contains("s3 sync"));
    rivals.map(|entry| format!("{}/{}", workflow::FOLDER, entry.file_name().display())).collect()
}

/// A file's text, which is empty if the file cannot be read.
fn read_text(path: &Path) -> String {
    charset::decode_lossy(&std::fs::read(path).unwrap_or_default())
}

fn next_steps(workflow: &Workflow, rivals: &[String], has_new_workflow: bool) -> Vec<String> {
    let flags = workflow.environment.map(|name| format!(" --env {name}")).unwrap_or_default();
    let old_deploy = match rivals.first() {
        Some(path) => format!("the deploy in `{path}`"),
        None => "whatever deployed this site before".to_owned(),
    };
    let mut steps = vec![
        format!("Check the set-up with `assetship doctor{flags}`"),
        format!("Turn off {old_deploy}"),
        format!("Build the site, and run the first deploy with `assetship deploy{flags}`"),
    ];
    if !has_new_workflow {
        return steps;
    }
    if workflow.project.build_script().is_none() {
        steps.push(format!("Add the steps that build `{}` to the workflow", workflow.site.dir));
    }
    if matches!(workflow.runner, Runner::Action(action) if action == UNNAMED_ACTION) {
        steps.push(format!(
            "In the workflows, replace {UNNAMED_ACTION} with the repository and tag of your copy \
             of assetship"
        ));
    }
    if workflow.site.endpoint_url.is_none() {
        let environment = workflow.github_environment();
        steps.push(format!(
            "Create an IAM role with the policy above, for the GitHub environment `{environment}`"
        ));
        steps.push("Put the role's ARN in that environment's variable DEPLOY_ROLE_ARN".to_owned());
    }
    steps.extend(workflow.secrets().iter().map(|name| format!("Set the GitHub secret {name}")));
    steps.push(format!(
        "Commit the files. Every push to `{}` then deploys this site",
        workflow.project.branch
    ));
    steps
}
