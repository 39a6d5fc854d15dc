//! Keeping the CloudFront Function in step with the release.
//!
//! A function that holds this site's wildcards follows every later run, named or not: its
//! table lists the release's pages, so an old one would hide new pages.

use std::sync::Arc;

use crate::cdn::cloudfront::{Draft, FunctionApi};
use crate::error::{Error, Kind, Result};
use crate::model::{Files, Routes};
use crate::plan::history::History;
use crate::retry::{self, Cause};
use crate::routes::Router;
use crate::routes::function::{self, Existing, Holder, Wildcards};
use crate::store::Bucket;

/// A local store has no API, and needs none.
pub struct Functions {
    api: Option<Arc<dyn FunctionApi>>,
    /// A function's table names its site by the address of this.
    bucket: Bucket,
}

/// Why a run looks at a function.
#[derive(Debug, Clone)]
pub enum FunctionClaim {
    /// By `--function`. The run is refused if it cannot have it.
    Named(String),
    /// The release to restore has wildcards. A rollback goes on even without the function.
    Restored(String),
    /// A current release put wildcards there. They may have changed hands since.
    Inherited(String),
}

#[derive(Default)]
pub struct FunctionPlan {
    /// The function for the release to record.
    pub name: Option<String>,
    pub updates: Vec<Update>,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub struct Update {
    pub name: String,
    code: String,
    /// The URL path of the site's root, and a path below it that a wildcard answers for.
    root: String,
    sample: String,
}

impl FunctionClaim {
    fn name(&self) -> &str {
        let (Self::Named(name) | Self::Restored(name) | Self::Inherited(name)) = self;
        name
    }

    /// For a rollback to `routes`. Like the distribution, the live release's function comes first.
    pub fn to_restore(routes: Option<&Routes>, history: &History) -> Option<Self> {
        let routes = routes.filter(|routes| function::is_needed(routes))?;
        let live = history.live.as_ref().and_then(|live| live.routes.as_ref()?.function.as_deref());
        live.or(routes.function.as_deref()).map(|name| Self::Restored(name.to_owned()))
    }
}

impl Functions {
    pub fn new(api: Option<Arc<dyn FunctionApi>>, bucket: Bucket) -> Self {
        Self { api, bucket }
    }

    /// Which functions need new code for a release with these routes and files. It only reads.
    pub async fn plan(
        &self,
        routes: Option<&Routes>,
        files: &Files,
        history: &History,
        own: Option<FunctionClaim>,
    ) -> Result<FunctionPlan> {
        let mut plan = FunctionPlan::default();
        let Some(api) = &self.api else { return Ok(plan) };
        let needs_one = routes.is_some_and(function::is_needed);
        let root = routes.map_or("/", |routes| &routes.root);
        for claim in &claims(own, history) {
            let name = claim.name();
            let (live_code, existing) = match self.read(&**api, name, root).await {
                Ok(found) => found,
                Err(error) if is_out_of_reach(claim, &error) => {
                    plan.warnings.push(format!("{error}, so the function is left as it is"));
                    continue;
                }
                Err(error) => return Err(error),
            };
            if !may_replace(claim, &existing.holder) {
                continue;
            }
            if needs_one || matches!(claim, FunctionClaim::Named(_)) {
                plan.name.get_or_insert_with(|| name.to_owned());
            }
            let code =
                Wildcards::of(routes, files).code_replacing(&existing, &self.bucket.address(""));
            if code.trim_end() != live_code.trim_end() {
                let (name, root, sample) =
                    (name.to_owned(), root.to_owned(), sample(routes, files));
                plan.updates.push(Update { name, code, root, sample });
            }
        }
        if needs_one && plan.name.is_none() {
            plan.warnings.push(
                "The wildcard rules work only in the CloudFront Function: name it with --function, \
                 or publish the output of `assetship routes --code` yourself"
                    .to_owned(),
            );
        }
        Ok(plan)
    }

    /// Refuses a function that the site at the URL path `root` could not publish to. It only reads.
    pub async fn check(&self, name: &str, root: &str) -> Result<()> {
        match &self.api {
            Some(api) => self.read(&**api, name, root).await.map(drop),
            None => Ok(()),
        }
    }

