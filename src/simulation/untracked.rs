//! The objects that other tools have put in the bucket, and which of them a prune may delete.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::command::Command;
use super::model::{Check, require};
use crate::model::Headers;
use crate::store::memory::{MemoryStore, Objects};

/// Objects that no command may delete, each with its body.
const PROTECTED: [(&str, &str); 11] = [
    ("uploads/scene.glb", "its name has no hash"),
    ("assets/theirs.js", "its name has no hash"),
    ("uploads/photo.png", "its name has no hash"),
    ("uploads/photo-Dk3_x9Qz.png", "it is not in a folder of the build"),
    ("legacy.html", "it loads assets/legacy-Bq7xK_2m.js"),
    ("assets/legacy-Bq7xK_2m.js", "import('/unhashed.js')"),
    ("unhashed.js", "import('/assets/lazy-D-0pVn3J.js')"),
    ("assets/lazy-D-0pVn3J.js", "the legacy page loads it through two scripts"),
    ("other/.assetship/head.json", "it marks a nested site"),
    ("other/index.html", "it belongs to the nested site"),
    ("other/app-C4tRz8_k.js", "it belongs to the nested site"),
];

/// Hashed files that nothing loads. `prune --untracked` deletes them once they are old enough.
pub const LEFTOVERS: [&str; 2] = ["js/unused-Cx9Lm_2a.js", "assets/font-B7w_Kq3Z.woff2"];

/// A nested site that is deployed in the middle of a history.
pub const LATE_SITE: [&str; 2] = ["docs/.assetship/head.json", "docs/index.html"];

/// The keys that visitors of other tools' files and of the nested site ask for.
pub fn visited_keys() -> impl Iterator<Item = &'static str> {
    PROTECTED
        .iter()
        .map(|(key, _)| *key)
        .filter(|key| !key.contains(".assetship/"))
        .chain(["other/"])
}

pub fn is_untracked(key: &str) -> bool {
    LEFTOVERS.contains(&key)
        || LATE_SITE.contains(&key)
        || PROTECTED.iter().any(|(protected, _)| *protected == key)
}

/// The model's view of the untracked objects.
#[derive(Default)]
pub struct Untracked {
    /// When each leftover that is still in the bucket was uploaded.
    uploaded: BTreeMap<&'static str, Timestamp>,
}

impl Untracked {
    pub fn fill(&mut self, store: &MemoryStore) {
        for (key, body) in PROTECTED {
            store.insert(key, body.into(), &Headers::default());
        }
        for key in LEFTOVERS {
            self.upload(store, key);
        }
    }

    pub fn upload(&mut self, store: &MemoryStore, leftover: &'static str) {
        store.insert(leftover, "unused".into(), &Headers::default());
        self.uploaded.insert(leftover, store.objects()[leftover].object.modified);
    }

    /// Checks that `writer` was allowed to delete whatever has gone. `adopted` is when the site's
    /// first release went live.
    pub fn after_write(
        &mut self,
        objects: &Objects,
        writer: &Command,
        adopted: Option<Timestamp>,
        now: Timestamp,
    ) -> Check {
        if let Some((key, _)) = PROTECTED.iter().find(|(key, _)| !objects.contains_key(*key)) {
            return Err(format!("someone else's {key} was deleted"));
        }
        for (key, uploaded) in self.uploaded.extract_if(.., |key, _| !objects.contains_key(*key)) {
            let may_go = match (writer, adopted) {
                (Command::Prune { retention, untracked: true }, Some(adopted)) => {
                    uploaded.max(adopted) + retention.older_than <= now
                }
                _ => false,
            };
            require(may_go, || format!("{writer} deleted the untracked {key} too early"))?;
        }
        Ok(())
    }

    /// Checks the bucket after a `prune --untracked` with no grace period.
    pub fn has_no_leftovers(&self) -> Check {
        match self.uploaded.keys().next() {
            Some(key) => Err(format!("prune --untracked left {key}")),
            None => Ok(()),
        }
    }
}
