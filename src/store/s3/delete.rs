//! Deleting objects from S3, in bulk where it can.

use aws_sdk_s3::config::http::HttpRequest;
use aws_sdk_s3::error::ProvideErrorMetadata;
use aws_sdk_s3::operation::{RequestId, RequestIdExt};
use aws_sdk_s3::types::{self, Delete, ObjectIdentifier};

use super::client::S3Store;
use super::connection::Verb;
use crate::aws::explain_answer;
use crate::error::{Error, FailedRequest};
use crate::model::Md5;
use crate::retry::{Attempt, Cause, Fault};
use crate::store::api::{Deletion, Store, Survivor};

impl S3Store {
    pub(super) async fn delete_objects(&self, deletions: &[Deletion]) -> Attempt<Vec<Survivor>> {
        // XML cannot carry control characters, but a URL can.
        let (singly, bulk): (Vec<_>, Vec<_>) =
            deletions.iter().partition(|deletion| deletion.key.contains(char::is_control));
        for Deletion { key, .. } in singly {
            let sent =
                self.connection.client().delete_object().bucket(self.name()).key(key).send().await;
            self.connection.check(Verb::Delete, key, sent).await?;
        }
        if bulk.is_empty() {
            return Ok(Vec::new());
        }
        let mut survivors = match self.delete_in_bulk(&bulk, true).await {
            // The caller has just listed these ETags, so the condition only narrows a race.
            Err(fault) if fault.cause == Cause::Unsupported => {
                self.delete_in_bulk(&bulk, false).await?
            }
            other => other?,
        };
        // Some stores fail the condition on a key that an earlier try has deleted.
        let mut index = 0;
        while let Some((survivor, cause)) = survivors.get(index) {
            if *cause == Cause::ConditionFailed && self.head(&survivor.key).await?.is_none() {
                survivors.swap_remove(index);
            } else {
                index += 1;
            }
        }
        Ok(survivors.into_iter().map(|(survivor, _)| survivor).collect())
    }

    async fn delete_in_bulk(
        &self,
        deletions: &[&Deletion],
        conditional: bool,
    ) -> Attempt<Vec<(Survivor, Cause)>> {
        let identifiers = deletions.iter().map(|Deletion { key, etag }| {
            let etag = if conditional { etag.as_ref().map(ToString::to_string) } else { None };
            ObjectIdentifier::builder().key(key).set_e_tag(etag).build()
        });
        let delete = (identifiers.collect::<Result<_, _>>())
            .and_then(|objects| Delete::builder().set_objects(Some(objects)).quiet(true).build())
            .map_err(|cause| Error::bug(&format!("Cannot build a delete request: {cause}")))?;
        let request = self.connection.client().delete_objects().bucket(self.name()).delete(delete);
        let sent = request.customize().mutate_request(use_content_md5).send().await;
        let not_understood =
            sent.as_ref().is_err_and(|failure| failure.code() == Some("MalformedXML"));
        match self.connection.check(Verb::Delete, &deletions[0].key, sent).await {
            Ok(answer) => {
                // S3 answers 200 and lists the keys that it did not delete, so those have no status.
                let request = FailedRequest {
                    status: None,
                    tries: 1,
                    id: answer.request_id().map(str::to_owned),
                    extended_id: answer.extended_request_id().map(str::to_owned),
                };
                let survivors: Vec<_> = answer
                    .errors()
                    .iter()
                    .filter_map(|error| self.survivor(error, &request))
                    .collect();
                match survivors
                    .iter()
                    .find(|(_, cause)| conditional && *cause == Cause::Unsupported)
                {
                    Some((survivor, cause)) => Err(Fault::new(*cause, survivor.error.clone())),
                    None => Ok(survivors),
                }
            }
            Err(fault) if not_understood => Err(Fault { cause: Cause::Unsupported, ..fault }),
            Err(fault) => Err(fault),
        }
    }

    fn survivor(&self, error: &types::Error, request: &FailedRequest) -> Option<(Survivor, Cause)> {
        let key = error.key().unwrap_or_default();
        let status = match error.code() {
            Some("NoSuchKey") => return None,
            Some("InternalError" | "ServiceUnavailable") => 500,
            _ => 400,
        };
        let fault = match error.code() {
            Some("PreconditionFailed") => Fault::condition_failed(&self.address(key)),
            code => explain_answer(
                status,
                code,
                error.message(),
                &self.connection.call(Verb::Delete, key),
            ),
        };
        let fault = fault.of_request(Some(request.clone()));
        let is_retryable = matches!(fault.cause, Cause::Transient | Cause::Throttled);
        Some((Survivor { key: key.to_owned(), error: *fault.error, is_retryable }, fault.cause))
    }
}

/// Replaces the CRC32 that the SDK sends, whatever its settings, with Content-MD5. Some stores
/// refuse the first, and all take the second.
fn use_content_md5(request: &mut HttpRequest) {
    if let Some(md5) = request.body().bytes().map(Md5::of) {
        let headers = request.headers_mut();
        headers.remove("x-amz-checksum-crc32");
        headers.remove("x-amz-sdk-checksum-algorithm");
        headers.insert("content-md5", md5.to_base64());
    }
}
