//! Release records and journals as stored: one JSON shape, compressed with Zstandard.

use std::io::BufWriter;
use std::ops::Not;
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::format::{Intact, Versioned, parse_versioned};
use crate::error::Result;
use crate::model::{
    Class, Delivery, ETag, File, Headers, Journal, Md5, Provenance, Release, Role, Routes, RunId,
    SitePath, WriteOptions,
};

/// The level of compression. Digests do not compress, so a higher level only costs time.
const LEVEL: i32 = 1;

#[derive(Serialize, Deserialize)]
struct Record {
    format: u32,
    id: RunId,
    time: Timestamp,
    label: Option<String>,
    #[serde(flatten)]
    provenance: Provenance,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    restores: Option<RunId>,
    url: Option<String>,
    distributions: Vec<String>,
    #[serde(default, skip_serializing_if = "Not::not")]
    declines_distributions: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    zone: Option<String>,
    #[serde(default, skip_serializing_if = "Not::not")]
    declines_zone: bool,
    headers: Vec<Arc<Headers>>,
    files: Vec<Entry>,
    borrowed: Vec<SitePath>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    routes: Option<Routes>,
    #[serde(default, skip_serializing_if = "WriteOptions::is_empty")]
    written_with: WriteOptions,
    #[serde(default, skip_serializing_if = "Not::not")]
    foreign: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    writes: Vec<SitePath>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    stale: Vec<SitePath>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    path: SitePath,
    size: u64,
    md5: Md5,
    class: Class,
    role: Role,
    #[serde(default, skip_serializing_if = "Not::not")]
    companion: bool,
    /// An index into the record's `headers`.
    headers: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    etag: Option<ETag>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pack: Option<RunId>,
}

impl Versioned for Record {
    fn format(&self) -> u32 {
        self.format
    }
}

/// Encodes a journal or a release record. A record is a journal with nothing left to write or invalidate.
pub fn encode(release: &Release, writes: &[SitePath], stale: &[SitePath]) -> Vec<u8> {
    let mut headers = Vec::new();
    let mut indexes = HashMap::default();
    let entries = release.files.iter().map(|file| Entry {
        path: file.path.clone(),
        size: file.size,
        md5: file.md5,
        class: file.class,
        role: file.role,
        companion: file.companion,
        headers: *indexes.entry(&file.headers).or_insert_with(|| {
            headers.push(file.headers.clone());
            headers.len() - 1
        }),
        etag: file.etag.clone(),
        pack: file.pack,
    });
    let record = Record {
        format: release.format(),
        id: release.id,
        time: release.time,
        label: release.label.clone(),
        provenance: release.provenance.clone(),
        restores: release.restores,
        url: release.delivery.url.as_ref().map(ToString::to_string),
        distributions: release.delivery.distributions.clone(),
        declines_distributions: release.delivery.declines_distributions,
        zone: release.delivery.zone.clone(),
        declines_zone: release.delivery.declines_zone,
        files: entries.collect(),
        headers,
        borrowed: release.borrowed.clone(),
        routes: release.routes.clone(),
        written_with: release.write_options.clone(),
        foreign: release.is_foreign,
        writes: writes.to_vec(),
        stale: stale.to_vec(),
    };
    let compress = || {
        let mut encoder = zstd::Encoder::new(Vec::new(), LEVEL)?;
        encoder.include_checksum(true)?;
        let mut buffered = BufWriter::with_capacity(128 << 10, encoder);
        serde_json::to_writer(&mut buffered, &record)?;
        buffered.into_inner().map_err(std::io::Error::from)?.finish()
    };
    compress().expect("plain data compresses into memory")
}

pub fn decode(bytes: &[u8], id: RunId, address: &str) -> Result<Intact<Journal>> {
    let record = match zstd::decode_all(bytes) {
        Ok(json) => parse_versioned(&json, address)?,
        Err(cause) => Err(cause.to_string()),
    };
    Ok(record.and_then(|record| to_journal(record, id)))
}

