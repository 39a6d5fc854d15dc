//! The order of the checks, and which of them need an earlier one to pass.

use super::canary::Canary;
use super::distribution::{self, Place};
use super::edge::{Edge, Served};
use super::invalidation::InvalidationTest;
use super::inventory::Inventory;
use super::{Options, Services, lifecycle, pages, routes, storage};
use crate::cdn::Distribution;
use crate::engine::Site;
use crate::error::{Kind, Result};
use crate::model::WriteOptions;
use crate::outcome::{Check, CheckName, CheckStatus, Work};
use crate::store::{Bucket, Store};

/// Runs the checks, and keeps their results even if it is interrupted.
pub struct Doctor<'a> {
    pub checks: Vec<Check>,
    site: &'a Site,
    services: &'a Services,
    options: &'a Options,
    canary: &'a Canary,
    /// How the next deploy would write its objects.
    write_options: WriteOptions,
}

impl<'a> Doctor<'a> {
    pub fn new(
        site: &'a Site,
        services: &'a Services,
        options: &'a Options,
        canary: &'a Canary,
    ) -> Self {
        Self {
            checks: Vec::new(),
            site,
            services,
            options,
            canary,
            write_options: site.write_options.clone(),
        }
    }

    pub async fn run(&mut self) {
        self.site.observer.stage("Trying the bucket", Work::Unmeasured);
        if !self.reach_bucket().await {
            return;
        }
        let distributions = self.read_distributions().await;
        let folder = self.served_folder(&distributions);
        let inventory = Inventory::read(&self.site.bucket).await;
        for inner in [Some(&*folder), inventory.script_folder()].into_iter().flatten() {
            if !inner.is_empty() {
                let _ = self.canary.adopt_leftovers(&self.site.bucket.folder(inner)).await;
            }
        }
        self.try_files(&self.site.bucket.folder(&folder)).await;
        self.try_state().await;
        self.try_delivery(&inventory, &folder).await;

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
            "Found credentials, and they were accepted",
        ));
        self.note(Check::of_result(
            CheckName::List,
            listed.map(|()| format!("Listed `{}`", bucket.address(""))),
        ));
        if self.has_passed(CheckName::List) {
            self.read_history().await;
            // The history's check has reported any failure to list its folder.
            let _ = self.canary.adopt_leftovers(state.folder()).await;
        }
        true
    }

    /// Reads the history, so that the test objects are written as the next deploy would write.
    async fn read_history(&mut self) {
        let read = storage::history(self.site).await.map(|(check, write_options)| {
            self.site.bucket.write_with(&write_options);
            self.site.state.folder().write_with(&write_options.for_state());
            self.services.store.write_with(&write_options);
            self.write_options = write_options;
            check
        });
        self.note_tried(CheckName::History, read);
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
            return self.skip(
                CheckName::Write,
                "No test file was written, as it could not be deleted afterwards",
            );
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
            self.skip(
                CheckName::ConditionalWrite,
                "Conditional writes are not needed with --no-lock",
            );
        } else if self.has_passed(CheckName::WriteState) && self.has_passed(CheckName::Read) {
            self.note(storage::conditional_writes(folder, self.canary).await);
        } else {
            self.skip(
                CheckName::ConditionalWrite,
                "Trying conditional writes needs the rights to write and to read",
            );
        }
    }

    /// Tries the way from the bucket to a visitor, with the test file that is in `folder`.
    async fn try_delivery(&mut self, inventory: &Inventory, folder: &str) {
        let edge = self.options.delivery.url.as_ref().map(|root| Edge {
            client: &self.services.client,
            root,
            bucket: &self.site.bucket,
            canary: self.canary,
            inventory,
        });
        let served = self.find_served(edge.as_ref(), folder).await;
        let stored_path = format!("{folder}{}", self.canary.file());
        let invalidation = InvalidationTest {
            invalidator: &self.site.invalidator,
            delivery: &self.options.delivery,
            path: served.as_ref().map_or(&stored_path, |served| &served.path),
            timeout: self.options.timeout,
        };
        let invalidated = if let (Some(edge), Some(served)) = (&edge, &served) {
            self.try_edge(edge, served, folder.is_empty()).await;
            invalidation.through_edge(edge).await
        } else {
            self.check_acl(inventory, &stored_path).await;
            invalidation.without_edge("no file came through the edge").await
        };
        self.note_tried(CheckName::Invalidate, invalidated);
    }

    async fn find_served(&mut self, edge: Option<&Edge<'_>>, folder: &str) -> Option<Served> {
        let Some(edge) = edge else {
            let check = Check::not_checked(
                CheckName::Edge,
                "No address was given, so the CDN was not tried",
            );
            self.note(check.remedy("Pass the site's public address with --url"));
            return None;
        };
        if !self.has_passed(CheckName::Write) {
            self.skip(CheckName::Edge, "No test file was written, so the CDN was not tried");
            return None;
        }
        self.site.observer.stage("Trying the edge", Work::Unmeasured);
        let found = edge.find_served(folder).await;
        let message = found.as_ref().map(|served| format!("Fetched {}", edge.url(&served.path)));
        self.note(Check::of_result(CheckName::Edge, message.map_err(Clone::clone)));
        found.ok()
    }

    async fn check_acl(&mut self, inventory: &Inventory, test_file: &str) {
        if self.write_options.acl.is_none()
            && self.has_passed(CheckName::Write)
            && let Some((old, _)) = inventory.sample()
        {
            self.note_tried(CheckName::Acl, storage::acl(&self.site.bucket, old, test_file).await);
        }
    }

    /// `serves_root` is false where the CDN sends only a folder of assets to the bucket.
    async fn try_edge(&mut self, edge: &Edge<'_>, served: &Served, serves_root: bool) {
        self.note(edge.file_headers(served));
        self.note_tried(CheckName::MissingFile, edge.missing_file(served).await);
        if self.options.routes {
            self.note(routes::at_edge(edge, served, self.options.function.is_some()).await);
        }
        let origin = self.options.origin.as_deref();
        if origin.is_some() || (serves_root && edge.inventory.is_asset_host()) {
            self.note_tried(CheckName::Cors, edge.cors(served, origin).await);
        }
        if !serves_root {
            return;
        }
        if self.has_passed(CheckName::WriteState) && self.services.state_store.is_none() {
            self.note(edge.hides_state().await);
        }
        if edge.inventory.is_asset_host() {
            return;
        }
        if edge.inventory.has_home_page {
            self.note_tried(CheckName::HomePage, pages::home(edge).await);
        }
        self.note_tried(CheckName::PageCaching, pages::caching(edge).await);
        if !self.has_passed(CheckName::Routes) {
            self.note_tried(CheckName::FolderUrls, pages::folder_urls(edge).await);
        }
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
            self.note(routes::in_settings(distributions, place, options.function.is_some()));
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
