//! What every command starts from: its settings, its observer, and the way to open its [`Site`].

use std::sync::{Arc, OnceLock};

use tokio::sync::OnceCell;

use super::commands::Command;
use super::flags::{Target, Writing};
use super::layers::Invocation;
use super::values::Location;
use crate::aws::{self, Session};
use crate::cdn::RetryingCdn;
use crate::cdn::cloudflare::Cloudflare;
use crate::cdn::cloudfront::CloudFront;
use crate::engine::function::Functions;
use crate::engine::invalidate::Cdns;
use crate::engine::{Interrupt, Site};
use crate::error::{Error, Kind, Result};
use crate::outcome::Observer;
use crate::state::State;
use crate::store::local::LocalStore;
use crate::store::s3::S3Store;
use crate::store::{Bucket, Pacer};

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

    /// The AWS session. It is loaded once, as signing in may ask for an MFA code.
    pub async fn session(&self, target: &Target) -> &Session {
        let endpoint_url = target.endpoint_url.as_ref();
        let options = aws::Options {
            region: target.region.clone(),
            profile: target.profile.clone(),
            endpoint_url: endpoint_url.map(|url| url.as_str().trim_end_matches('/').to_owned()),
        };
        self.session.get_or_init(|| Session::load(&options)).await
    }

    /// Opens the site in the target's bucket or folder.
    pub async fn open(&self, target: &Target, writing: &Writing) -> Result<&Site> {
        target.require()?;
        let site = match &target.bucket {
            Some(location) => self.open_in_bucket(location, target, writing).await,
            None => self.open_in_folder(target, writing),
        };
        Ok(self.site.get_or_init(|| site))
    }

    fn open_in_folder(&self, target: &Target, writing: &Writing) -> Site {
        let folder = target.local.as_deref().expect("a target is a bucket or a folder");
        let pacer = Arc::new(Pacer::new(target.max_requests()));
        let bucket = Bucket::new(Arc::new(LocalStore::new(folder)), &target.site_prefix(), pacer);
        let state = State::new(&bucket, None, !writing.no_lock);
        self.new_site(bucket, state, None, writing)
    }

    async fn open_in_bucket(
        &self,
        location: &Location,
        target: &Target,
        writing: &Writing,
    ) -> Site {
        let pacer = Arc::new(Pacer::new(target.max_requests()));
        let session = self.session(target).await;
        let prefix = target.site_prefix();
        let options = writing.options();
        let paced =
            |store: S3Store, prefix: &str| Bucket::new(Arc::new(store), prefix, pacer.clone());

        let store = S3Store::new(session, &location.bucket, options.clone());
        let state_in_site = paced(store.with_options(options.for_state()), &prefix);
        let state_elsewhere = target.state.as_ref().map(|state| {
            paced(S3Store::new(session, &state.bucket, options.for_state()), &state.prefix)
        });
        let state = State::new(&state_in_site, state_elsewhere.as_ref(), !writing.no_lock);

        let cloudfront = Arc::new(CloudFront::new(session));
        let cloudflare = Arc::new(Cloudflare::from_environment(session.ca_bundle.clone()));
        let cdns = Cdns {
            cloudfront: RetryingCdn(cloudfront.clone()),
            cloudflare: RetryingCdn(cloudflare),
            whole_bucket: paced(store, ""),
        };
        let bucket = cdns.whole_bucket.folder(&prefix);
        let functions = Functions::new(Some(cloudfront), bucket.clone());
        Site {
            functions,
            write_options: options,
            ..self.new_site(bucket, state, Some(cdns), writing)
        }
    }

    fn new_site(
        &self,
        bucket: Bucket,
        state: State,
        cdns: Option<Cdns>,
        writing: &Writing,
    ) -> Site {
        let observer = self.observer.clone();
        Site::new(bucket, state, cdns, writing.lock_timeout, observer, self.interrupt.clone())
    }

    /// Adds to a failure the state that it leaves the site in, if the command can change a site.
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

    /// Points a denied deploy to `doctor`. A deploy stops at the first right that it lacks, and
    /// others may be missing too.
    pub fn with_pointer_to_doctor(&self, mut failure: Error) -> Error {
        if matches!(self.invocation.cli.command, Command::Deploy(_))
            && failure.kind == Kind::AccessDenied
            && let Some(hint) = &mut failure.hint
        {
            hint.push_str(". Run `assetship doctor` to check all the permissions at once");
        }
        failure
    }
}
