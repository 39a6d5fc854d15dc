//! `--allow-missing`: the paths that may be missing.

use super::rules::Pattern;

/// A hint spells out the flag for at most so many paths.
const MAX_HINTED: usize = 5;

#[derive(Debug, Clone, Default)]
pub struct AllowMissing {
    /// Whether the flag was given without a glob.
    is_bare: bool,
    globs: Option<Pattern>,
}

impl AllowMissing {
    pub const ALL: Self = Self { is_bare: true, globs: None };

    pub fn new(is_bare: bool, globs: &[&str]) -> Result<Self, String> {
        let globs = (!globs.is_empty()).then(|| Pattern::new(globs.iter().copied())).transpose()?;
        Ok(Self { is_bare, globs })
    }

    /// Whether the build may lack `path`, which counts from the site's root.
    pub fn covers(&self, path: &str) -> bool {
        self.is_bare || self.names(path)
    }

    /// Whether a glob matches `path`. Only that also excuses a file which the build has, and the
    /// edge does not find.
    pub fn names(&self, path: &str) -> bool {
        self.globs.as_ref().is_some_and(|globs| globs.matches(path.trim_matches('/')))
    }

    /// The flags that excuse `paths` and no others, to be pasted into a shell.
    pub fn flags_for<'a>(paths: impl IntoIterator<Item = &'a str>) -> String {
        let mut flags = Vec::from_iter(paths.into_iter().map(flag_for));
        flags.sort_unstable();
        flags.dedup();
        if flags.len() > MAX_HINTED {
            return format!(
                "--allow-missing with a pattern that matches them, or once for each, as in {}",
                flags[0]
            );
        }
        flags.join(" ")
    }
}

fn flag_for(path: &str) -> String {
    let path = path.trim_matches('/');
    // A pattern takes a backslash for a slash and is trimmed, and a quote would end the word.
    let glob = globset::escape(path).replace(['\\', '\'', '\n', '\r'], "?");
    let glob = glob.strip_suffix(' ').map_or(glob.clone(), |start| format!("{start}?"));
    // Without a slash, a glob matches at any depth.
    let glob = if path.contains('/') && !path.starts_with(['!', ' ']) {
        glob
    } else {
        format!("./{glob}")
    };
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./@+".contains(c);
    if glob.chars().all(is_plain) {
        format!("--allow-missing={glob}")
    } else {
        format!("--allow-missing='{glob}'")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_path;

    #[test]
    fn the_hinted_flag_excuses_its_path_and_no_other() {
        let mut rng = fastrand::Rng::with_seed(3);
        let odd = ["a*.js", "{a,b}.js", "!a/b.js", "js/[id].js"].map(str::to_owned);
        for path in (0..2000).map(|_| random_path(&mut rng)).chain(odd) {
            let flag = flag_for(&path);
            let glob = flag.strip_prefix("--allow-missing=").unwrap().trim_matches('\'');
            let allowed = AllowMissing::new(false, &[glob]).unwrap();
            assert!(allowed.covers(&path), "{flag} for {path:?}");
            assert!(!allowed.covers(&format!("other/{path}")), "{flag} for {path:?}");
        }
    }
}
