//! Holding the bucket's objects against the ledger.

use crate::engine::survey::nested_site;
use crate::error::Result;
use crate::model::{Object, SitePath};
use crate::plan::ledger::{Disposal, Ledger};
use crate::store::Bucket;
use crate::tasks;

pub struct Judged {
    pub path: SitePath,
    pub object: Object,
    pub verdict: Disposal,
}

/// Each object that the ledger asks about and that no nested site has, in order of path.
pub async fn judge(bucket: &Bucket, ledger: &Ledger) -> Result<Vec<Judged>> {
    let listing = bucket.find(ledger.paths_to_find().into_iter().collect()).await?;
    let (mut judged, mut unclear) = (Vec::new(), Vec::new());
    for (path, object) in listing.objects {
        if nested_site(&path, &listing.nested_sites).is_some() {
            continue;
        }
        match ledger.judge(&path, &object, None) {
            Some(verdict) => judged.push(Judged { path, object, verdict }),
            None => unclear.push(path),
        }
    }
    unclear.sort_unstable();
    let digests = unclear.into_iter().map(|path| {
        let bucket = bucket.clone();
        async move { Ok(bucket.digest(&path).await?.map(|(object, md5)| (path, object, md5))) }
    });
    let digests = tasks::all(bucket.pacer().max_requests(), digests).await?;
    for (path, object, md5) in digests.into_iter().flatten() {
        let verdict = ledger.judge(&path, &object, Some(md5)).unwrap_or(Disposal::Leave);
        judged.push(Judged { path, object, verdict });
    }
    judged.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    Ok(judged)
}
