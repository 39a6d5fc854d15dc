use url::Url;

/// How a site reaches its visitors. A part that is empty was left open, unless it was declined.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Delivery {
    /// The public address of the site's root, ending in `/`.
    pub url: Option<Url>,
    pub distributions: Vec<String>,
    /// Whether `--distribution none` said that the site has no distribution.
    pub declines_distributions: bool,
    /// The ID of the Cloudflare zone.
    pub zone: Option<String>,
    /// Whether `--cloudflare-zone none` said that the site has no zone.
    pub declines_zone: bool,
}

impl Delivery {
    /// Fills what this one leaves open from `fallback`.
    pub fn or(mut self, fallback: &Self) -> Self {
        self.url = self.url.or_else(|| fallback.url.clone());
        if self.leaves_distributions_open() {
            self.distributions.clone_from(&fallback.distributions);
            self.declines_distributions = fallback.declines_distributions;
        }
        if self.leaves_zone_open() {
            self.zone.clone_from(&fallback.zone);
            self.declines_zone = fallback.declines_zone;
        }
        self
    }

    /// Whether this names a cache that an invalidation for `earlier` did not reach.
    pub fn reaches_beyond(&self, earlier: &Self) -> bool {
        let adds_distribution =
            self.distributions.iter().any(|id| !earlier.distributions.contains(id));
        let moves_root = self
            .url
            .as_ref()
            .is_some_and(|url| url.path() != earlier.url.as_ref().map_or("/", Url::path));
        let moves_in_cloudflare = (&self.zone, &self.url) != (&earlier.zone, &earlier.url);
        adds_distribution
            || (!self.distributions.is_empty() && moves_root)
            || (self.zone.is_some() && moves_in_cloudflare)
    }

    pub fn leaves_distributions_open(&self) -> bool {
        self.distributions.is_empty() && !self.declines_distributions
    }

    pub fn leaves_zone_open(&self) -> bool {
        self.zone.is_none() && !self.declines_zone
    }
}
