//! Checks of a bucket's lifecycle rules.

use crate::error::Result;
use crate::input::{HTML, is_code, media_type_of};
use crate::model::STATE_FOLDER;
use crate::outcome::{Check, CheckName, CheckStatus};
use crate::store::s3::{LifecycleRule, S3Store};
use crate::store::{BATCH, Bucket, ListQuery};

/// Checks the rules that apply to `folder`, which holds the site or its history.
pub async fn check(store: &S3Store, folder: &Bucket) -> Vec<Check> {
    let rules = match store.lifecycle_rules().await {
        Ok(rules) => rules,
        Err(error) => {
            let unread = |name| Check::not_checked(name, "The lifecycle rules could not be read");
            let expiry = Check::of_error(CheckName::Expiry, CheckStatus::NotChecked, error);
            return vec![
                expiry,
                unread(CheckName::AbandonedUploads),
                unread(CheckName::OldVersions),
            ];
        }
    };
    vec![
        expiry(&rules, folder).await,
        abandoned_uploads(&rules, folder),
        old_versions(&rules, folder, store.is_versioned().await),
    ]
}

async fn expiry(rules: &[LifecycleRule], folder: &Bucket) -> Check {
    const NAME: CheckName = CheckName::Expiry;
    let mut check =
        Check::passed(NAME, format!("No lifecycle rule expires `{}`", folder.address("")));
    for rule in rules.iter().filter(|rule| rule.takes_current) {
        let inside = match rule.prefix.strip_prefix(folder.prefix()) {
            Some(inside) => inside,
            None if covers(rule, folder) => "",
            None => continue,
        };
        let address = folder.address(inside);
        let message = format!("Lifecycle rule `{}` expires or archives `{address}*`", rule.id);
        if holds_the_site(folder, inside).await {
            return Check::warning(NAME, message).remedy(
                "Remove the rule, or it will take files from the live site: a deploy does not \
                 upload an unchanged file again, so it can be years old. Use `assetship prune` to \
                 free space",
            );
        }
        check = Check::warning(NAME, message).remedy("Make sure that no build writes there");
    }
    check
}

/// Whether the keys that start with `start` are the site's, and not logs or uploads beside it.
async fn holds_the_site(folder: &Bucket, start: &str) -> bool {
    if STATE_FOLDER.starts_with(start) || start.starts_with(STATE_FOLDER) {
        return true;
    }
    let query = ListQuery { prefix: start.to_owned(), limit: BATCH, ..ListQuery::default() };
    let objects = folder.list(query).await.map(|page| page.objects).unwrap_or_default();
    objects.iter().any(|(path, _)| is_code(path) || media_type_of(path) == Some(HTML))
}

fn abandoned_uploads(rules: &[LifecycleRule], folder: &Bucket) -> Check {
    const NAME: CheckName = CheckName::AbandonedUploads;
    let bucket = folder.name();
    if rules.iter().any(|rule| rule.aborts_uploads && covers(rule, folder)) {
        return Check::passed(NAME, format!("A rule of `{bucket}` aborts unfinished uploads"));
    }
    Check::warning(NAME, format!("No rule of `{bucket}` aborts unfinished uploads")).remedy(
        "Add a lifecycle rule with AbortIncompleteMultipartUpload, or you pay for the parts that \
         an interrupted upload leaves behind",
    )
}

fn old_versions(rules: &[LifecycleRule], folder: &Bucket, is_versioned: Result<bool>) -> Check {
    const NAME: CheckName = CheckName::OldVersions;
    let bucket = folder.name();
    if rules.iter().any(|rule| rule.expires_noncurrent && covers(rule, folder)) {
        return Check::passed(NAME, format!("A rule of `{bucket}` expires noncurrent versions"));
    }
    match is_versioned {
        Ok(false) => Check::passed(NAME, format!("`{bucket}` keeps no old versions")),
        Ok(true) => Check::warning(NAME, format!("`{bucket}` keeps old versions for ever")).remedy(
            "Add a lifecycle rule with NoncurrentVersionExpiration, or `prune` frees no space",
        ),
        Err(error) => Check::of_error(NAME, CheckStatus::NotChecked, error),
    }
}

fn covers(rule: &LifecycleRule, folder: &Bucket) -> bool {
    folder.prefix().starts_with(&rule.prefix)
}
