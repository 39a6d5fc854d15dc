//! A sample of the files in the bucket, which shows what kind of site a deploy will bring.

use super::canary::is_canary;
use crate::input::{HTML, is_code, media_type_of};
use crate::model::{STATE_FOLDER, extension, folder_of, url_path};
use crate::store::{BATCH, Bucket, ListQuery, site_of_state};

/// The first page of the site's listing, without its history and without sites nested in it.
pub struct Inventory {
    /// Each file's path and size.
    files: Vec<(String, u64)>,
    pub has_home_page: bool,
}

impl Inventory {
    /// Reads what it may. Other checks report a listing or a read that fails.
    pub async fn read(bucket: &Bucket) -> Self {
        let beyond_state = format!("{STATE_FOLDER}{}", char::MAX);
        let query =
            ListQuery { start_after: Some(beyond_state), limit: BATCH, ..ListQuery::default() };
        let objects = bucket.list(query).await.map(|page| page.objects).unwrap_or_default();
        let nested: Vec<&str> =
            objects.iter().filter_map(|(path, _)| site_of_state(path)).collect();
        let mut files = Vec::new();
        for (path, object) in &objects {
            if !is_canary(path) && !nested.iter().any(|site| path.starts_with(site)) {
                files.push((path.clone(), object.size));
            }
        }
        Self { files, has_home_page: matches!(bucket.head("index.html").await, Ok(Some(_))) }
    }

    fn paths(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(path, _)| path.as_str())
    }

    /// The path and size of the file that a CDN is surest to serve as it is: a small script or
    /// style, or else any small file.
    pub fn sample(&self) -> Option<(&str, u64)> {
        let filled = self.files.iter().filter(|(_, size)| *size > 0);
        let is_plain_code = |path: &str| ["js", "css"].contains(&&*extension(path));
        let best = filled.min_by_key(|(path, size)| (!is_plain_code(path), *size));
        best.map(|(path, size)| (path.as_str(), *size))
    }

    /// The first folder that holds scripts or styles.
    pub fn script_folder(&self) -> Option<&str> {
        self.paths().filter(|path| is_code(path)).map(folder_of).find(|folder| !folder.is_empty())
    }

    /// The first folder that has an `index.html` of its own.
    pub fn page_folder(&self) -> Option<&str> {
        self.paths().filter_map(url_path::indexed_folder).find(|folder| !folder.is_empty())
    }

    /// Whether the site has scripts or styles and no page, so that another server's pages load it.
    pub fn is_asset_host(&self) -> bool {
        let has_page = self.paths().any(|path| media_type_of(path) == Some(HTML));
        !self.has_home_page && !has_page && self.paths().any(is_code)
    }
}
