use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use super::*;
use crate::error::Kind;
use crate::input::Build;
use crate::model::{Class, Role};
use crate::testing::{folder_with, random_path, seeded};

const SCRIPT: &str = "js/app.c04f7b1e.js";
/// Of an empty file.
const INTEGRITY: &str = "sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";

fn read_with(name: &str, manifest: &Value, files: &[&str]) -> Result<Build> {
    let folder = folder_with(
        files.iter().map(|file| (*file, String::new())).chain([(name, manifest.to_string())]),
    );
    Build::read(&Options { folder: folder.path().into(), ..Options::default() }, drop)
}

fn shapes() -> Vec<(&'static str, Value)> {
    let url = format!("/{SCRIPT}");
    let flat = shapes::FLAT;
    vec![
        ("Vite", json!({"src/app.ts": {"file": SCRIPT, "isEntry": true}})),
        (
            "esbuild metafile",
            json!({"inputs": {}, "outputs": {format!("../out/{SCRIPT}"): {"entryPoint": "app.ts"}}}),
        ),
        ("Django", json!({"paths": {"js/app.js": SCRIPT}, "version": "1.1", "hash": "0"})),
        (
            "Sprockets",
            json!({"files": {SCRIPT: {"logical_path": "js/app.js", "integrity": INTEGRITY}}, "assets": {}}),
        ),
        ("Create React App", json!({"files": {"app.js": url}, "entrypoints": [SCRIPT]})),
        ("Rsbuild", json!({"allFiles": [url], "entries": {}})),
        (flat, json!({"app.js": format!("https://cdn.example.com/static/{SCRIPT}")})),
        (
            flat,
            json!({"app.js": {"src": SCRIPT, "sri": INTEGRITY}, "entrypoints": {"app": {"preload": {"js": [{"src": SCRIPT}]}}}}),
        ),
        (flat, json!({"app": {"js": url, "text": "inlined.js"}, "metadata": {"built": "on.host"}})),
        (flat, json!({"js/app.js": {"digested_path": SCRIPT, "integrity": null}})),
        (flat, json!({"app.js": "app.c04f7b1e.js"})),
        (flat, json!({"app.js": " .\\js\\app%2Ec04f7b1e.js?v=1#top "})),
    ]
}

#[test]
fn every_shape_is_recognised_and_holds_the_build_to_its_files() {
    for (format, manifest) in shapes() {
        let build = read_with("manifest.json", &manifest, &[SCRIPT]).unwrap();
        assert_eq!(build.manifests[0].format, format, "{manifest}");
        // Rsbuild lists copied files too, and does not say what any file was called.
        let class = if format == "Rsbuild" { Class::Mutable } else { Class::Immutable };
        assert_eq!(build.files.find(SCRIPT).unwrap().class, class, "{manifest}");
        assert_eq!(build.files.find("manifest.json").unwrap().role, Role::Manifest);

        let refusal = read_with("manifest.json", &manifest, &["other.js"]).unwrap_err();
        assert_eq!(refusal.kind, Kind::Refused);
        assert!(refusal.details[0].contains("c04f7b1e"), "{manifest}");
    }
}

#[test]
fn other_json_is_no_manifest_under_any_name() {
    let others = [
        json!({"name": "Shop", "start_url": "/index.html", "icons": [{"src": "gone.png"}]}),
        json!({"name": "example.com", "homepage": "https://example.org"}),
        json!({"index.md": "Bq7xK_2m"}),
        json!({"cover": "a.png"}),
        json!(["gone.js"]),
    ];
    for (other, name) in others.iter().zip([
        "manifest.json",
        "manifest.json",
        "hashmap.json",
        "album.json",
        "manifest.json",
    ]) {
        assert!(read_with(name, other, &["a.png"]).unwrap().manifests.is_empty(), "{other}");
    }
}

