//! The order of the checks, and which of them need an earlier one to pass.

use super::canary::Canary;
use super::distribution::{self, Place};
use super::invalidation::Trial;
use super::visitor::Visitor;
use super::{Options, Services, edge, lifecycle, routes, storage};
use crate::cdn::Distribution;
use crate::engine::Site;
use crate::error::{Kind, Result};
use crate::outcome::{Check, CheckName, CheckStatus, Work};
use crate::store::Bucket;

/// Runs the checks, and keeps their results even if it is interrupted.
pub struct Doctor<'a> {
    pub checks: Vec<Check>,
    site: &'a Site,
    services: &'a Services,
    options: &'a Options,
    canary: &'a Canary,
}

impl<'a> Doctor<'a> {
    pub fn new(
        site: &'a Site,
        services: &'a Services,
        options: &'a Options,
        canary: &'a Canary,
    ) -> Self {
        Self { checks: Vec::new(), site, services, options, canary }
    }

    pub async fn run(&mut self) {
        self.site.observer.stage("Trying the bucket", Work::Unmeasured);
        if !self.reach_bucket().await {
            return;
        }
        let distributions = self.read_distributions().await;
        let folder = self.served_folder(&distributions);
        let bucket = self.site.bucket.folder(&folder);
        self.try_files(&bucket).await;
        self.try_state().await;

        let (client, root) = (&self.services.client, self.options.delivery.url.as_ref());
        let visitor = root.map(|root| Visitor { client, root, folder: &folder });
        match &visitor {
            Some(visitor) if self.has_passed(CheckName::Write) => {
                self.try_edge(visitor, &bucket).await
            }
            Some(_) => self.skip(CheckName::Edge, "There is no file to ask for"),
            None => self.note(
                Check::not_checked(CheckName::Edge, "There is no address to ask")
                    .remedy("Pass the site's public address with --url"),
            ),
        }
        self.try_invalidation(visitor.as_ref(), &bucket, &folder).await;

        self.site.observer.stage("Reading the settings", Work::Unmeasured);
        for distribution in &distributions {
            self.check_distribution(distribution).await;
        }
        self.check_host(&distributions);
        self.check_function(&distributions).await;
        self.checks.extend(lifecycle::check(&self.services.store, &self.site.bucket).await);
        if let Some(store) = &self.services.state_store {
            self.checks.extend(lifecycle::check(store, self.site.state.folder()).await);
        }
    }

    /// Lists the bucket, and says whether any other request is worth trying.
    async fn reach_bucket(&mut self) -> bool {
        let Site { bucket, state, .. } = self.site;
        let listed = self.canary.adopt_leftovers(bucket).await;
        if let Err(error) = &listed
            && error.kind != Kind::AccessDenied
        {
            let name = if error.kind == Kind::Credentials {
                CheckName::Credentials
            } else {
                CheckName::List
            };
            self.note(Check::of_error(name, CheckStatus::Failed, error.clone()));
            return false;
        }
        self.note(Check::passed(
            CheckName::Credentials,
            "Found credentials, and the store knows them",
        ));
        self.note(Check::of_result(
            CheckName::List,
            listed.map(|()| format!("Listed `{}`", bucket.address(""))),
        ));
        if self.has_passed(CheckName::List) {
            self.note(storage::history(state).await);
            // The history's check has reported any failure to list its folder.
            let _ = self.canary.adopt_leftovers(state.folder()).await;
        }
        true
    }

    async fn read_distributions(&mut self) -> Vec<Distribution> {
        let mut distributions = Vec::new();
        for id in &self.options.delivery.distributions {
            match self.services.cloudfront.distribution(id).await {
                Ok(distribution) => distributions.push(distribution),
                Err(error) if error.kind == Kind::NotFound => {
                    self.note(Check::of_error(CheckName::Origin, CheckStatus::Failed, error));
                }
                Err(error) => {
                    self.note(Check::of_error(CheckName::Origin, CheckStatus::NotChecked, error))
                }
            }
        }
        distributions
    }

    /// The site's folder that the CDN sends to the bucket, such as `assets/`. It is usually empty.
    fn served_folder(&self, distributions: &[Distribution]) -> String {
        let mut behaviors = distributions.iter().flat_map(|each| self.place().behaviors(each));
        behaviors.next().map(|(folder, _)| folder).unwrap_or_default()
    }

    async fn try_files(&mut self, bucket: &Bucket) {
        self.note(storage::delete(bucket, self.canary).await);
        if !self.has_passed(CheckName::Delete) {
            return self.skip(CheckName::Write, "Nothing is written that could not be deleted");
        }
        if bucket.prefix() != self.site.bucket.prefix() {
            let _ = self.canary.adopt_leftovers(bucket).await;
        }
        self.note(storage::write(bucket, self.canary).await);
        if self.has_passed(CheckName::Write) {
            self.note(storage::read(bucket, self.canary).await);
            self.note(storage::multipart(&self.services.store, bucket, self.canary).await);
        }
    }

