//! What people see, and the JSON that scripts read. `SNAPSHOTS=overwrite` accepts a change.

use fake_aws::{Fault, Op};
use regex_lite::Regex;

use crate::support::*;

/// Request IDs, times, and sizes that depend on how times compress.
const VARYING: [(&str, &str); 7] = [
    (r"request ID \w{16}", "request ID XXXXXXXXXXXXXXXX"),
    (r"\(\d+\.\ds\)", "(N.Ns)"),
    (r"began .* ago", "began Ns ago"),
    (r"\d{4}-\d\d-\d\d \d\d:\d\d", "YYYY-MM-DD hh:mm"),
    (r"\d{4}-\d\d-\d\dT[\d:.]+Z", "YYYY-MM-DDThh:mm:ssZ"),
    (r"[\d.]+ kB of history", "N kB of history"),
    (r#""history_bytes": [1-9]\d*"#, r#""history_bytes": N"#),
];

/// A terminal session, with this run's addresses replaced by lasting ones.
struct Session {
    site: Site,
    transcript: String,
}

impl Session {
    fn new() -> Self {
        let site = Site::new();
        let config = format!(
            "bucket = 'shop-web'\ndistribution = '{}'\nurl = '{}'\n",
            site.cdn.id(),
            site.cdn.url()
        );
        site.write_file("assetship.toml", config);
        for version in [1, 2] {
            let build = app(version).with(".env", "KEY=1").with_pages(
                "docs",
                17 - version as usize,
                version,
            );
            build.write_to(&site.path(&format!("v{version}")));
        }
        Self { site, transcript: String::new() }
    }

    #[track_caller]
    fn run(&mut self, line: &str, code: i32) -> &mut Self {
        let Outcome { mut stdout, stderr, .. } = self.site.bare(line.split(' ')).text().exits(code);
        if line.contains("--json") {
            stdout = format!("{:#}\n", stdout.parse::<serde_json::Value>().unwrap());
        }
        self.transcript += &format!("$ assetship {line}\n{stdout}{stderr}\n");
        self
    }

    #[track_caller]
    fn matches(&self, name: &str) {
        let origin = self.site.cdn.url();
        let mut shown = self
            .transcript
            .replace(origin.trim_end_matches('/'), "https://shop.example")
            .replace(self.site.cdn.id(), "EDISTRIBUTION");
        for (pattern, stand_in) in VARYING {
            shown = Regex::new(pattern).unwrap().replace_all(&shown, stand_in).into_owned();
        }
        let path = format!("{}/tests/cli/snapshots/{name}.txt", env!("CARGO_MANIFEST_DIR"));
        snapbox::assert_data_eq!(shown, snapbox::Data::read_from(path.as_ref(), None).raw());
    }
}

#[test]
fn life_of_a_site() {
    Session::new()
        .run("inspect v1 --exclude docs", 0)
        .run("deploy v1 --label First", 0)
        .run("deploy v2 --dry-run", 0)
        .run("deploy v2 --label Second", 0)
        .run("deploy v2", 0)
        .run("verify", 0)
        .run("rollback", 0)
        .run("releases pin 1", 0)
        .run("releases", 0)
        .run("prune --keep 1 --older-than 0s --dry-run", 0)
        .run("prune --keep 1 --older-than 0s", 0)
        .run("unlock", 0)
        .run("destroy --yes", 0)
        .matches("life");
}

#[test]
fn failures() {
    let mut session = Session::new();
    session
        .run("deploy v1 --lock-timout 1m", 2)
        .run("deploy v1 --exclude assets/style-*", 2)
        .run("deploy v1 --bucket shop-wbe", 1)
        .run("rollback", 1)
        .run("releases --prefix typo", 0)
        .run("deploy v1 -q", 0);
    session.site.bucket.configure(|bucket| bucket.denied_actions = vec!["s3:DeleteObject"]);
    session.run("deploy v2", 1);
    session.site.bucket.remove("robots.txt");
    session.site.bucket.put("logo.png", noise(0, 300), &[("content-type", "text/plain")]);
    session.site.aws.advance_clock(DAY);
    session.run("verify v2 --timeout 0s", 3);
    let held = session.site.aws.inject(Fault::HoldReply, any(Op::DeleteObjects));
    let _rival = session.site.bare(["deploy", "v2"]).spawn().reaches(&held);
    session.run("deploy v1 --lock-timeout 0s", 4).matches("failures");
}

#[test]
fn json_documents() {
    let mut session = Session::new();
    for version in [1, 2] {
        let script = hashed_name("app.js", &version.to_string());
        let page = format!("<script src=\"/{script}\"></script>");
        let manifest = format!("{{\"app.js\":\"{script}\"}}");
        let build = Build::default()
            .with(&script, version.to_string())
            .with("index.html", page)
            .with("manifest.json", manifest)
            .with(".env", "");
        build.write_to(&session.site.path(&format!("small{version}")));
    }
    session
        .run("deploy small1 -q", 0)
        .run("inspect small2 -q --json", 0)
        .run("deploy small2 -q --json", 0)
        .run("verify small1 --timeout 0s -q --json", 3)
        .run("releases show -q --json", 0)
        .run("releases diff 1 2 -q --json", 0)
        .run("prune --keep 1 --older-than 0s -q --json", 0)
        .run("releases -q --json", 0)
        .run("releases pin 2 -q --json", 0)
        .run("unlock -q --json", 0)
        .matches("json");
}
