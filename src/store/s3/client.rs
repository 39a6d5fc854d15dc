//! S3 as a [`Store`].

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use aws_sdk_s3::config::http::HttpRequest;
use aws_sdk_s3::primitives::DateTime;
use aws_sdk_s3::types::{EncodingType, MetadataDirective};
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::connection::{Connection, Unsigned, Verb};
use crate::aws::Session;
use crate::error::{Error, Kind, root_cause};
use crate::model::{Content, ETag, Headers, Object, WriteOptions};
use crate::retry::{Attempt, Cause, Fault};
use crate::secrets::hide_state_token;
use crate::store::api::{
    CopySource, Deletion, Download, Guard, ListPage, ListQuery, Multipart, Store, Survivor,
};
use crate::tasks::{blocking, locked};

const COPY_SOURCE: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.');
/// The largest file that is read on the async thread. Up to this size, reading costs less than
/// handing it to another thread.
const READ_IN_PLACE: u64 = 128 << 10;

#[derive(Clone)]
pub struct S3Store {
    pub(super) connection: Arc<Connection>,
    options: Arc<Mutex<WriteOptions>>,
}

impl S3Store {
    pub fn new(session: &Session, bucket: &str, options: WriteOptions) -> Self {
        let connection = Connection::new(session, bucket).into();
        Self { connection, options: Mutex::new(options).into() }
    }

    /// The same bucket over the same connections, with options of its own.
    pub fn with_options(&self, options: WriteOptions) -> Self {
        Self { connection: self.connection.clone(), options: Mutex::new(options).into() }
    }

    /// Adds an object's headers to a request that writes it, whichever of the three that is.
    pub(super) fn describing(
        &self,
        headers: &Headers,
    ) -> impl Fn(&mut HttpRequest) + Send + Sync + 'static {
        let sent = locked(&self.options).sent();
        let options = [
            ("x-amz-acl", &sent.acl),
            ("x-amz-storage-class", &sent.storage_class),
            ("x-amz-server-side-encryption", &sent.encryption),
            ("x-amz-server-side-encryption-aws-kms-key-id", &sent.kms_key_id),
        ];
        let options =
            options.into_iter().filter_map(|(name, value)| Some((name, value.as_deref()?)));
        let all: Headers = headers.iter().chain(options).collect();
        move |request| {
            for (name, value) in all.iter() {
                request.headers_mut().insert(name.to_owned(), value.to_owned());
            }
        }
    }

    pub(super) fn etag(&self, key: &str, header: Option<&str>) -> Attempt<ETag> {
        header.map(ETag::parse).ok_or_else(|| {
            Error::failed(format!("The response for `{}` has no ETag", self.address(key)))
                .hint("Check that --endpoint-url is an S3 API, not a website or console")
                .into()
        })
    }

    fn object(
        &self,
        key: &str,
        size: Option<i64>,
        etag: Option<&str>,
        modified: Option<&DateTime>,
    ) -> Attempt<Object> {
        let modified = modified.and_then(|time| Timestamp::from_second(time.secs()).ok());
        Ok(Object {
            size: size.unwrap_or(0).unsigned_abs(),
            etag: self.etag(key, etag)?,
            // Without a date it is taken as new, which is the careful guess.
            modified: modified.unwrap_or_else(|| self.now()),
        })
    }
}

/// The headers to try next, if the store may have refused a stub for its website redirect, as R2
/// does. A stub is also a page that forwards the browser, so it works without that header.
fn plainer_headers<T>(answer: &Attempt<T>, headers: &Headers) -> Option<Headers> {
    let is_refused = matches!(answer, Err(fault) if fault.cause == Cause::Unsupported);
    let has = |name| headers.get(name).is_some();
    (is_refused && has(Headers::STUB) && has(Headers::REDIRECT))
        .then(|| headers.iter().filter(|(name, _)| *name != Headers::REDIRECT).collect())
}

#[async_trait]
impl Store for S3Store {
    fn name(&self) -> &str {
        self.connection.bucket()
    }

    fn address(&self, key: &str) -> String {
        self.connection.address(key)
    }

    fn now(&self) -> Timestamp {
        self.connection.now()
    }

    async fn list(&self, query: &ListQuery) -> Attempt<ListPage> {
        let request = (self.connection.client().list_objects_v2())
            .bucket(self.name())
            .prefix(&query.prefix)
            .set_start_after(query.start_after.clone())
            .set_continuation_token(query.token.clone())
            .set_delimiter(query.fold.then(|| "/".to_owned()))
            .max_keys(query.limit as i32)
            .encoding_type(EncodingType::Url);
        let answer = self.connection.check(Verb::List, &query.prefix, request.send().await).await?;
        let encoded = answer.encoding_type.is_some();
        let decode = |key: String| {
            if !encoded || !key.contains(['%', '+']) {
                return key;
            }
            percent_decode_str(&key.replace('+', " ")).decode_utf8_lossy().into_owned()
        };
        let objects = answer.contents.into_iter().flatten().map(|entry| {
            let key = decode(entry.key.unwrap_or_default());
            // Some stores list folder placeholders with no ETag.
            let etag = entry.e_tag.as_deref().or(Some(""));
            let object = self.object(&key, entry.size, etag, entry.last_modified.as_ref())?;
            Ok((key, object))
        });
        Ok(ListPage {
            objects: objects.collect::<Attempt<_>>()?,
            folders: answer
                .common_prefixes
                .into_iter()
                .flatten()
                .filter_map(|folder| folder.prefix)
                .map(decode)
                .collect(),
            truncated: answer.is_truncated == Some(true),
            token: answer.next_continuation_token,
        })
    }