    async fn try_state(&mut self) {
        let folder = self.site.state.folder();
        if self.has_passed(CheckName::Write) {
            self.note(storage::write_state(folder, self.canary).await);
        }
        if self.options.no_lock {
            self.skip(CheckName::ConditionalWrite, "--no-lock does without them");
        } else if self.has_passed(CheckName::WriteState) && self.has_passed(CheckName::Read) {
            self.note(storage::conditional_writes(folder, self.canary).await);
        } else {
            self.skip(CheckName::ConditionalWrite, "They need the rights to write and to read");
        }
    }

    async fn try_edge(&mut self, visitor: &Visitor<'_>, bucket: &Bucket) {
        let canary = self.canary;
        self.site.observer.stage("Trying the edge", Work::Unmeasured);
        self.note(edge::serves(visitor, canary).await);
        if !self.has_passed(CheckName::Edge) {
            return;
        }
        self.note_tried(CheckName::MissingFile, edge::missing_file(visitor, canary).await);
        if self.options.routes {
            self.note_tried(CheckName::Routes, routes::at_edge(visitor, canary).await);
        }
        if !visitor.folder.is_empty() {
            return;
        }
        if self.has_passed(CheckName::WriteState) && self.services.state_store.is_none() {
            self.note(edge::hides_state(visitor, canary).await);
        }
        if let Err(error) = canary.put(bucket, &canary.page(), 1, &edge::page_headers()).await {
            return self.note(Check::of_error(CheckName::PageCaching, CheckStatus::Failed, error));
        }
        self.note_tried(CheckName::PageCaching, edge::page_lifetime(visitor, canary).await);
        if !self.options.routes {
            self.note_tried(CheckName::FolderUrls, edge::folder_urls(visitor, canary).await);
        }
    }

    async fn try_invalidation(
        &mut self,
        visitor: Option<&Visitor<'_>>,
        bucket: &Bucket,
        folder: &str,
    ) {
        let trial = Trial {
            invalidator: &self.site.invalidator,
            delivery: &self.options.delivery,
            canary: self.canary,
            folder,
            timeout: self.options.timeout,
        };
        let tried = match visitor {
            Some(visitor) if self.has_passed(CheckName::Edge) => {
                trial.through_edge(visitor, bucket).await
            }
            _ => trial.without_edge("no file came through the edge").await,
        };
        self.note_tried(CheckName::Invalidate, tried);
    }

    async fn check_distribution(&mut self, found: &Distribution) {
        let was_served = self.has_passed(CheckName::Edge);
        self.note(distribution::origin(found, self.place(), &self.options.host, was_served));
        if !was_served {
            self.note(distribution::error_responses(found));
        }
        if self.options.uses_cache_tags {
            self.note(distribution::cache_tags(found));
        }
        let mut lifetimes = Vec::new();
        for (_, behavior) in self.place().behaviors(found) {
            match self.services.cloudfront.lifetimes(behavior).await {
                Ok(read) => lifetimes.push(read),
                Err(error) => {
                    return self.note(Check::of_error(
                        CheckName::CachePolicy,
                        CheckStatus::NotChecked,
                        error,
                    ));
                }
            }
        }
        if !lifetimes.is_empty() {
            self.note(distribution::caching(&found.id, &lifetimes));
        }
    }

    async fn check_function(&mut self, distributions: &[Distribution]) {
        let options = self.options;
        let place = self.place();
        let was_tried = self.checks.iter().any(|check| check.name == CheckName::Routes);
        if options.routes && !was_tried {
            self.note(routes::in_settings(distributions, place));
        }
        if let Some(name) = &options.function {
            let root = place.root(distributions.first().unwrap_or(&Distribution::default()));
            let checked = self.site.functions.check(name, &root).await;
            self.note(routes::function(name, checked, distributions, place));
        }
    }

    fn check_host(&mut self, distributions: &[Distribution]) {
        let Options { delivery, host, .. } = self.options;
        let has_read_all = distributions.len() == delivery.distributions.len();
        let faces_visitors = !host.is_empty() && delivery.zone.is_none();
        if has_read_all && faces_visitors && !distributions.is_empty() {
            self.note(distribution::host(distributions, host));
        }
    }

    fn place(&self) -> Place<'a> {
        Place {
            bucket: self.site.bucket.name(),
            prefix: self.site.bucket.prefix(),
            url_path: self.options.delivery.url.as_ref().map(url::Url::path),
        }
    }

    fn note(&mut self, check: Check) {
        self.checks.push(check);
    }

    fn note_tried(&mut self, name: CheckName, tried: Result<Check>) {
        self.note(tried.unwrap_or_else(|error| Check::of_error(name, CheckStatus::Failed, error)));
    }

    fn skip(&mut self, name: CheckName, reason: &str) {
        self.note(Check::not_checked(name, reason));
    }

    fn has_passed(&self, name: CheckName) -> bool {
        self.checks.iter().any(|check| check.name == name && check.status == CheckStatus::Passed)
    }
}