fn to_journal(record: Record, id: RunId) -> Intact<Journal> {
    if record.id != id {
        return Err(format!("it describes run {}", record.id));
    }
    let files = record.files.into_iter().map(|entry| {
        let headers = record.headers.get(entry.headers).filter(|_| !entry.path.is_empty())?.clone();
        let Entry { path, size, md5, class, role, companion, etag, pack, .. } = entry;
        Some(File { path, size, md5, class, role, companion, headers, etag, pack })
    });
    let files = files.collect::<Option<_>>().ok_or("a file has no path or no headers")?;
    let url = record.url.map(|url| url.parse()).transpose().map_err(|_| "its URL is not valid")?;
    let release = Release {
        id,
        time: record.time,
        label: record.label,
        provenance: record.provenance,
        restores: record.restores,
        delivery: Delivery {
            url,
            distributions: record.distributions,
            declines_distributions: record.declines_distributions,
            zone: record.zone,
            declines_zone: record.declines_zone,
        },
        files,
        borrowed: record.borrowed,
        routes: record.routes,
        write_options: record.written_with,
        is_foreign: record.foreign,
    };
    Ok(Journal { release, writes: record.writes, stale: record.stale })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Kind;
    use crate::model::WorkflowRun;
    use crate::testing::{asset, page};

    fn journal() -> Journal {
        let opaque = File {
            etag: Some(ETag::parse("abc-2")),
            companion: true,
            ..asset("é \"x\"\n.js", "1")
        };
        let release = Release {
            id: 7,
            label: Some("a \"label\"".into()),
            provenance: Provenance {
                commit: Some("b".repeat(40)),
                is_dirty: true,
                branch: Some("main".into()),
                committed: Some(Timestamp::UNIX_EPOCH),
                ancestors: vec!["a".repeat(12)],
                ancestors_since: Some(Timestamp::UNIX_EPOCH),
                workflow_run: Some(WorkflowRun { workflow: "a/b".into(), number: 3, id: Some(90) }),
            },
            restores: Some(5),
            delivery: Delivery {
                url: "https://example.com/a/".parse().ok(),
                distributions: vec!["E1".into()],
                zone: Some("0a".into()),
                ..Delivery::default()
            },
            files: [opaque, File { pack: Some(3), ..page("index.html", "2") }]
                .into_iter()
                .collect(),
            borrowed: vec!["old.js".into()],
            ..Release::default()
        };
        Journal { release, writes: vec!["index.html".into()], stale: vec!["gone.html".into()] }
    }

    #[test]
    fn a_journal_comes_back_whole() {
        let journal = journal();
        assert_eq!(
            decode(&encode(&journal.release, &journal.writes, &journal.stale), 7, "x").unwrap(),
            Ok(journal)
        );
    }

    #[test]
    fn damage_is_never_read_as_another_record() {
        let original = Journal { writes: Vec::new(), stale: Vec::new(), ..journal() };
        let bytes = encode(&original.release, &[], &[]);
        for index in 0..bytes.len() {
            assert!(decode(&bytes[..index], 7, "x").unwrap().is_err(), "cut at {index}");
            let mut flipped = bytes.clone();
            flipped[index] ^= 4;
            assert!(
                decode(&flipped, 7, "x").unwrap().ok().is_none_or(|read| read == original),
                "flip at {index}"
            );
        }
        assert!(decode(&bytes, 8, "x").unwrap().is_err());
    }

    #[test]
    fn a_newer_format_asks_for_an_upgrade() {
        let bytes = zstd::encode_all(&br#"{"format":99,"files":"elsewhere"}"#[..], 1).unwrap();
        let error = decode(&bytes, 1, "x").unwrap_err();
        assert_eq!((error.kind, error.hint.as_deref()), (Kind::State, Some("Upgrade assetship")));
    }
}
