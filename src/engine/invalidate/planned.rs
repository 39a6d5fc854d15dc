//! What each CDN is to invalidate, and how that is sent and reported.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::neighbours::Neighbours;
use crate::cdn::{RetryingCdn, Ticket};
use crate::error::Result;
use crate::human;
use crate::outcome::{InvalidationReport, InvalidationStatus, Observer};
use crate::plan::invalidation::{self, Reach, Roots, Scope, Spared};

/// The planned invalidations of all of a site's CDNs.
#[derive(Default)]
pub struct Invalidations {
    pub(super) distributions: Vec<CdnPlan>,
    pub(super) zone: Option<CdnPlan>,
    /// How long the zone's purge waits for the distributions' invalidations.
    pub zone_timeout: Duration,
}

/// What one distribution or zone is to invalidate.
pub(super) struct CdnPlan {
    pub cdn: RetryingCdn,
    pub id: String,
    /// What goes before each path: nothing for CloudFront, the scheme and host for Cloudflare.
    pub url_prefix: String,
    pub roots: Roots,
    pub scope: Scope,
    pub neighbours: Arc<Neighbours>,
    pub spared: Spared,
    pub paths: Vec<String>,
}

impl CdnPlan {
    /// Keeps the wildcards off what should stay cached, and warns where that is not possible.
    pub async fn refine(&mut self, observer: &dyn Observer) {
        let cover = |spared: &Spared| self.scope.paths(Reach::AsAsked, spared);
        self.neighbours.avoid(&self.roots, &mut self.paths, &mut self.spared, cover).await;
        if self.roots.is_guess {
            observer.warn(format!(
                "Cannot tell at which URL path distribution {} serves this prefix. The \
                 invalidation assumes `{}`, and leaves old pages cached if that is wrong. Pass \
                 --url to be sure",
                self.id, self.roots.site.root
            ));
        }
        if let Some(eviction) = self.spared.eviction(&self.paths) {
            observer.warn(format!("The invalidation is widened to {eviction}. {}", self.remedy()));
        }
    }

    fn remedy(&self) -> String {
        let exact = self.scope.exact_paths();
        if self.spared.eviction(&exact).is_some() {
            return "A path with `~`, `'` or `*` in it can only be invalidated by a wildcard"
                .to_owned();
        }
        let paths = human::count(exact.len(), "path");
        let cost = invalidation::cost(exact.len());
        format!("Passing --invalidate exact would send {paths} instead (at most ${cost:.2})")
    }

    /// Sends the paths, and wider ones after each rejection. A rejected path would otherwise stay
    /// pending for good.
    pub async fn send(&self, observer: &dyn Observer) -> Result<Vec<Ticket>> {
        let mut paths = self.paths.clone();
        let mut spared = self.spared.clone();
        let mut fallbacks = self.scope.fallbacks().iter();
        let mut tickets = Vec::new();
        let mut first_rejection = None;
        loop {
            let unsent = self.unsent(&paths, &tickets);
            let sent = self.cdn.invalidate(&self.id, &unsent).await?;
            tickets.extend(sent.tickets);
            let Some(rejection) = sent.rejection else { break };
            let rejection = first_rejection.get_or_insert(rejection);
            let rejected = paths.clone();
            while paths == rejected {
                let reach = *fallbacks.next().ok_or_else(|| rejection.clone())?;
                paths = self.scope.paths(reach, &spared);
                let cover = |spared: &Spared| self.scope.paths(reach, spared);
                self.neighbours.avoid(&self.roots, &mut paths, &mut spared, cover).await;
            }
        }
        if let Some(rejection) = first_rejection {
            let wider = match spared.eviction(&paths) {
                Some(eviction) => eviction.to_string(),
                None => human::count(paths.len(), "other path"),
            };
            observer.warn(format!("{rejection}. The invalidation was widened to {wider}"));
        }
        Ok(tickets)
    }

    /// The `paths` that no ticket covers, spelled as the CDN takes them.
    fn unsent(&self, paths: &[String], tickets: &[Ticket]) -> Vec<String> {
        let sent: BTreeSet<&String> = tickets.iter().flat_map(|ticket| &ticket.paths).collect();
        let named = paths.iter().map(|path| format!("{}{path}", self.url_prefix));
        named.filter(|path| !sent.contains(path)).collect()
    }

    /// The paths that were accepted, or the planned ones if nothing has been sent.
    fn reported_paths(&self, tickets: &[Ticket]) -> Vec<String> {
        if tickets.is_empty() {
            return self.paths.clone();
        }
        let own = tickets.iter().filter(|ticket| ticket.target == self.id);
        let paths = own.flat_map(|ticket| &ticket.paths);
        paths.map(|path| path[self.url_prefix.len()..].to_owned()).collect()
    }
}

impl Invalidations {
    pub fn is_empty(&self) -> bool {
        self.each().next().is_none()
    }

    fn each(&self) -> impl Iterator<Item = &CdnPlan> {
        self.distributions.iter().chain(&self.zone)
    }

    /// Fails if a CDN lacks its token. Call it before the first write, so that no site is left half
    /// updated.
    pub fn require_credentials(&self) -> Result<()> {
        self.each().try_for_each(|planned| planned.cdn.0.require_credentials(&planned.id))
    }

    pub fn report(
        &self,
        tickets: &[Ticket],
        status: InvalidationStatus,
    ) -> Option<InvalidationReport> {
        let mut paths = BTreeSet::new();
        let mut widened = false;
        for planned in self.each() {
            let own = planned.reported_paths(tickets);
            widened |= planned.spared.eviction(&own).is_some();
            paths.extend(own);
        }
        if paths.is_empty() {
            return None;
        }
        // Cloudflare charges nothing.
        let billed_paths =
            self.distributions.iter().map(|planned| planned.reported_paths(tickets).len()).sum();
        Some(InvalidationReport {
            status,
            distributions: self.distributions.iter().map(|planned| planned.id.clone()).collect(),
            cloudflare_zone: self.zone.as_ref().map(|planned| planned.id.clone()),
            ids: tickets.iter().filter_map(|ticket| ticket.id.clone()).collect(),
            paths: paths.into_iter().collect(),
            billed_paths,
            max_cost_usd: invalidation::cost(billed_paths),
            widened,
        })
    }
}
