//! What every command starts from.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use tokio::sync::OnceCell;
use url::Url;

use crate::aws::Session;
use crate::cli::flags::{BuildFlags, CdnFlags, Command, Target, Writing};
use crate::cli::layers::Invocation;
use crate::cli::{connect, values};
use crate::engine::{Interrupt, Site};
use crate::error::{Error, Kind, Result};
use crate::input::{self, Rule};
use crate::model::Delivery;
use crate::outcome::{Observer, Partial, Report};

pub type CommandResult = Result<Partial<Report>>;

pub struct Context {
    pub invocation: Invocation,
    pub observer: Arc<dyn Observer>,
    pub interrupt: Interrupt,
    session: OnceCell<Session>,
    site: OnceLock<Site>,
}

impl Context {
    pub fn new(invocation: Invocation, observer: Arc<dyn Observer>, interrupt: Interrupt) -> Self {
        Self { invocation, observer, interrupt, session: OnceCell::new(), site: OnceLock::new() }
    }

    /// Whether the command goes on after it has reported.
    pub fn keeps_running(&self) -> bool {
        matches!(self.invocation.cli.command, Command::Serve(_))
    }

    /// Only a command that can change a site has something to say about its state.
    pub fn with_site_state(&self, failure: Error) -> Error {
        let writes = matches!(
            self.invocation.cli.command,
            Command::Deploy(_) | Command::Rollback(_) | Command::Prune(_) | Command::Destroy(_)
        );
        match self.site.get() {
            _ if !writes => Error { site_state: None, ..failure },
            Some(site) if failure.kind != Kind::Usage => failure.leaving(site.visible.get()),
            _ => failure,
        }
    }

    /// Loaded once, as signing in may ask for an MFA code.
    pub async fn session(&self, target: &Target) -> &Session {
        self.session.get_or_init(|| connect::session(target)).await
    }

    /// A deploy stops at the first right that it lacks, and others may be missing too.
    pub fn with_pointer_to_doctor(&self, mut failure: Error) -> Error {
        if matches!(self.invocation.cli.command, Command::Deploy(_))
            && failure.kind == Kind::AccessDenied
            && let Some(hint) = &mut failure.hint
        {
            hint.push_str(". `assetship doctor` tries the other rights too");
        }
        failure
    }

    pub async fn open(&self, target: &Target, writing: &Writing) -> Result<&Site> {
        let site = connect::open(
            target,
            writing,
            self.session(target),
            self.observer.clone(),
            self.interrupt.clone(),
        )
        .await?;
        Ok(self.site.get_or_init(|| site))
    }

    pub fn build_options(
        &self,
        dir: Option<&Path>,
        flags: &BuildFlags,
        url: Option<&Url>,
    ) -> Result<input::Options> {
        let excluded = flags.exclude.iter().cloned().map(Rule::excluding);
        Ok(input::Options {
            folder: dir
                .or(self.invocation.default_dir.as_deref())
                .map_or_else(input::usual_folder, as_typed)?,
            manifests: flags
                .manifest
                .iter()
                .map(|manifest| as_typed(manifest))
                .collect::<Result<_>>()?,
            rules: self.invocation.rules.iter().cloned().chain(excluded).collect(),
            follow_symlinks: flags.follow_symlinks,
            routes: flags.routes,
            // Routes have clean URLs of their own.
            clean_urls: flags.clean_urls && !flags.routes,
            url: url.map(values::root),
            ..input::Options::default()
        })
    }
}

/// Stray spaces and backslashes count only if there is such a path.
fn as_typed(path: &Path) -> Result<PathBuf> {
    match path.to_str().filter(|_| !path.exists()).map(|text| text.trim().replace('\\', "/")) {
        Some(clean) if clean.is_empty() => Err(Error::usage("A path is blank")
            .hint("If it comes from a variable, check that it is set")),
        Some(clean) => Ok(clean.into()),
        None => Ok(path.to_owned()),
    }
}

/// A local store has no CDN, whatever the configuration says of the real site.
pub fn delivery(cdn: &CdnFlags, target: &Target) -> Result<Delivery> {
    if target.local.is_some() {
        return Ok(Delivery::default());
    }
    let is_none = |id: &String| id.eq_ignore_ascii_case("none");
    let (none, mut distributions): (Vec<_>, Vec<_>) =
        cdn.distribution.iter().cloned().partition(is_none);
    if !none.is_empty() && !distributions.is_empty() {
        return Err(Error::usage("--distribution names both `none` and a distribution")
            .hint("Leave out one of them"));
    }
    distributions.sort_unstable();
    distributions.dedup();
    Ok(Delivery {
        url: cdn.url.as_ref().map(values::root),
        distributions,
        declines_distributions: !none.is_empty(),
        zone: cdn.cloudflare_zone.clone().filter(|zone| !is_none(zone)),
        declines_zone: cdn.cloudflare_zone.as_ref().is_some_and(is_none),
    })
}
