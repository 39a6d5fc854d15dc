//! Deciding which functions a run must update or wait for.

use std::collections::BTreeSet;

use super::{Functions, LiveCode, with_way_out};
use crate::cdn::cloudfront::FunctionApi;
use crate::error::{Error, Kind, Result};
use crate::model::{Files, FunctionClaims, Head, Release, Routes};
use crate::plan::history::History;
use crate::routes::function::{self, Holder, Wildcards};

/// What `--function` says.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum FunctionChoice {
    /// The flag is left out, so the site keeps the function that it has.
    #[default]
    Unchanged,
    Named(String),
    /// `--function none` gives up the site's claims.
    Declined,
}

impl FunctionChoice {
    pub fn from_flag(flag: Option<&str>) -> Self {
        match flag {
            None => Self::Unchanged,
            Some(name) if name.eq_ignore_ascii_case("none") => Self::Declined,
            Some(name) => Self::Named(name.to_owned()),
        }
    }

    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Named(name) => Some(name),
            Self::Unchanged | Self::Declined => None,
        }
    }
}

/// The release that the site's functions are to serve.
pub struct FunctionRequest<'a> {
    pub routes: Option<&'a Routes>,
    pub files: &'a Files,
    pub choice: &'a FunctionChoice,
    /// Whether the run is a deploy. Only a deploy takes over the function that it names, or is
    /// refused if it cannot.
    pub is_deploy: bool,
}

/// What a run must do about the site's functions.
#[derive(Default)]
pub struct FunctionPlan {
    /// The function for the release to record.
    pub name: Option<String>,
    /// The site's claims once the run has committed.
    pub claims: FunctionClaims,
    /// Whether the run begins or ends a claim.
    pub changes_claims: bool,
    /// Whether visitors may have been getting other wildcards than the live release's.
    pub was_out_of_step: bool,
    pub warnings: Vec<String>,
    pub(super) updates: Vec<Update>,
    /// Why a function that must change cannot be read.
    pub(super) denial: Option<Error>,
}

/// One function that a run publishes to, or only waits for.
#[derive(Clone)]
pub(super) struct Update {
    pub name: String,
    /// The new code, or `None` if an earlier run has published it.
    pub code: Option<String>,
    /// Whether the edges may have other wildcards, so that the run cannot do without the wait.
    pub is_required: bool,
    /// The URL path of the site's root.
    pub root: String,
    /// The events to test the code on.
    pub test_events: [String; 2],
}

impl FunctionPlan {
    /// Whether the run has no function to publish or to wait for.
    pub fn is_idle(&self) -> bool {
        self.updates.is_empty() && self.denial.is_none()
    }

    /// The functions that get new code.
    pub fn published(&self) -> impl Iterator<Item = &String> {
        self.updates.iter().filter(|update| update.code.is_some()).map(|update| &update.name)
    }

    /// Fails if it is already known that a function cannot be brought in step.
    pub fn require_access(&self) -> Result<()> {
        self.denial.clone().map_or(Ok(()), Err)
    }

    /// Claims the run's functions, ahead of its first publish.
    pub fn begin(&self, head: &mut Head) {
        head.functions.claimed.extend(self.claims.claimed.iter().cloned());
    }

    fn keep(&mut self, name: &str) {
        self.name.get_or_insert_with(|| name.to_owned());
        self.claims.claimed.insert(name.to_owned());
    }
}

impl Functions {
    /// Works out what the run must do for the site's functions to serve a release. It only reads.
    pub async fn plan(
        &self,
        request: FunctionRequest<'_>,
        head: &Head,
        history: &History,
    ) -> Result<FunctionPlan> {
        let mut plan = FunctionPlan::default();
        let Some(api) = self.api.as_deref() else { return Ok(plan) };
        let claimed = claimed_functions(head, history);
        if *request.choice == FunctionChoice::Declined {
            plan.claims.is_declined = true;
            plan.changes_claims = !claimed.is_empty();
            return Ok(plan);
        }
        plan.claims.is_declined = head.functions.is_declined && request.choice.name().is_none();
        let names = candidates(&request, &claimed, head, history);
        if !names.is_empty() {
            let wildcards = WildcardChange::of(&request, history);
            for name in names {
                self.plan_one(api, &mut plan, name, &request, &wildcards, head).await?;
            }
        }
        plan.changes_claims =
            plan.claims.claimed != BTreeSet::from_iter(claimed.into_iter().cloned());

        if !request.has_wildcards() {
            // The name is kept for a later rollback to a release with wildcards.
            let named = request.choice.name().filter(|_| request.is_deploy);
            plan.name = named.or(recorded_function(history).map(String::as_str)).map(str::to_owned);
        } else if plan.name.is_none() {
            plan.warnings.push(
                "This site's wildcard rules work only in a CloudFront Function. To have assetship \
                 update that function, name it with --function. If you manage it yourself, publish \
                 the code that `assetship routes --code` prints"
                    .to_owned(),
            );
        }
        Ok(plan)
    }