    async fn head(&self, key: &str) -> Attempt<Option<(Object, Headers)>> {
        let sent = self.connection.client().head_object().bucket(self.name()).key(key).send().await;
        let Some(answer) = self.connection.check_optional(Verb::Read, key, sent).await? else {
            return Ok(None);
        };
        let standard = [
            (Headers::CACHE_CONTROL, answer.cache_control()),
            (Headers::CONTENT_TYPE, answer.content_type()),
            (Headers::CONTENT_ENCODING, answer.content_encoding()),
            (Headers::CONTENT_DISPOSITION, answer.content_disposition()),
            (Headers::CONTENT_LANGUAGE, answer.content_language()),
            (Headers::EXPIRES, answer.expires_string()),
            (Headers::REDIRECT, answer.website_redirect_location()),
        ];
        let mut headers: Headers =
            standard.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        for (name, value) in answer.metadata().into_iter().flatten() {
            headers.set(&format!("{}{}", Headers::METADATA_PREFIX, name.to_lowercase()), value);
        }
        Ok(Some((
            self.object(key, answer.content_length, answer.e_tag(), answer.last_modified())?,
            headers,
        )))
    }

    async fn get(&self, key: &str) -> Attempt<Option<Download>> {
        let sent = self.connection.client().get_object().bucket(self.name()).key(key).send().await;
        let Some(answer) = self.connection.check_optional(Verb::Read, key, sent).await? else {
            return Ok(None);
        };
        let object =
            self.object(key, answer.content_length, answer.e_tag(), answer.last_modified())?;
        let body = stream::try_unfold(
            (answer.body, self.address(key)),
            |(mut body, address)| async move {
                let chunk = body.try_next().await.map_err(|cause| {
                    let error = Error::new(
                        Kind::Unreachable,
                        format!("The download of `{address}` broke off: {}", root_cause(&cause)),
                    );
                    Fault::new(
                        Cause::Transient,
                        error.hint("Check the network, then run the command again"),
                    )
                })?;
                Ok(chunk.map(|chunk| (chunk, (body, address))))
            },
        );
        Ok(Some(Download { object, body: body.boxed() }))
    }

    async fn put(
        &self,
        key: &str,
        content: &Content,
        headers: &Headers,
        guard: &Guard,
    ) -> Attempt<ETag> {
        let bytes = if content.size <= READ_IN_PLACE {
            content.read()?
        } else {
            let content = content.clone();
            blocking(move || content.read()).await?
        };
        let send = async |if_match: Option<String>| {
            let request = (self.connection.client().put_object())
                .bucket(self.name())
                .key(key)
                .body(bytes.clone().into())
                .content_md5(content.md5.to_base64())
                .set_if_none_match((*guard == Guard::MustBeNew).then(|| "*".to_owned()))
                .set_if_match(if_match)
                .customize()
                .mutate_request(self.describing(headers))
                // The signed Content-MD5 already vouches for the body.
                .disable_payload_signing();
            self.connection.check(Verb::Write, key, request.send().await).await
        };
        let answer = match guard {
            Guard::StillAt(etag) => match send(Some(etag.quoted())).await {
                // Some Ceph deployments match only the bare form.
                Err(fault) if fault.cause == Cause::ConditionFailed => {
                    send(Some(etag.to_string())).await
                }
                other => other,
            },
            _ => send(None).await,
        };
        match plainer_headers(&answer, headers) {
            Some(plainer) => self.put(key, content, &plainer, guard).await,
            None => self.etag(key, answer?.e_tag()),
        }
    }

    async fn copy(&self, from: &CopySource<'_>, key: &str, headers: &Headers) -> Attempt<ETag> {
        let request = (self.connection.client().copy_object())
            .bucket(self.name())
            .key(key)
            .copy_source(format!("{}/{}", from.store, utf8_percent_encode(from.key, COPY_SOURCE)))
            .copy_source_if_match(from.etag.quoted())
            .metadata_directive(MetadataDirective::Replace)
            .customize()
            .mutate_request(self.describing(headers));
        let answer = self.connection.check(Verb::Write, key, request.send().await).await;
        if let Some(plainer) = plainer_headers(&answer, headers) {
            return self.copy(from, key, &plainer).await;
        }
        match answer {
            Err(fault) if fault.cause == Cause::ConditionFailed => Err(Fault::condition_failed(
                &format!("s3://{}/{}", from.store, hide_state_token(from.key)),
            )),
            answer => {
                self.etag(key, answer?.copy_object_result().and_then(|result| result.e_tag()))
            }
        }
    }

    async fn delete(&self, deletions: &[Deletion]) -> Attempt<Vec<Survivor>> {
        self.delete_objects(deletions).await
    }

    fn write_with(&self, options: &WriteOptions) {
        locked(&self.options).clone_from(options);
    }

    async fn is_public(&self, key: &str) -> Attempt<bool> {
        let request = self.connection.client().head_object().bucket(self.name()).key(key);
        let sent = request.customize().interceptor(Unsigned).send().await;
        match self.connection.check(Verb::Read, key, sent).await {
            Ok(_) => Ok(true),
            // Stores refuse with 400, 401, 403 or 404.
            Err(fault) if fault.cause == Cause::Permanent => Ok(false),
            Err(fault) => Err(fault),
        }
    }

    fn multipart(&self) -> Option<&dyn Multipart> {
        Some(self)
    }
}