    async fn read(
        &self,
        api: &dyn FunctionApi,
        name: &str,
        root: &str,
    ) -> Result<(String, Existing)> {
        let Some(code) = retry::request(name, || api.live_code(name)).await? else {
            return Err(Error::refused(format!(
                "There is no published CloudFront Function `{name}`"
            ))
            .hint(
                "Give the `Function` output of a stack with Routing=routes, or create and \
                     publish one with the output of `assetship routes --code`",
            ));
        };
        let Some(existing) = Existing::read(&code) else {
            return Err(Error::refused(format!("assetship did not write function `{name}`")).hint(
                "Name another, or replace its code with the output of `assetship routes --code` \
                 if it is no longer needed",
            ));
        };
        let other = match &existing.holder {
            Holder::Site(site) if *site != self.bucket.address("") => site,
            Holder::ExternallyManaged { root: other } if other != root => other,
            _ => return Ok((code, existing)),
        };
        Err(Error::refused(format!("Function `{name}` serves the wildcards of the site at `{other}`"))
            .hint(
                "Leave out --function, or give this site a distribution and function of its own. \
                 If that site is gone, replace the code with the output of `assetship routes --code`",
            ))
    }

    /// Stores and tests the new code, which no visitor sees yet. So a missing permission or
    /// a fault in the code stops the run before any page changes.
    pub async fn stage(&self, updates: &[Update]) -> Result<Vec<(Update, Draft)>> {
        let Some(api) = &self.api else { return Ok(Vec::new()) };
        let mut staged = Vec::new();
        for update in updates {
            let Update { name, code, root, sample } = update;
            // Another site's run holds another lock, and may have taken it since the plan.
            self.read(&**api, name, root).await?;
            let draft = retry::request(name, || api.write_draft(name, code)).await?;
            test(&**api, name, &draft, &format!("{root}{sample}")).await?;
            staged.push((update.clone(), draft));
        }
        Ok(staged)
    }

    pub async fn publish(&self, staged: &[(Update, Draft)]) -> Result<()> {
        let Some(api) = &self.api else { return Ok(()) };
        for (Update { name, code, .. }, draft) in staged {
            let publish = || self.bucket.pacer().gate.pass(api.publish(name, draft));
            let Err(fault) = retry::request(name, publish).await else { continue };
            // A lost reply is not a lost write.
            let live = retry::request(name, || api.live_code(name)).await;
            if !matches!(live, Ok(Some(live)) if live == *code) {
                return Err(fault.into());
            }
        }
        Ok(())
    }
}

/// Each function once, the run's own first.
fn claims(own: Option<FunctionClaim>, history: &History) -> Vec<FunctionClaim> {
    let mut claims = Vec::from_iter(own);
    for routes in history.current().filter_map(|release| release.routes.as_ref()) {
        if let Some(name) = &routes.function
            && function::is_needed(routes)
            && claims.iter().all(|claim| claim.name() != name)
        {
            claims.push(FunctionClaim::Inherited(name.clone()));
        }
    }
    claims
}

/// A function that was deleted, taken over or put beyond this role must not hold up every later run.
fn is_out_of_reach(claim: &FunctionClaim, error: &Error) -> bool {
    !matches!(claim, FunctionClaim::Named(_))
        && matches!(error.kind, Kind::Refused | Kind::AccessDenied)
}

/// `holder` is not another site.
fn may_replace(claim: &FunctionClaim, holder: &Holder) -> bool {
    match holder {
        Holder::Site(_) => true,
        Holder::Nobody => !matches!(claim, FunctionClaim::Inherited(_)),
        // Someone keeps it in Terraform or the like.
        Holder::ExternallyManaged { .. } => matches!(claim, FunctionClaim::Named(_)),
    }
}

/// For the last wildcard, so that the test runs through them all.
fn sample(routes: Option<&Routes>, files: &Files) -> String {
    let last = routes.and_then(|routes| Router::new(routes, files).wildcard_samples().pop());
    last.unwrap_or_default().trim_start_matches('/').to_owned()
}

async fn test(api: &dyn FunctionApi, name: &str, draft: &Draft, uri: &str) -> Result<()> {
    for event in function::test_events(uri) {
        match retry::request(name, || api.test(name, draft, &event))
            .await
            .map(|result| result.error)
        {
            Ok(None) => {}
            Ok(Some(message)) => {
                return Err(Error::failed(format!(
                    "The new code of function `{name}` failed its test"
                ))
                .details([message])
                .hint("It was not published. This is a bug in assetship; please report it"));
            }
            Err(fault) if fault.cause == Cause::Unsupported => break,
            Err(fault) => return Err(fault.into()),
        }
    }
    Ok(())
}