    async fn plan_one(
        &self,
        api: &dyn FunctionApi,
        plan: &mut FunctionPlan,
        name: &str,
        request: &FunctionRequest<'_>,
        wildcards: &WildcardChange,
        head: &Head,
    ) -> Result<()> {
        let takes_over = request.is_deploy && request.choice.name() == Some(name);
        let root = request.routes.map_or("/", |routes| &routes.root);

        let live = match self.read(api, name, root).await {
            Ok(live) => live,
            Err(error) if takes_over => return Err(error),
            Err(error) if error.kind == Kind::Refused => {
                plan.warnings.push(format!(
                    "{error}. This command goes on, but does not update that function"
                ));
                return Ok(());
            }
            Err(error) => {
                if wildcards.differs {
                    plan.denial.get_or_insert(with_way_out(error));
                } else {
                    plan.warnings.push(format!(
                        "{error}. This command goes on without reading the function, because the \
                         wildcard rules need no change"
                    ));
                }
                if request.has_wildcards() || head.functions.claimed.contains(name) {
                    plan.keep(name);
                }
                return Ok(());
            }
        };
        let is_first_choice = request.has_wildcards() && plan.name.is_none();
        let may_publish = match live.existing.holder {
            Holder::Site(_) => true,
            // A stack's update empties it, and so does a run that dropped the wildcards and died.
            Holder::Nobody => takes_over || is_first_choice,
            // Someone keeps it in Terraform or the like.
            Holder::ExternallyManaged { .. } if !takes_over => return Ok(()),
            Holder::ExternallyManaged { .. } => true,
        };
        if may_publish && request.has_wildcards() {
            plan.keep(name);
        }
        let code = self.new_code(&live, &wildcards.new).filter(|_| may_publish);
        // A run that never finished may have published code that is still on its way.
        let follows_dead_run = head.unfinished().next().is_some();
        if code.is_some() || wildcards.differs || follows_dead_run {
            plan.was_out_of_step |=
                follows_dead_run || self.new_code(&live, &wildcards.recorded).is_some();
            plan.updates.push(Update {
                name: name.to_owned(),
                is_required: code.is_some() || wildcards.differs,
                code,
                root: root.to_owned(),
                test_events: function::test_events(request.routes, &self.bucket.address("")),
            });
        }
        Ok(())
    }

    /// The code that carries `wildcards`, unless that is the live code.
    fn new_code(&self, live: &LiveCode, wildcards: &Wildcards) -> Option<String> {
        let code = wildcards.code_replacing(&live.existing, &self.bucket.address(""));
        (code.trim_end() != live.text.trim_end()).then_some(code)
    }
}

impl FunctionRequest<'_> {
    fn has_wildcards(&self) -> bool {
        self.routes.is_some_and(function::is_needed)
    }
}

/// The functions that may hold the site's wildcards, the newest first. Records name them too,
/// which covers a head that was lost, or that a version with no claims wrote.
fn claimed_functions<'a>(head: &'a Head, history: &'a History) -> Vec<&'a String> {
    let current = history.current().filter_map(|release| release.routes.as_ref());
    let with_wildcards = current.filter(|routes| function::is_needed(routes));
    let mut names: Vec<&String> = with_wildcards.filter_map(|it| it.function.as_ref()).collect();
    names.reverse();
    names.extend(&head.functions.claimed);
    names
}

/// The functions that a run looks at, each once, and the one for its release first.
fn candidates<'a>(
    request: &FunctionRequest<'a>,
    claimed: &[&'a String],
    head: &Head,
    history: &'a History,
) -> Vec<&'a str> {
    let mut names = Vec::from_iter(request.choice.name());
    names.extend(claimed.iter().map(|name| name.as_str()));
    let restores_wildcards = !request.is_deploy && request.has_wildcards();
    if names.is_empty() && restores_wildcards && !head.functions.is_declined {
        // Like the distribution, the live release's function comes before the restored one's.
        let restored = request.routes.and_then(|routes| routes.function.as_ref());
        names.extend(recorded_function(history).or(restored).map(String::as_str));
    }
    let mut seen = BTreeSet::new();
    names.retain(|name| seen.insert(*name));
    names
}

fn recorded_function(history: &History) -> Option<&String> {
    history.live_routes()?.function.as_ref()
}

/// The wildcards before and after a run, as far as records tell.
struct WildcardChange {
    /// The live release's wildcards. Before its first release, a site has none.
    recorded: Wildcards,
    new: Wildcards,
    /// Whether any release that visitors may be seeing has other wildcards than the new ones.
    differs: bool,
}

impl WildcardChange {
    fn of(request: &FunctionRequest<'_>, history: &History) -> Self {
        let of_release = |release: &Release| Wildcards::of(release.routes.as_ref(), &release.files);
        let recorded = history.live.as_ref().map(of_release).unwrap_or_default();
        let new = Wildcards::of(request.routes, request.files);
        let code = new.code();
        let is_unknown = history.has_releases && history.live.is_none();
        let differs = is_unknown
            || recorded.code() != code
            || history.unfinished_releases().any(|release| of_release(release).code() != code);
        Self { recorded, new, differs }
    }
}
