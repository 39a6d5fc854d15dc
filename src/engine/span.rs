//! Cutting a listing into spans that can be read at once, at keys that the site is known to have.

use crate::store::{BATCH, ListQuery};

/// How many of the site's own keys one span covers. The rest of a page is for others' keys.
const OWN_KEYS_PER_SPAN: usize = 900;
pub const MAX_CONCURRENT_SPANS: usize = 16;

/// The keys that start with `prefix`, beyond `after` and up to `until`.
pub struct Span<'a> {
    prefix: String,
    pub after: Option<&'a str>,
    pub until: Option<&'a str>,
}

impl<'a> Span<'a> {
    /// The spans that together cover `prefix`. `own_keys` are the site's keys under it, sorted.
    pub fn covering(prefix: &str, own_keys: impl Iterator<Item = &'a str>) -> Vec<Self> {
        let cuts = own_keys.skip(OWN_KEYS_PER_SPAN).step_by(OWN_KEYS_PER_SPAN);
        let mut spans = Vec::new();
        let mut after = None;
        for until in cuts.map(Some).chain([None]) {
            spans.push(Self { prefix: prefix.to_owned(), after, until });
            after = until;
        }
        spans
    }

    /// The query for the page that follows `start_after`. That page may run on past the span.
    pub fn page_after(&self, start_after: Option<String>) -> ListQuery {
        ListQuery { prefix: self.prefix.clone(), start_after, limit: BATCH, ..ListQuery::default() }
    }
}
