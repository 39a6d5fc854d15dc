//! CreateInvalidation and GetInvalidation, with CloudFront's path rules and quotas.

use jiff::Timestamp;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::DistributionState;
use crate::quota::Quota;
use crate::reply::{Escaped, Refusal, Reply, elements, parse_xml, text_of};

const MAX_PATHS: usize = 3000;
const MAX_WILDCARDS: usize = 15;
const MAX_PATH_LENGTH: usize = 4000;
/// The quota of paths. Both the older limits on what is in progress and today's rates hold.
const PATH_QUOTA: Quota = Quota { burst: MAX_PATHS as f64, per_second: 150.0 };
const WILDCARDS_PER_SECOND: f64 = 1.0;

/// RFC 1738's unsafe characters, less `%` and `~`, which have rules of their own.
pub(super) const UNSAFE_IN_PATHS: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'#')
    .add(b'{')
    .add(b'}')
    .add(b'|')
    .add(b'\\')
    .add(b'^')
    .add(b'[')
    .add(b']')
    .add(b'`');

const INVALID_PATH: Refusal =
    Refusal(400, "InvalidArgument", "Your request contains one or more invalid invalidation paths");
const WRONG_QUANTITY: Refusal =
    Refusal(400, "InconsistentQuantities", "Quantity and the number of items differ");
const REFERENCE_REUSED: Refusal =
    Refusal(409, "InvalidationBatchAlreadyExists", "The caller reference was used for other paths");
const BATCH_TOO_LARGE: Refusal = Refusal(413, "BatchTooLarge", "The batch is too large");
const QUOTA_EXCEEDED: Refusal =
    Refusal(400, "TooManyInvalidationsInProgress", "Too many invalidations are in progress");

#[derive(Clone, Debug)]
pub struct Invalidation {
    pub id: String,
    pub caller_reference: String,
    pub paths: Vec<String>,
    /// Whether it had completed at the last request to the distribution or its edge.
    pub completed: bool,
    created: Timestamp,
}

pub(super) fn create(
    distribution: &mut DistributionState,
    body: &[u8],
    now: Timestamp,
) -> Result<Reply, Refusal> {
    let document = parse_xml(body)?;
    let root = document.root();
    let reference = text_of(root, "CallerReference").ok_or(Refusal::MALFORMED_XML)?;
    let paths: Vec<_> =
        elements(root, "Path").map(|path| path.text().unwrap_or_default().to_owned()).collect();
    if text_of(root, "Quantity") != Some(&paths.len().to_string()) {
        return Err(WRONG_QUANTITY);
    }
    let options = &distribution.options;
    let is_rejected = |path: &str| options.rejected_text.iter().any(|text| path.contains(text));
    if paths.is_empty() || paths.iter().any(|path| !is_valid(path) || is_rejected(path)) {
        return Err(INVALID_PATH);
    }

    let earlier = &mut distribution.invalidations;
    if let Some(same) = earlier.iter().find(|old| old.caller_reference == reference) {
        // A repeated request gets the first one's answer, and purges nothing.
        return if same.paths == paths { Ok(describe(201, same)) } else { Err(REFERENCE_REUSED) };
    }
    if exceeds_quota(paths.iter()) {
        return Err(BATCH_TOO_LARGE);
    }
    let in_progress = earlier.iter().filter(|old| !old.completed);
    if exceeds_quota(in_progress.flat_map(|old| &old.paths).chain(&paths)) {
        return Err(QUOTA_EXCEEDED);
    }
    let wildcard_quota =
        Quota { burst: options.wildcard_burst as f64, per_second: WILDCARDS_PER_SECOND };
    let uses = |of_wildcards: bool| {
        let batches = earlier.iter().map(|old| (old.created, &old.paths)).chain([(now, &paths)]);
        batches.map(move |(time, paths)| {
            (time, paths.iter().filter(|path| path.ends_with('*') == of_wildcards).count())
        })
    };
    if PATH_QUOTA.seconds_until_allowed(uses(false)) > 0.0
        || wildcard_quota.seconds_until_allowed(uses(true)) > 0.0
    {
        return Err(QUOTA_EXCEEDED);
    }
    let invalidation = Invalidation {
        id: format!("I{:013}", earlier.len() + 1),
        caller_reference: reference.to_owned(),
        paths,
        completed: false,
        created: now,
    };
    let reply = describe(201, &invalidation);
    earlier.push(invalidation);
    Ok(reply)
}

pub(super) fn get(distribution: &DistributionState, id: &str) -> Result<Reply, Refusal> {
    let mut invalidations = distribution.invalidations.iter();
    let found = invalidations.find(|invalidation| invalidation.id == id);
    let missing = Refusal(404, "NoSuchInvalidation", "The invalidation does not exist");
    Ok(describe(200, found.ok_or(missing)?))
}

/// Purges for each invalidation whose time has come. Runs before anything is looked at.
pub(super) fn finish_due(distribution: &mut DistributionState, now: Timestamp) {
    let options = &distribution.options;
    let cache = &mut distribution.cache;
    for invalidation in &mut distribution.invalidations {
        if invalidation.completed || now < invalidation.created + options.invalidation_time {
            continue;
        }
        invalidation.completed = true;
        for path in invalidation.paths.iter().filter(|path| !misses(path)) {
            if let Some(tag) = path.strip_prefix('#') {
                cache.retain(|_, cached| !(options.cache_tags && cached.has_tag(tag)));
            } else if let Some(prefix) = path.strip_suffix('*') {
                cache.retain(|cached, _| !cached.starts_with(prefix));
            } else {
                cache.remove(path);
            }
        }
    }
}

fn is_valid(path: &str) -> bool {
    if let Some(tag) = path.strip_prefix('#') {
        return !tag.is_empty();
    }
    let is_escape = |after: &str| after.get(..2).is_some_and(|pair| hex::decode(pair).is_ok());
    path.starts_with('/')
        && path.len() <= MAX_PATH_LENGTH
        && !path.contains(['~', '\''])
        && path.split('%').skip(1).all(is_escape)
        && utf8_percent_encode(path, UNSAFE_IN_PATHS).to_string() == path
}

/// Whether invalidating a path drops nothing. An escaped `~` is accepted and drops nothing, and an
/// escaped `'` is not known to do better.
fn misses(path: &str) -> bool {
    ["%7E", "%7e", "%27"].iter().any(|escape| path.contains(escape))
}

fn exceeds_quota<'a>(paths: impl Iterator<Item = &'a String>) -> bool {
    let (wildcards, exact): (Vec<_>, Vec<_>) = paths.partition(|path| path.ends_with('*'));
    exact.len() > MAX_PATHS || wildcards.len() > MAX_WILDCARDS
}

fn describe(status: u16, invalidation: &Invalidation) -> Reply {
    let paths = invalidation.paths.iter();
    let items: String = paths.map(|path| format!("<Path>{}</Path>", Escaped(path))).collect();
    let progress = if invalidation.completed { "Completed" } else { "InProgress" };
    let document = format!(
        "<Invalidation><Id>{}</Id><Status>{progress}</Status><CreateTime>{:.3}</CreateTime>\
         <InvalidationBatch><Paths><Quantity>{}</Quantity><Items>{items}</Items></Paths>\
         <CallerReference>{}</CallerReference></InvalidationBatch></Invalidation>",
        invalidation.id,
        invalidation.created,
        invalidation.paths.len(),
        Escaped(&invalidation.caller_reference),
    );
    Reply::xml(status, document)
}
