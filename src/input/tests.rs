//! Property tests of the files that a build is parsed from: any bytes give a build or a clear
//! refusal, and never a panic.

use proptest::prelude::*;

use super::{Build, Difference, Options};
use crate::error::{Kind, Result};
use crate::testing::{folder_with, seeded, spliced};

/// A valid file of each kind that is parsed.
const SAMPLES: [(&str, &str); 8] = [
    ("_redirects", "/old/:id /new/:id 302\n/about /index.html 200!\n/* /index.html 404\n"),
    ("_headers", "/*\n  X-Frame-Options: DENY\n/a.js\n  Cache-Control: max-age=60\n"),
    (
        "netlify.toml",
        "[[redirects]]\nfrom = '/a/*'\nto = '/b/:splat'\nstatus = 302\nforce = true\n\
         [[headers]]\nfor = '/*'\nvalues = { Link = ['</a.js>', 'b'] }\n",
    ),
    (".vite/manifest.json", r#"{"src/a.ts": {"file": "a.js", "isEntry": true, "css": []}}"#),
    ("ngsw.json", r#"{"index": "/index.html", "hashTable": {"/a.js": "sha1-a"}}"#),
    ("blazor.boot.json", r#"{"resources": {"runtime": {"b.js": "sha256-AA"}}}"#),
    ("index.html", "<!doctype html><base href=/><script src=a.js></script><img srcset='b.png 2x'>"),
    ("a.js", SCRIPT),
];
const SCRIPT: &str = "g._sentryDebugIds[n]='1d1f53a9-8a84-59d0-9354-bd56fb7eb996';\r\n\
                      show(';base64,dmVyc2lvbiBodHRwczovL2dpdC1sZnMuYQ==')\n\
                      //# sourceMappingURL=a.js.map\n";

/// Reads a build of a page, its script, and `bytes` under `name`.
fn read(name: &str, bytes: &[u8]) -> Result<Build> {
    let folder = folder_with([("index.html", &b"page"[..]), ("a.js", b"run()"), (name, bytes)]);
    let options = Options {
        folder: folder.path().into(),
        routes: true,
        routes_file: (name == "netlify.toml").then(|| folder.path().join(name)),
        ..Options::default()
    };
    Build::read(&options, drop)
}

#[test]
fn the_samples_are_valid() {
    for (name, text) in SAMPLES {
        read(name, text.as_bytes()).unwrap_or_else(|error| panic!("{name}: {error}"));
    }
}

fn damaged_sample() -> impl Strategy<Value = (&'static str, Vec<u8>)> {
    prop::sample::select(&SAMPLES[..]).prop_flat_map(|(name, text)| (Just(name), spliced(text)))
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_bytes_give_a_build_or_a_refusal_with_a_hint((name, bytes) in damaged_sample()) {
        if let Err(error) = read(name, &bytes) {
            prop_assert!(error.kind == Kind::Refused && error.hint.is_some(), "{error}");
        }
    }

    #[test]
    fn a_script_never_passes_for_one_that_runs_more(bytes in spliced(SCRIPT)) {
        let longer = [b"more();", &bytes[..]].concat();
        prop_assert!(matches!(Difference::between("a.js", &bytes, &longer), Difference::Content));
    }
}