#[test]
fn a_manifest_under_another_name_is_used_but_only_warns() {
    let manifest = json!({"app.js": SCRIPT, "a.css": "a.9e2d6a70.css", "b.css": "b.5b8e1f3c.css", "a.map": "a.css.map"});
    let build = read_with("bundles.json", &manifest, &[SCRIPT, "a.9e2d6a70.css"]).unwrap();
    assert_eq!(build.files.find(SCRIPT).unwrap().class, Class::Immutable);
    assert_eq!(
        build.warnings,
        ["`bundles.json` lists `b.5b8e1f3c.css`, which is not in the build folder"]
    );
}

#[test]
fn what_no_browser_loads_is_not_missed() {
    let gatsby = json!({"main.js": "render-page.js", "app.js": SCRIPT});
    let feed = json!({"app.js": SCRIPT, "author": {"url": "https://example.org/"}});
    for manifest in [gatsby, feed] {
        let build = read_with("manifest.json", &manifest, &[SCRIPT]).unwrap();
        assert_eq!((build.manifests.len(), build.warnings), (1, vec![]), "{manifest}");
    }
}

#[cfg(unix)]
#[test]
fn any_name_is_found_however_the_manifest_spells_it() {
    let mut rng = fastrand::Rng::with_seed(6);
    for _ in 0..100 {
        let path = format!("x{}.js", random_path(&mut rng));
        let encoded = url_path::encode(&path);
        for value in [
            format!("./{path}"),
            path.replace('/', "\\"),
            format!("/base/{encoded}?v=2"),
            format!("//cdn.example.com/{encoded}"),
        ] {
            let build =
                read_with(".vite/manifest.json", &json!({"a.js": {"file": value}}), &[&path]);
            assert_eq!(
                build.map(|build| build.manifests.len()).map_err(|error| error.details),
                Ok(1),
                "{path} as {value}"
            );
        }
    }
}

#[test]
fn damage_never_panics_and_a_cut_is_always_located() {
    let mut rng = fastrand::Rng::with_seed(7);
    for text in shapes().iter().map(|(_, manifest)| manifest.to_string().into_bytes()) {
        for end in 0..text.len() {
            assert!(Manifest::parse(&text[..end]).unwrap_err().contains("line 1 column"));
            let mut damaged = text.clone();
            damaged[end] = rng.u8(..);
            let entries = Manifest::parse(&damaged).ok().flatten().map(|manifest| manifest.entries);
            assert!(entries.is_none_or(|entries| !entries.is_empty()));
        }
    }
}

/// JSON made of the keys and values that manifests have, in any arrangement.
fn manifest_like() -> impl Strategy<Value = Value> {
    let words = "file css src name inputs outputs entryPoint paths version files assets entrypoints \
                 logical_path allFiles integrity sha256-AA app.js js/app.c04f7b1e.js /js/ ../a.js \
                 //h https://h/é/app.c04f7b1e.js é%.js . / ?# a\\b.css";
    let word = || select(Vec::from_iter(words.split(' ').chain([""]).map(str::to_owned)));
    let leaf =
        prop_oneof![8 => word().prop_map(Value::from), 1 => any::<bool>().prop_map(Value::from)];
    let object = move |inner| vec((word(), inner), 0..4).prop_map(Value::from_iter);
    let value = leaf.prop_recursive(3, 24, 4, move |inner| {
        prop_oneof![1 => vec(inner.clone(), 0..4).prop_map(Value::from), 3 => object(inner)]
    });
    object(value.boxed())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_bytes_give_a_manifest_or_a_reason(
        json in manifest_like(),
        noise in vec(any::<u8>(), 0..8),
        at in any::<prop::sample::Index>(),
    ) {
        let mut bytes = json.to_string().into_bytes();
        let at = at.index(bytes.len());
        bytes.splice(at..at, noise);
        match Manifest::parse(&bytes) {
            Ok(manifest) => prop_assert!(manifest.is_none_or(|found| !found.entries.is_empty())),
            Err(reason) => prop_assert!(!reason.is_empty()),
        }
    }

    #[test]
    fn any_json_gives_a_build_or_a_refusal_with_a_hint(json in manifest_like()) {
        if let Err(error) = read_with("manifest.json", &json, &[SCRIPT, "app.js"]) {
            prop_assert!(error.kind == Kind::Refused && error.hint.is_some(), "{error}");
        }
    }
}
