//! Generated builds: hashed scripts under `assets/`, and pages that load them.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use fake_aws::Bucket;
use fastrand::Rng;
use md5::{Digest, Md5};

use crate::Result;

pub const IMMUTABLE: &str = "public, max-age=31536000, immutable";
pub const MUTABLE: &str = "public, max-age=0, s-maxage=300, must-revalidate";

const SCRIPTS_PER_PAGE: usize = 5;
const PAGES_PER_FOLDER: usize = 50;
const PHOTO_BYTES: usize = 200_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    assets: usize,
    pages: usize,
    mean_file_bytes: usize,
    changed_assets: usize,
    changed_pages: usize,
    /// The version of the files that changed.
    version: u64,
    /// Whether the last script is an entry that names all others, and pages load it.
    has_entry: bool,
    photos: usize,
    video_megabytes: usize,
}

impl Shape {
    pub const fn new(assets: usize, pages: usize, mean_file_bytes: usize) -> Self {
        Self {
            assets,
            pages,
            mean_file_bytes,
            changed_assets: 0,
            changed_pages: 0,
            version: 1,
            has_entry: false,
            photos: 0,
            video_megabytes: 0,
        }
    }

    /// The next version of the same site.
    pub fn changed(mut self, assets: usize, pages: usize) -> Self {
        (self.changed_assets, self.changed_pages) = (assets, pages);
        self
    }

    /// A later version, in which the same files changed again.
    pub fn version(mut self, version: u64) -> Self {
        self.version = version;
        self
    }

    pub const fn with_entry(mut self) -> Self {
        self.has_entry = true;
        self
    }

    pub const fn with_photos(mut self, photos: usize) -> Self {
        self.photos = photos;
        self
    }

    pub fn with_video(mut self, megabytes: usize) -> Self {
        self.video_megabytes = megabytes;
        self
    }

    /// Each file's kind and version. The last of a kind change, which spares the scripts that
    /// pages name.
    fn files(&self) -> impl Iterator<Item = (Kind, u64)> {
        let version = |n, changed, total| if n + changed >= total { self.version } else { 0 };
        let assets = (0..self.assets)
            .map(move |n| (Kind::Script(n), version(n, self.changed_assets, self.assets)));
        let pages = (0..self.pages)
            .map(move |n| (Kind::Page(n), version(n, self.changed_pages, self.pages)));
        let photos = (0..self.photos).map(|n| (Kind::Photo(n), 0));
        let video = std::iter::repeat_n((Kind::Video, 0), self.video_megabytes.min(1));
        assets.chain(pages).chain(photos).chain(video)
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Script(usize),
    Page(usize),
    Photo(usize),
    Video,
}

pub struct Site {
    pub folder: PathBuf,
    files: Vec<Built>,
}

struct Built {
    path: String,
    version: u64,
    bytes: usize,
    md5: [u8; 16],
}

impl Site {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, files: Vec::new() }
    }

    /// Writes the files that differ from the last build, which was a version of the same site.
    pub fn build(&mut self, shape: Shape) -> Result<()> {
        for (index, (kind, version)) in shape.files().enumerate() {
            match self.files.get(index) {
                Some(built) if built.version == version => {}
                Some(built) => {
                    fs::remove_file(self.folder.join(&built.path))?;
                    self.files[index] = self.generate(&shape, index, kind, version)?;
                }
                None => self.files.push(self.generate(&shape, index, kind, version)?),
            }
        }
        Ok(())
    }

    fn generate(&self, shape: &Shape, index: usize, kind: Kind, version: u64) -> Result<Built> {
        let random = &mut Rng::with_seed((version << 32) + index as u64);
        let (path, block, blocks) = match kind {
            Kind::Script(n) => {
                let is_entry = shape.has_entry && n + 1 == shape.assets;
                let imports = if is_entry { &self.files[..n] } else { &[] };
                let script = script(random, shape.mean_file_bytes, imports).into_bytes();
                (asset_path(n, &script), script, 1)
            }
            Kind::Page(n) => {
                let loaded = if shape.has_entry {
                    shape.assets - 1..shape.assets
                } else {
                    0..SCRIPTS_PER_PAGE
                };
                let page = page(random, shape.mean_file_bytes, &self.files[loaded]);
                (page_path(n), page.into_bytes(), 1)
            }
            Kind::Photo(n) => (format!("photos/{n}.jpg"), noise(random, PHOTO_BYTES), 1),
            Kind::Video => {
                ("video.mp4".to_owned(), noise(random, 1_000_000), shape.video_megabytes)
            }
        };
        let on_disk = self.folder.join(&path);
        fs::create_dir_all(on_disk.parent().unwrap_or(Path::new(".")))?;
        let mut file = File::create(on_disk)?;
        let mut md5 = Md5::new();
        for _ in 0..blocks {
            file.write_all(&block)?;
            md5.update(&block);
        }
        Ok(Built { path, version, bytes: block.len() * blocks, md5: md5.finalize().into() })
    }

    pub fn bytes(&self) -> usize {
        self.files.iter().map(|file| file.bytes).sum()
    }

    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// Makes every file new, as a CI checkout does.
    pub fn touch(&self) -> Result<()> {
        let now = SystemTime::now();
        for Built { path, .. } in &self.files {
            let file = File::options().write(true).open(self.folder.join(path))?;
            file.set_modified(now)?;
        }
        Ok(())
    }

    /// Leaves in `bucket` what a peer's earlier run would have, without the wait.
    pub fn copy_into(&self, bucket: &Bucket) -> Result<()> {
        for Built { path, .. } in &self.files {
            let (content_type, cache_control) =
                if is_page(path) { ("text/html", MUTABLE) } else { ("text/javascript", IMMUTABLE) };
            let headers = [("content-type", content_type), ("cache-control", cache_control)];
            bucket.put(path, fs::read(self.folder.join(path))?, &headers);
        }
        Ok(())
    }

    /// Fails unless `bucket` has every file's bytes, and pages with the short cache.
    pub fn check(&self, bucket: &Bucket) -> Result<()> {
        for Built { path, md5, .. } in &self.files {
            let object = bucket.get(path).ok_or_else(|| format!("{path} is missing"))?;
            if Md5::digest(object.body())[..] != md5[..] {
                return Err(format!("{path} has the wrong bytes").into());
            }
            let cache_control = object.header("cache-control");
            if cache_control.is_none() || is_page(path) && cache_control != Some(MUTABLE) {
                return Err(format!("{path} has Cache-Control {cache_control:?}").into());
            }
        }
        Ok(())
    }
}

