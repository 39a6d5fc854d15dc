//! What the working folder says about how its site is built.

use std::path::{Path, PathBuf};

use super::read_text;
use crate::error::{Error, Result};
use crate::git;
use crate::input::{self, NETLIFY_FILE, Package};

const LOCK_FILES: [(&str, Manager); 6] = [
    ("pnpm-lock.yaml", Manager::Pnpm),
    ("yarn.lock", Manager::Yarn),
    ("bun.lock", Manager::Bun),
    ("bun.lockb", Manager::Bun),
    ("package-lock.json", Manager::Npm),
    ("npm-shrinkwrap.json", Manager::Npm),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Manager {
    Npm,
    /// npm, where there is no lock file.
    UnlockedNpm,
    Pnpm,
    Yarn,
    /// Yarn 2 or later.
    ModernYarn,
    Bun,
}

pub struct Project {
    /// The repository's root, or outside one, the working folder.
    pub root: PathBuf,
    /// The working folder, from the root: empty, or ending in `/`.
    pub folder: String,
    pub branch: String,
    package: Package,
    pub manager: Manager,
    /// The major version of pnpm that suits the lock file, if package.json names none. Corepack
    /// would then run the newest, which may refuse the project.
    pub unpinned_pnpm_major: Option<u32>,
    /// Where dependencies are installed, from the root: empty, or ending in `/`.
    pub lock_folder: String,
    /// The file that names Node's version, from the root.
    pub node_version_file: Option<String>,
    /// Whether the repository keeps files in Git LFS.
    pub uses_lfs: bool,
}

impl Project {
    pub fn find() -> Result<Self> {
        let here =
            std::env::current_dir().map_err(|cause| Error::io("read", Path::new("."), &cause))?;
        let root = here.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(&here);
        let inside = here.strip_prefix(root).unwrap_or(Path::new(""));
        // A workspace keeps its lock file above its packages.
        let upwards: Vec<String> = inside.ancestors().map(with_slashes).collect();
        let (manager, lock_folder) = find_manager(root, &upwards);
        let mut version_files = (upwards.iter())
            .flat_map(|folder| [".nvmrc", ".node-version"].map(|name| format!("{folder}{name}")));
        Ok(Self {
            root: root.to_owned(),
            folder: with_slashes(inside),
            branch: git::default_branch().unwrap_or_else(|| "main".to_owned()),
            package: Package::read()?,
            manager,
            unpinned_pnpm_major: unpinned_pnpm_major(manager, &root.join(&lock_folder)),
            lock_folder,
            uses_lfs: uses_lfs(root, &upwards),
            node_version_file: version_files.find(|file| root.join(file).is_file()),
        })
    }

    pub fn build_script(&self) -> Option<&'static str> {
        self.package.build_script()
    }

    /// Where the npm package's command is, from the working folder, if the project has it.
    pub fn installed_command(&self) -> Option<String> {
        if !self.package.uses("assetship") {
            return None;
        }
        let depth = self.folder.matches('/').count();
        let mut places = (0..=depth).map(|up| "../".repeat(up) + "node_modules/.bin/assetship");
        places.find(|place| Path::new(place).exists())
    }

    /// `path`, which counts from the working folder, as it counts from the root.
    pub fn locate(&self, path: &str) -> Result<String> {
        let mut names: Vec<&str> = self.folder.split_terminator('/').collect();
        let mut is_inside = !Path::new(path).has_root();
        for name in path.split('/') {
            match name {
                "" | "." => {}
                ".." => is_inside &= names.pop().is_some(),
                name => names.push(name),
            }
        }
        if !is_inside {
            return Err(Error::usage(format!(
                "The folder `{path}` is absolute or outside the repository, so a workflow could \
                 not find it"
            ))
            .hint("Give the build folder as a relative path, such as `dist`"));
        }
        Ok(if names.is_empty() { ".".to_owned() } else { names.join("/") })
    }

    /// The project's netlify.toml, if it has redirects or headers.
    pub fn routes_file(&self) -> Option<String> {
        input::has_netlify_rules(Path::new(NETLIFY_FILE)).then(|| NETLIFY_FILE.to_owned())
    }

    /// The folder that the build writes for browsers. The site need not have been built yet.
    pub fn build_folder(&self) -> Result<String> {
        input::expected_folder(&self.package).ok_or_else(|| {
            Error::usage("It is not clear which folder the build writes")
                .hint("Name it, as in `assetship init dist`")
        })
    }
}

/// Finds the package manager and its lock file's folder. `upwards` runs from the working folder
/// to the root.
fn find_manager(root: &Path, upwards: &[String]) -> (Manager, String) {
    for folder in upwards {
        for (name, manager) in LOCK_FILES {
            let Ok(lock) = std::fs::read(root.join(folder).join(name)) else { continue };
            let is_modern_yarn =
                manager == Manager::Yarn && memchr::memmem::find(&lock, b"__metadata:").is_some();
            return (if is_modern_yarn { Manager::ModernYarn } else { manager }, folder.clone());
        }
    }
    (Manager::UnlockedNpm, upwards[0].clone())
}

fn unpinned_pnpm_major(manager: Manager, lock_folder: &Path) -> Option<u32> {
    let package = read_text(&lock_folder.join("package.json"));
    let package: serde_json::Value = serde_json::from_str(&package).unwrap_or_default();
    if manager != Manager::Pnpm || package["packageManager"].is_string() {
        return None;
    }
    let lock = read_text(&lock_folder.join("pnpm-lock.yaml"));
    let format = lock.lines().find_map(|line| line.strip_prefix("lockfileVersion:"));
    Some(match format.unwrap_or_default().trim().trim_matches(['\'', '"']) {
        "5.3" => 6,
        "5.4" => 7,
        "6.0" | "6.1" => 8,
        // Versions 9 to 11 write format 9.0. Version 9 lacks settings that later ones read, and 11
        // fails on a dependency whose build script is not approved.
        _ => 10,
    })
}

/// Whether a `.gitattributes` that Git knows, or one on the way up to the root, turns LFS on.
fn uses_lfs(root: &Path, upwards: &[String]) -> bool {
    let above = upwards.iter().map(|folder| format!("{folder}.gitattributes"));
    let mut files = above.chain(git::attribute_files());
    let is_lfs = |line: &str| {
        !line.trim_start().starts_with('#')
            && line.split_whitespace().any(|word| word == "filter=lfs")
    };
    files.any(|file| read_text(&root.join(file)).lines().any(is_lfs))
}

fn with_slashes(folder: &Path) -> String {
    folder.iter().map(|name| format!("{}/", name.to_string_lossy())).collect()
}
