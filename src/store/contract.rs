//! One suite for every store, which keeps the simulation's store honest.

use std::sync::Arc;

use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_sdk_s3::config::{Credentials, SharedCredentialsProvider};
use futures_util::TryStreamExt;
use futures_util::future::join_all;

use super::api::{CopySource, Deletion, Guard, ListQuery, Store};
use super::local::LocalStore;
use super::memory::MemoryStore;
use super::s3::S3Store;
use crate::aws::Session;
use crate::model::{Content, ETag, Headers, Md5, WriteOptions};
use crate::retry::{Attempt, Cause};

macro_rules! on_every_store {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            use super::*;

            #[tokio::test]
            async fn memory() {
                $case(&MemoryStore::new(false)).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            async fn local() {
                let folder = tempfile::TempDir::new().unwrap();
                $case(&LocalStore::new(folder.path())).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            async fn s3() {
                let aws = fake_aws::FakeAws::start();
                $case(&*s3_store(&aws)).await;
            }
        }
    )*};
}

on_every_store!(
    keeps_bytes_and_headers_under_any_key,
    refuses_bytes_that_lack_their_digest,
    lists_in_byte_order_by_page_and_by_folder,
    lets_one_of_many_racing_writes_win,
    copies_only_the_version_named_and_replaces_its_headers,
    deletes_only_the_version_named,
);

/// An S3 store that is set up without the SDK's default chains, so that it can reach the fake and
/// nothing else.
fn s3_store(aws: &fake_aws::FakeAws) -> Arc<dyn Store> {
    aws.create_bucket("contract");
    let config = SdkConfig::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::new("us-east-1"))
        .credentials_provider(SharedCredentialsProvider::new(Credentials::new(
            "dummy", "dummy", None, None, "test",
        )))
        .build();
    Arc::new(S3Store::new(
        &Session::with_config(config, Some(aws.endpoint())),
        "contract",
        WriteOptions::default(),
    ))
}

fn typed(content_type: &str) -> Headers {
    Headers::from_iter([(Headers::CONTENT_TYPE, content_type)])
}

async fn put(store: &dyn Store, key: &str, body: &str, guard: Guard) -> Attempt<ETag> {
    store.put(key, &Content::from_bytes(body.to_owned()), &typed("text/plain"), &guard).await
}

async fn body(store: &dyn Store, key: &str) -> Option<String> {
    let chunks: Vec<_> = store.get(key).await.unwrap()?.body.try_collect().await.unwrap();
    Some(String::from_utf8(chunks.concat()).unwrap())
}

async fn keeps_bytes_and_headers_under_any_key(store: &dyn Store) {
    let headers = Headers::from_iter([
        ("content-type", "text/css"),
        ("cache-control", "no-store"),
        ("content-encoding", "gzip"),
        ("x-amz-meta-team", "web"),
    ]);
    let keys = ["a", "A", "a/b", "a b+c%20#?&'~[é🚢]", "tab\t"];
    for key in keys {
        assert!(store.head(key).await.unwrap().is_none() && body(store, key).await.is_none());
        let etag =
            store.put(key, &Content::from_bytes(key), &headers, &Guard::Unguarded).await.unwrap();
        assert!(etag.is(Md5::of(key.as_bytes())));
    }
    let listed =
        store.list(&ListQuery { limit: 10, ..ListQuery::default() }).await.unwrap().objects;
    for key in keys {
        let (object, found) = store.head(key).await.unwrap().unwrap();
        assert_eq!((object.size, &found), (key.len() as u64, &headers));
        assert_eq!(body(store, key).await.as_deref(), Some(key));
        assert!(listed.contains(&(key.to_owned(), object)), "{key}");
    }
}

async fn refuses_bytes_that_lack_their_digest(store: &dyn Store) {
    let corrupt = Content { md5: Md5::of(b"other"), ..Content::from_bytes("bytes") };
    assert!(store.put("a", &corrupt, &typed("text/plain"), &Guard::Unguarded).await.is_err());
    assert_eq!(body(store, "a").await, None);
}

