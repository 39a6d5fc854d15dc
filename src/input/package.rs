//! What a project's package.json says of its build.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use crate::charset;
use crate::error::{Error, Result};

/// Where each framework builds what browsers load. One that is built on another comes before it.
const FRAMEWORK_FOLDERS: [(&str, &str); 19] = [
    ("next", "out"),
    ("nuxt", ".output/public"),
    ("gatsby", "public"),
    ("hexo", "public"),
    ("@sveltejs/adapter-node", "build/client"),
    ("@sveltejs/kit", "build"),
    ("@docusaurus/core", "build"),
    ("@react-router/dev", "build/client"),
    ("@remix-run/dev", "build/client"),
    ("@tanstack/react-start", "dist/client"),
    ("@solidjs/start", ".output/public"),
    ("vike", "dist/client"),
    ("react-scripts", "build"),
    ("@11ty/eleventy", "_site"),
    ("@analogjs/platform", "dist/analog/public"),
    ("@angular/core", "dist/{name}/browser"),
    ("@astrojs/node", "dist/client"),
    ("astro", "dist"),
    ("vite", "dist"),
];

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Package {
    name: String,
    scripts: BTreeMap<String, serde_json::Value>,
    dependencies: BTreeMap<String, serde_json::Value>,
    dev_dependencies: BTreeMap<String, serde_json::Value>,
    optional_dependencies: BTreeMap<String, serde_json::Value>,
}

impl Package {
    /// Reads the working folder's package.json. With none, the result is empty.
    pub fn read() -> Result<Self> {
        let path = Path::new("package.json");
        let bytes = match std::fs::read(path) {
            Ok(bytes) => bytes,
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
                return Ok(Self::default());
            }
            Err(cause) => return Err(Error::io("read", path, &cause)),
        };
        let text = charset::decode_lossy(&bytes);
        serde_json::from_str(&text).map_err(|cause| {
            Error::usage(format!("Cannot read `{}`: {cause}", path.display()))
                .hint("Fix the JSON. assetship reads this file to find out how the site is built")
        })
    }

    /// Where its framework builds to, unless told otherwise.
    pub fn usual_output(&self) -> Option<String> {
        let (_, folder) = FRAMEWORK_FOLDERS.iter().find(|(name, _)| self.uses(name))?;
        Some(folder.replace("{name}", &self.name))
    }

    /// The script that builds the site. Nuxt's `build` makes a server.
    pub fn build_script(&self) -> Option<&'static str> {
        let name = if self.uses("nuxt") { "generate" } else { "build" };
        self.scripts.contains_key(name).then_some(name)
    }

    pub fn uses(&self, name: &str) -> bool {
        let kinds = [&self.dependencies, &self.dev_dependencies, &self.optional_dependencies];
        kinds.iter().any(|dependencies| dependencies.contains_key(name))
    }
}
