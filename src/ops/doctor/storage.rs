//! Trying what a deploy asks of the bucket.

use bytes::Bytes;

use super::canary::{self, Canary, file_headers};
use crate::engine::{self, Site};
use crate::error::{Error, Kind, Result};
use crate::model::{Content, ETag, Md5, WriteOptions};
use crate::outcome::{Check, CheckName, CheckStatus};
use crate::retry::{Backoff, Cause, request};
use crate::state::lacks_conditional_writes;
use crate::store::{Bucket, Guard, Multipart};

/// Reads the history, and gives the options with which the next deploy would write.
pub async fn history(site: &Site) -> Result<(Check, WriteOptions)> {
    let snapshot = site.state.load().await?;
    let history = engine::history::read(&snapshot, &*site.observer).await?;
    let message = match snapshot.head.live {
        Some(release) => format!("Read the history: release {release} is live"),
        None => "There is no release yet; the first deploy saves the files that it replaces".into(),
    };
    Ok((Check::passed(CheckName::History, message), site.write_options_after(&history)))
}

/// Checks, as a deploy without `--acl` does, that the site is not public by its files' ACLs.
/// `old` is one of those files, and `new` the test file.
pub async fn acl(bucket: &Bucket, old: &str, new: &str) -> Result<Check> {
    if !bucket.is_public(old).await? || bucket.is_public(new).await? {
        return Ok(Check::passed(CheckName::Acl, "New files are no more private than old ones"));
    }
    let message = format!("Anyone can read `{old}` through its ACL, and a new file is private");
    Ok(Check::failed(CheckName::Acl, message).remedy(
        "Pass `--acl public-read`, here and to deploy, and let the role do `s3:PutObjectAcl`. If \
         visitors do not depend on ACLs, pass `--acl none`",
    ))
}

/// Deletes a key that is not there, which proves the right before anything depends on it.
pub async fn delete(folder: &Bucket, canary: &Canary) -> Check {
    let deleted = canary::delete(folder, &canary.file()).await;
    Check::of_result(
        CheckName::Delete,
        deleted.map(|()| format!("May delete in `{}`", folder.address(""))),
    )
}

pub async fn write(folder: &Bucket, canary: &Canary) -> Check {
    let path = canary.file();
    let written = canary.put(folder, &path, 1, &file_headers()).await;
    Check::of_result(
        CheckName::Write,
        written.map(|_| format!("Wrote `{}`", folder.address(&path))),
    )
}

pub async fn read(folder: &Bucket, canary: &Canary) -> Check {
    Check::of_result(CheckName::Read, read_back(folder, canary).await)
}

async fn read_back(folder: &Bucket, canary: &Canary) -> Result<String> {
    let path = canary.file();
    let wrong = |what: &str| {
        Error::failed(format!("`{}` came back {what}", folder.address(&path)))
            .hint("Check that the endpoint is an S3 API with no cache before it")
    };
    let bytes = folder.read(&path).await?.map(|(_, bytes)| bytes);
    if bytes.as_deref() != Some(canary.body(1).as_bytes()) {
        return Err(wrong("missing or with other bytes"));
    }
    let headers = folder.head(&path).await?.map(|(_, headers)| headers).unwrap_or_default();
    match file_headers().differences(&headers).first() {
        Some(name) => Err(wrong(&format!("with another {name}"))),
        None => Ok("Read it back, with the same bytes and headers".to_owned()),
    }
}

/// Writes to the history's folder, which can have rights of its own or be in another bucket.
pub async fn write_state(state_folder: &Bucket, canary: &Canary) -> Check {
    let written = async {
        canary::delete(state_folder, &canary.file()).await?;
        canary.put(state_folder, &canary.file(), 1, &file_headers()).await?;
        Ok(format!("Wrote to `{}`", state_folder.address("")))
    };
    Check::of_result(CheckName::WriteState, written.await)
}

/// Tries the conditions that the lock uses, on the object that [`write_state`] stored.
pub async fn conditional_writes(state_folder: &Bucket, canary: &Canary) -> Check {
    let tried = try_conditions(state_folder, canary).await;
    let passed = "The store honours If-Match and If-None-Match, as the lock needs";
    Check::of_result(CheckName::ConditionalWrite, tried.map(|()| passed.to_owned()))
}

async fn try_conditions(folder: &Bucket, canary: &Canary) -> Result<()> {
    let path = canary.file();
    let headers = file_headers();
    let content = Content::from_bytes(canary.body(1));
    let swap = async |guard: Guard| {
        canary.write(folder, &path, folder.swap(&path, &content, &headers, &guard)).await
    };
    let another = ETag::parse(&Md5::of(b"another object").to_string());
    for guard in [Guard::MustBeNew, Guard::StillAt(another)] {
        match Backoff::for_storage().retry(|| swap(guard.clone())).await {
            Ok(_) => return Err(lacks_conditional_writes("ignores")),
            Err(fault) if fault.cause == Cause::ConditionFailed => {}
            Err(fault) if fault.cause == Cause::Unsupported => {
                return Err(lacks_conditional_writes("refuses"));
            }
            Err(fault) => return Err(fault.into()),
        }
    }
    // Each try reads the ETag anew, as one whose reply was lost may have changed it.
    let replace = || async {
        let current = folder.head(&path).await?;
        swap(current.map_or(Guard::MustBeNew, |(object, _)| Guard::StillAt(object.etag))).await
    };
    match Backoff::for_storage().retry(replace).await {
        Ok(_) => Ok(()),
        Err(fault) if fault.cause == Cause::ConditionFailed => {
            Err(lacks_conditional_writes("wrongly fails"))
        }
        Err(fault) => Err(fault.into()),
    }
}

pub async fn multipart(store: &dyn Multipart, folder: &Bucket, canary: &Canary) -> Check {
    let path = canary.file();
    let key = format!("{}{path}", folder.prefix());
    match canary.write(folder, &path, begin_and_abort(store, &key, canary.body(1).into())).await {
        Ok(()) => Check::passed(CheckName::Multipart, "Began and aborted an upload in parts"),
        // Only large files go in parts, and only a failed upload is aborted.
        Err(error) => Check::of_error(CheckName::Multipart, CheckStatus::Warning, error),
    }
}

async fn begin_and_abort(store: &dyn Multipart, key: &str, body: Bytes) -> Result<()> {
    let headers = file_headers();
    let upload = request(key, || store.begin(key, &headers)).await?;
    let Err(refusal) = request(key, || store.abort(&upload)).await else { return Ok(()) };
    if refusal.error.kind == Kind::AccessDenied {
        // Completing the upload is the one other way to leave none open.
        let parts =
            [request(key, || store.put_part(&upload, 1, body.clone(), Md5::of(&body))).await?];
        request(key, || store.complete(&upload, &parts)).await?;
    }
    Err(refusal.into())
}