async fn lists_in_byte_order_by_page_and_by_folder(store: &dyn Store) {
    for key in ["p/é", "p/b/2", "p/a", "p/b/1", "p/B", "q", "p-2/a"] {
        put(store, key, "", Guard::Unguarded).await.unwrap();
    }
    let list = async |start_after: Option<&str>, limit, fold| {
        let page = store
            .list(&ListQuery {
                token: None,
                prefix: "p/".into(),
                start_after: start_after.map(str::to_owned),
                limit,
                fold,
            })
            .await
            .unwrap();
        let keys: Vec<String> =
            page.objects.into_iter().map(|(key, _)| key).chain(page.folders).collect();
        (keys.join(" "), page.truncated)
    };
    assert_eq!(list(None, 3, false).await, ("p/B p/a p/b/1".into(), true));
    assert_eq!(list(Some("p/b/1"), 2, false).await, ("p/b/2 p/é".into(), false));
    assert_eq!(list(None, 9, true).await, ("p/B p/a p/é p/b/".into(), false));
}

async fn lets_one_of_many_racing_writes_win(store: &dyn Store) {
    let absent = put(store, "a", "", Guard::StillAt(ETag::Hex(Md5::of(b"")))).await;
    assert_eq!(absent.unwrap_err().cause, Cause::ConditionFailed);
    let mut guard = Guard::MustBeNew;
    for round in 0..2 {
        let bodies: Vec<String> = (0..8).map(|racer| format!("{round}-{racer}")).collect();
        let outcomes =
            join_all(bodies.iter().map(|body| put(store, "a", body, guard.clone()))).await;
        let (mut won, lost): (Vec<_>, Vec<_>) =
            outcomes.into_iter().zip(bodies).partition(|(outcome, _)| outcome.is_ok());
        assert_eq!(won.len(), 1);
        assert!(
            lost.into_iter()
                .all(|(outcome, _)| outcome.unwrap_err().cause == Cause::ConditionFailed)
        );
        let (etag, winner) = won.remove(0);
        assert_eq!(body(store, "a").await, Some(winner));
        guard = Guard::StillAt(etag.unwrap());
    }
}

async fn copies_only_the_version_named_and_replaces_its_headers(store: &dyn Store) {
    let key = "a b+é%";
    let old = put(store, key, "old", Guard::Unguarded).await.unwrap();
    let new = put(store, key, "new", Guard::Unguarded).await.unwrap();
    let copy = async |etag, target| {
        store.copy(&CopySource { store: store.name(), key, etag }, target, &typed("text/css")).await
    };
    assert_eq!(copy(&old, "b").await.unwrap_err().cause, Cause::ConditionFailed);
    assert_eq!(body(store, "b").await, None);
    for target in ["b", key] {
        copy(&new, target).await.unwrap();
        assert_eq!(body(store, target).await.as_deref(), Some("new"));
        assert_eq!(store.head(target).await.unwrap().unwrap().1, typed("text/css"));
    }
}

async fn deletes_only_the_version_named(store: &dyn Store) {
    let old = put(store, "replaced", "old", Guard::Unguarded).await.unwrap();
    for (key, body) in [("replaced", "new"), ("<same>", "old"), ("any", "")] {
        put(store, key, body, Guard::Unguarded).await.unwrap();
    }
    let deletions =
        [("replaced", Some(&old)), ("<same>", Some(&old)), ("absent", Some(&old)), ("any", None)];
    let survivors = store
        .delete(&deletions.map(|(key, etag)| Deletion { key: key.into(), etag: etag.cloned() }))
        .await
        .unwrap();
    assert_eq!(survivors.iter().map(|survivor| &survivor.key).collect::<Vec<_>>(), ["replaced"]);
    let left = store.list(&ListQuery { limit: 9, ..ListQuery::default() }).await.unwrap().objects;
    assert_eq!(left.iter().map(|(key, _)| key).collect::<Vec<_>>(), ["replaced"]);
}
