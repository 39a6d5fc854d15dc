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

#[derive(Default)]
pub struct Invalidations {
    pub(super) distributions: Vec<Planned>,
    pub(super) zone: Option<Planned>,
    /// How long the zone's turn waits for the distributions'.
    pub(super) timeout: Duration,
}

/// One distribution's or zone's share.
pub(super) struct Planned {
    pub cdn: RetryingCdn,
    pub id: String,
    /// What goes before each path: nothing for CloudFront, the scheme and host for Cloudflare.
    pub origin: String,
    pub roots: Roots,
    pub scope: Scope,
    pub neighbours: Arc<Neighbours>,
    pub spared: Spared,
    pub paths: Vec<String>,
}

impl Planned {
    pub async fn refine(&mut self, observer: &dyn Observer) {
        let cover = |spared: &Spared| self.scope.paths(Reach::AsAsked, spared);
        self.neighbours.avoid(&self.roots, &mut self.paths, &mut self.spared, cover).await;
        if self.roots.is_guess {
            observer.warn(format!(
                "Cannot tell at which path distribution {} serves this prefix, so the invalidation \
                 takes it to be `{}` and may miss; pass --url",
                self.id, self.roots.site.root
            ));
        }
        if let Some(eviction) = self.spared.eviction(&self.paths) {
            observer.warn(format!("The invalidation is widened to {eviction}; {}", self.remedy()));
        }
    }

    fn remedy(&self) -> String {
        let exact = self.scope.exact_paths();
        if self.spared.eviction(&exact).is_some() {
            return "only a wildcard can name a changed wildcard rule, or a path with `~`, `'` or `*`"
                .to_owned();
        }
        let (paths, cost) = (human::count(exact.len(), "path"), invalidation::cost(exact.len()));
        format!("--invalidate exact would send {paths} (at most ${cost:.2})")
    }

    /// A rejected path would be owed for good, so each rejection is met with a wider cover.
    pub async fn send(&self, observer: &dyn Observer) -> Result<Vec<Ticket>> {
        let (mut paths, mut spared) = (self.paths.clone(), self.spared.clone());
        let mut fallbacks = self.scope.fallbacks().iter();
        let (mut tickets, mut first_rejection) = (Vec::new(), None);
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

    /// As the CDN takes them.
    fn unsent(&self, paths: &[String], tickets: &[Ticket]) -> Vec<String> {
        let sent: BTreeSet<&String> = tickets.iter().flat_map(|ticket| &ticket.paths).collect();
        let named = paths.iter().map(|path| format!("{}{path}", self.origin));
        named.filter(|path| !sent.contains(path)).collect()
    }

    /// Those that were accepted, or else those that are planned.
    fn reported_paths(&self, tickets: &[Ticket]) -> Vec<String> {
        if tickets.is_empty() {
            return self.paths.clone();
        }
        let own = tickets.iter().filter(|ticket| ticket.target == self.id);
        let paths = own.flat_map(|ticket| &ticket.paths);
        paths.map(|path| path[self.origin.len()..].to_owned()).collect()
    }
}

impl Invalidations {
    pub(super) fn each(&self) -> impl Iterator<Item = &Planned> {
        self.distributions.iter().chain(&self.zone)
    }

    /// For before the first write, so that a missing token does not leave a site half updated.
    pub fn require_credentials(&self) -> Result<()> {
        self.each().try_for_each(|planned| planned.cdn.0.require_credentials(&planned.id))
    }

    pub fn report(
        &self,
        tickets: &[Ticket],
        status: InvalidationStatus,
    ) -> Option<InvalidationReport> {
        let (mut paths, mut billed_paths, mut widened) = (BTreeSet::new(), 0, false);
        for planned in self.each() {
            let own = planned.reported_paths(tickets);
            // Cloudflare charges nothing.
            if planned.origin.is_empty() {
                billed_paths += own.len();
            }
            widened |= planned.spared.eviction(&own).is_some();
            paths.extend(own);
        }
        if paths.is_empty() {
            return None;
        }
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
