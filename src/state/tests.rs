//! Property tests of stored state: any bytes give a result or a clear error, and never a panic.

use std::collections::HashSet;

use jiff::Timestamp;
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::{Value, json};

use super::head::decode_head;
use super::pack::{self, Unpacked};
use super::record;
use crate::error::{Kind, Result};
use crate::model::{Content, File, Head, Md5, Release};
use crate::testing::{asset, page};

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(any::<u8>(), 0..200)
}

/// Values that parse as JSON and are likely to pass for a field.
fn field() -> impl Strategy<Value = Value> {
    let edges =
        [json!(null), json!(true), json!(-1), json!(u64::MAX), json!(""), json!([]), json!({})];
    prop_oneof![
        prop::sample::select(edges.to_vec()),
        (0..8u64).prop_map(Value::from),
        ".{0,12}".prop_map(Value::from),
    ]
}

/// `original` with a few of its values, at any depth, replaced.
fn edited(original: Value) -> impl Strategy<Value = Vec<u8>> {
    let mut places = Vec::new();
    list_places(&original, "", &mut places);
    prop::collection::vec((prop::sample::select(places), field()), 1..3).prop_map(move |edits| {
        let mut document = original.clone();
        for (place, value) in edits {
            if let Some(old) = document.pointer_mut(&place) {
                *old = value;
            }
        }
        document.to_string().into_bytes()
    })
}

fn list_places(value: &Value, place: &str, places: &mut Vec<String>) {
    places.push(place.to_owned());
    for (name, member) in value.as_object().into_iter().flatten() {
        list_places(member, &format!("{place}/{name}"), places);
    }
    for (index, member) in value.as_array().into_iter().flatten().enumerate() {
        list_places(member, &format!("{place}/{index}"), places);
    }
}

fn stored_head() -> Value {
    let mut head = Head::default();
    for restores in [None, None, None, Some(2)] {
        head.begin(restores);
        head.commit(head.last_run, Timestamp::UNIX_EPOCH);
    }
    head.begin(None);
    serde_json::to_value(head).unwrap()
}

fn stored_record() -> Value {
    let release = Release {
        id: 1,
        files: [asset("a.js", "1"), File { pack: Some(1), ..page("index.html", "2") }]
            .into_iter()
            .collect(),
        borrowed: vec!["old.js".into()],
        ..Release::default()
    };
    let stored = record::encode(&release, &["index.html".into()], &[]);
    serde_json::from_slice(&zstd::decode_all(&stored[..]).unwrap()).unwrap()
}

fn compressed(bytes: Vec<u8>) -> Vec<u8> {
    zstd::encode_all(&bytes[..], 1).unwrap()
}

/// The decoded value, if there is one. Otherwise the failure must say what is wrong.
fn explained<T>(decoded: Result<Result<T, String>>) -> Option<T> {
    match decoded {
        Ok(Ok(value)) => return Some(value),
        Ok(Err(how)) => assert!(!how.is_empty()),
        Err(error) => assert!(error.kind == Kind::State && error.hint.is_some(), "{error:?}"),
    }
    None
}

/// The `wanted` members that are found whole in a pack of these bytes.
fn extract(stored: &[u8], wanted: &[Vec<u8>]) -> Vec<Option<Vec<u8>>> {
    let mut unpacked = Unpacked::new().unwrap();
    let path = unpacked.folder().join("pack");
    std::fs::write(&path, stored).unwrap();
    let digests: HashSet<Md5> = wanted.iter().map(|body| Md5::of(body)).collect();
    unpacked.extract(&path, &digests).unwrap();
    wanted.iter().map(|body| Some(unpacked.get(Md5::of(body))?.read().unwrap().to_vec())).collect()
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn any_head_is_refused_or_can_be_worked_with(stored in prop_oneof![1 => bytes(), 9 => edited(stored_head())]) {
        if let Some(mut head) = explained(decode_head(&stored, "head.json")) {
            prop_assert!(head.live.is_none_or(|live| head.runs.contains_key(&live)));
            prop_assert!(head.earlier_releases().nth(head.runs.len()).is_none());
            prop_assert!(!head.runs.contains_key(&head.next_run()));
            head.generation += 1;
            head.begin(head.release_to_return_to());
            head.commit(head.last_run, Timestamp::UNIX_EPOCH);
        }
    }

    #[test]
    fn any_record_is_refused_or_can_be_stored_again(
        stored in prop_oneof![
            1 => bytes(),
            1 => bytes().prop_map(compressed),
            8 => edited(stored_record()).prop_map(compressed),
        ]
    ) {
        if let Some(journal) = explained(record::decode(&stored, 1, "record")) {
            let again = record::encode(&journal.release, &journal.writes, &journal.stale);
            prop_assert_eq!(explained(record::decode(&again, 1, "record")), Some(journal));
        }
    }

    #[test]
    fn any_bytes_are_a_pack_with_nothing_in_it(stored in prop_oneof![bytes(), bytes().prop_map(compressed)]) {
        prop_assert_eq!(extract(&stored, &[b"wanted".to_vec()]), [None]);
    }

    #[test]
    fn a_damaged_pack_gives_its_own_members_or_none(
        bodies in prop::collection::vec(bytes(), 1..4),
        at: Index,
        flip in 1..=u8::MAX,
    ) {
        let members = Vec::from_iter(bodies.iter().cloned().map(Content::from_bytes));
        let (_spool, content) = pack::write(&members).unwrap();
        let mut stored = content.read().unwrap().to_vec();
        prop_assert_eq!(extract(&stored, &bodies), Vec::from_iter(bodies.iter().cloned().map(Some)));

        let at = at.index(stored.len());
        stored[at] ^= flip;
        for damaged in [&stored[..], &stored[..at]] {
            for (found, body) in extract(damaged, &bodies).into_iter().zip(&bodies) {
                prop_assert!(found.is_none_or(|found| found == *body));
            }
        }
    }
}
