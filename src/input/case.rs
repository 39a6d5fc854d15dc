//! Links that name a file in another case. They work on Netlify and on most laptops, and S3 finds
//! nothing for them.

use std::collections::HashMap;

use super::options::Options;
use super::read::LocalFiles;
use super::references::Referenced;
use super::warnings::warn_of_some;
use crate::model::url_path;

pub fn warn(
    files: &LocalFiles,
    referenced: &[Referenced],
    options: &Options,
    warnings: &mut Vec<String>,
) {
    let root = options.url.as_ref().map_or("/", |url| url.path());
    let mut by_lower_case: Option<HashMap<String, &str>> = None;
    let mut lines = Vec::new();
    for (reference, pages) in referenced {
        let url = url_path::without_query(&reference.url);
        let in_site = if url.starts_with('/') { url.strip_prefix(root) } else { Some(url) };
        let Some(path) = in_site.map(url_path::decode) else { continue };
        if keys_of(&path).iter().any(|key| files.position(key).is_some()) {
            continue;
        }
        let by_lower_case = by_lower_case.get_or_insert_with(|| {
            files.iter().map(|file| (file.path.to_lowercase(), &*file.path)).collect()
        });
        if let Some(file) =
            keys_of(&path.to_lowercase()).iter().find_map(|key| by_lower_case.get(key))
        {
            lines.push(format!(
                "`{}` links to `{url}`, but the file is `{file}`. S3 tells upper case from lower \
                 case, so correct the link or rename the file",
                pages[0]
            ));
        }
    }
    lines.dedup();
    warn_of_some(warnings, lines);
}

/// The files that a link to `path` may mean.
fn keys_of(path: &str) -> [String; 3] {
    let bare = path.trim_end_matches('/');
    let index =
        if bare.is_empty() { "index.html".to_owned() } else { format!("{bare}/index.html") };
    [bare.to_owned(), format!("{bare}.html"), index]
}
