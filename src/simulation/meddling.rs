//! What people and other tools do to a bucket, between runs and without the lock.

use bytes::Bytes;
use fastrand::Rng;

use super::model::{BY_HAND, Model};
use super::untracked::{LATE_SITE, LEFTOVERS, is_untracked};
use super::version::{Version, loaded_by};
use crate::model::Headers;
use crate::store::memory::MemoryStore;

/// Changes the bucket at random, tells the model what is no longer promised, and says what was done.
pub fn meddle(store: &MemoryStore, model: &mut Model, built: &[Version], rng: &mut Rng) -> String {
    if rng.u8(..7) == 0 {
        let key = LEFTOVERS[rng.usize(..LEFTOVERS.len())];
        model.untracked.upload(store, key);
        return format!("another tool uploads {key}");
    }
    if rng.u8(..12) == 0 {
        for key in LATE_SITE {
            store.insert(key, "theirs".into(), &Headers::default());
        }
        return "a site is deployed inside this one".into();
    }
    if rng.u8(..12) == 0 {
        model.visitors.reset_function();
        return "an update of the stack empties the function".into();
    }
    let kinds = [".html", ".html", ".png", ".map", "/packs/", "/releases/"];
    let kind = kinds[rng.usize(..kinds.len())];
    let is_of_kind = |key: &&String| key.contains(kind) && !is_untracked(key);
    let keys: Vec<String> = store.objects().keys().filter(is_of_kind).cloned().collect();
    // An edit ahead of the first release belongs to the histories of adoption.
    let Some(key) = rng.choice(&keys).filter(|_| model.head.live.is_some()) else {
        return "nobody meddles".into();
    };
    let mut put = |body: Bytes| {
        store.insert(key, body, &Headers::from_iter([(BY_HAND, "yes")]));
        model.note_edit(key);
    };
    match kind {
        ".html" if rng.bool() => {
            let old = built.iter().filter_map(|version| Some(version.files.get(key)?.1.clone()));
            let works = |page: &Bytes| loaded_by(page).all(|js| store.objects().contains_key(js));
            let Some(page) = rng.choice(old.filter(works).collect::<Vec<_>>()) else {
                return "nobody meddles".into();
            };
            put(page);
            format!("an old {key} is put back")
        }
        ".html" | ".png" => {
            let edited = [&store.objects()[key].body[..], b" edited"].concat();
            put(edited.into());
            format!("{key} is edited")
        }
        _ => {
            store.objects().remove(key);
            model.note_loss(key);
            format!("{key} is deleted")
        }
    }
}
