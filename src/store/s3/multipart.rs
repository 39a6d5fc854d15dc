//! Uploading a large object to S3 in parts.

use async_trait::async_trait;
use aws_sdk_s3::types::{CompletedMultipartUpload, CompletedPart};
use bytes::Bytes;

use super::client::S3Store;
use super::connection::Verb;
use crate::model::{ETag, Headers, Md5};
use crate::retry::{Attempt, Cause};
use crate::store::api::{Multipart, Store, Upload};

#[async_trait]
impl Multipart for S3Store {
    async fn begin(&self, key: &str, headers: &Headers) -> Attempt<Upload> {
        let request =
            self.connection.client().create_multipart_upload().bucket(self.name()).key(key);
        let sent = request.customize().mutate_request(self.describing(headers)).send().await;
        let answer = self.connection.check(Verb::Write, key, sent).await?;
        Ok(Upload { key: key.to_owned(), id: answer.upload_id.unwrap_or_default() })
    }

    async fn put_part(
        &self,
        upload: &Upload,
        number: usize,
        bytes: Bytes,
        md5: Md5,
    ) -> Attempt<ETag> {
        let request = (self.connection.client().upload_part())
            .bucket(self.name())
            .key(&upload.key)
            .upload_id(&upload.id)
            .part_number(number as i32)
            .content_md5(md5.to_base64())
            .body(bytes.into());
        let sent = request.customize().disable_payload_signing().send().await;
        self.etag(&upload.key, self.connection.check(Verb::Write, &upload.key, sent).await?.e_tag())
    }

    async fn complete(&self, upload: &Upload, parts: &[ETag]) -> Attempt<ETag> {
        let parts = (1..).zip(parts).map(|(number, etag)| {
            CompletedPart::builder().part_number(number).e_tag(etag.quoted()).build()
        });
        let request = (self.connection.client().complete_multipart_upload())
            .multipart_upload(
                CompletedMultipartUpload::builder().set_parts(Some(parts.collect())).build(),
            )
            .upload_id(&upload.id);
        let sent = request.bucket(self.name()).key(&upload.key).send().await;
        self.etag(&upload.key, self.connection.check(Verb::Write, &upload.key, sent).await?.e_tag())
    }

    async fn abort(&self, upload: &Upload) -> Attempt<()> {
        let request = self.connection.client().abort_multipart_upload().upload_id(&upload.id);
        let sent = request.bucket(self.name()).key(&upload.key).send().await;
        match self.connection.check(Verb::Abort, &upload.key, sent).await {
            Err(fault) if fault.cause != Cause::UploadGone => Err(fault),
            _ => Ok(()),
        }
    }
}