fn is_page(path: &str) -> bool {
    path.ends_with(".html")
}

/// An asset's path, named as Vite would name it.
pub fn asset_path(n: usize, content: &[u8]) -> String {
    let hash = BASE64_URL_SAFE_NO_PAD.encode(Md5::digest(content));
    format!("assets/chunk{n}-{}.js", &hash[..8])
}

fn page_path(n: usize) -> String {
    match n {
        0 => "index.html".to_owned(),
        n => format!("section{}/page{n}.html", n / PAGES_PER_FOLDER),
    }
}

fn noise(random: &mut Rng, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    random.fill(&mut bytes);
    bytes
}

fn word(random: &mut Rng) -> String {
    // A vocabulary of 2,000 words, so that files compress about as well as real text.
    let mut letters = Rng::with_seed(random.u64(..2_000));
    (0..letters.usize(2..10)).map(|_| letters.lowercase()).collect()
}

/// Appends pieces to `text` until it has about `mean_bytes`, give or take half.
fn fill(
    random: &mut Rng,
    mean_bytes: usize,
    mut text: String,
    piece: fn(&mut Rng) -> String,
) -> String {
    let bytes = random.usize(mean_bytes / 2..=mean_bytes * 3 / 2);
    while text.len() < bytes {
        text += &piece(random);
    }
    text
}

fn script(random: &mut Rng, mean_bytes: usize, imports: &[Built]) -> String {
    let imports = imports.iter().map(|file| format!("()=>import(\"/{}\");", file.path));
    fill(random, mean_bytes, imports.collect(), |random| {
        let [name, field, value] = [(); 3].map(|()| word(random));
        format!("function {name}(e){{return e.{field}??\"{value}\"}}")
    })
}

fn page(random: &mut Rng, mean_bytes: usize, scripts: &[Built]) -> String {
    let mut head = format!("<!doctype html><title>{}</title>\n", random.u64(..));
    for Built { path, .. } in scripts {
        head += &format!("<script type=\"module\" src=\"/{path}\"></script>\n");
    }
    fill(random, mean_bytes, head, |random| {
        let [class, words @ ..] = [(); 13].map(|()| word(random));
        format!("<p class=\"{class}\">{}</p>\n", words.join(" "))
    })
}
