//! Walking the build folder.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use walkdir::{DirEntry, WalkDir};

use super::exclusions::{self, LeftOut};
use super::options::Options;
use crate::error::{Error, Result};
use crate::human;
use crate::model::{MAX_KEY_BYTES, SitePath, url_path};

const MAX_FILES: usize = 1_000_000;

pub struct ScannedFile {
    pub path: SitePath,
    pub disk: Arc<Path>,
}

#[derive(Default)]
pub struct Scan {
    /// The files to deploy, sorted by path.
    pub entries: Vec<ScannedFile>,
    pub left_out: Vec<LeftOut>,
}

struct Walk<'a> {
    options: &'a Options,
    real_root: PathBuf,
    scan: Scan,
}

pub fn scan(options: &Options) -> Result<Scan> {
    let folder = &options.folder;
    let real_root = folder.canonicalize().ok().filter(|root| root.is_dir()).ok_or_else(|| {
        Error::refused(format!("There is no build folder `{}`", folder.display()))
            .hint("Run the build first, and name the folder that it writes")
    })?;
    let mut walk = Walk { options, real_root, scan: Scan::default() };
    let mut entries = WalkDir::new(folder).follow_links(true).min_depth(1).into_iter();
    while let Some(entry) = entries.next() {
        match entry {
            Ok(entry) if !walk.visit(&entry)? && entry.file_type().is_dir() => {
                entries.skip_current_dir()
            }
            Ok(_) => {}
            Err(failure) => walk.handle_unreadable(&failure)?,
        }
    }
    let mut scan = walk.scan;
    scan.entries.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    scan.left_out.sort_unstable_by(|a, b| a.path.cmp(&b.path));
    if let Some([one, other]) = scan.entries.array_windows().find(|[a, b]| a.path == b.path) {
        return Err(Error::refused(format!("Two files would both be stored as `{}`", one.path))
            .details(
                [one, other]
                    .map(|entry| entry.disk.display().to_string().escape_default().to_string()),
            )
            .hint(
                "Their names differ only in how an accent is encoded. Rename or delete one of them",
            ));
    }
    Ok(scan)
}

impl Walk<'_> {
    /// Adds a file or leaves it out, and says whether the entry is part of the build.
    fn visit(&mut self, entry: &DirEntry) -> Result<bool> {
        let path = site_path(entry.path(), &self.options.folder);
        let kind = entry.file_type();
        let mut reason = exclusions::reason(&path, &self.options.rules);
        if reason.is_none() && entry.path_is_symlink() {
            reason = self.check_link(entry.path(), &path)?;
        }
        if kind.is_dir() {
            let reason = reason.filter(|_| {
                exclusions::is_final(&path, &self.options.rules) || entry.path_is_symlink()
            });
            self.scan.left_out.extend(reason.map(|reason| LeftOut { path: path + "/", reason }));
            return Ok(reason.is_none());
        }
        if let Some(reason) = reason.or((!kind.is_file()).then_some("not a regular file")) {
            self.scan.left_out.push(LeftOut { path, reason });
            return Ok(false);
        }
        self.check_limits(entry.path(), &path)?;
        self.scan.entries.push(ScannedFile { path: path.into(), disk: entry.path().into() });
        Ok(true)
    }

    /// Gives the reason to leave out what the link leads to, if there is one.
    fn check_link(&self, link: &Path, path: &str) -> Result<Option<&'static str>> {
        let target = link.canonicalize().map_err(|cause| Error::io("follow", link, &cause))?;
        let target = if target.starts_with(&self.real_root) {
            site_path(&target, &self.real_root)
        } else if self.options.follow_symlinks {
            target.file_name().unwrap_or_default().to_string_lossy().into_owned()
        } else {
            return Err(Error::refused(format!(
                "`{path}` is a link to `{}`, outside the build folder",
                target.display()
            ))
            .hint(
                "Pass --follow-symlinks to publish what it leads to, or leave it out with \
                 --exclude",
            ));
        };
        let is_asked_for = exclusions::by_rule(path, &self.options.rules) == Some(false);
        Ok(exclusions::reason(&target, &[]).filter(|_| !is_asked_for))
    }

    fn check_limits(&self, disk: &Path, path: &str) -> Result<()> {
        let key_length = self.options.prefix.len() + path.len();
        let is_garbled = |path: &Path| path.to_str().is_none();
        if is_garbled(disk) && disk.strip_prefix(&self.options.folder).is_ok_and(is_garbled) {
            Err(Error::refused(format!(
                "The name of `{path}` is not valid UTF-8, which S3 requires"
            ))
            .hint("Rename it"))
        } else if key_length > MAX_KEY_BYTES {
            let length = human::grouped(key_length);
            let limit = human::grouped(MAX_KEY_BYTES);
            Err(Error::refused(format!(
                "With its prefix, the path `{path}` would be {length} bytes long, and S3 allows \
                 {limit}"
            ))
            .hint("Shorten its path or the prefix"))
        } else if self.scan.entries.len() == MAX_FILES {
            Err(Error::refused(format!(
                "The build has more than {}",
                human::count(MAX_FILES, "file")
            ))
            .hint(
                "Check that this is the build folder, or deploy it in parts under several prefixes",
            ))
        } else {
            Ok(())
        }
    }

    /// Refuses the build for an entry that cannot be read, unless that was to be left out anyway.
    fn handle_unreadable(&mut self, failure: &walkdir::Error) -> Result<()> {
        let disk = failure.path().unwrap_or(&self.options.folder);
        let path = site_path(disk, &self.options.folder);
        if let Some(reason) = exclusions::reason(&path, &self.options.rules) {
            self.scan.left_out.push(LeftOut { path, reason });
            return Ok(());
        }
        let problem = match failure.io_error() {
            None => {
                "is a link to a folder that contains it, which makes an endless loop".to_owned()
            }
            Some(cause) if cause.kind() == ErrorKind::NotFound && disk.is_symlink() => {
                "is a link to a file that does not exist".to_owned()
            }
            Some(cause) => format!("cannot be read: {cause}"),
        };
        Err(Error::refused(format!("`{}` {problem}", disk.display()))
            .hint("Fix or delete it, or leave it out with --exclude"))
    }
}

fn site_path(disk: &Path, root: &Path) -> String {
    let relative = disk.strip_prefix(root).unwrap_or(disk).to_string_lossy();
    let path = url_path::composed(&relative);
    if cfg!(windows) { path.replace('\\', "/") } else { path.into_owned() }
}

pub fn nothing_to_deploy(options: &Options, left_out: &[LeftOut]) -> Error {
    Error::refused(format!("`{}` has no files to deploy", options.folder.display()))
        .details(left_out.iter().map(|file| format!("{} is left out: {}", file.path, file.reason)))
        .hint("Run the build first, and check the folder's name and --exclude")
}
