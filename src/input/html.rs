//! What a page loads.

use std::cell::RefCell;
use std::sync::LazyLock;

use lol_html::html_content::Element;
use lol_html::{ElementContentHandlers, HtmlRewriter, Selector, Settings};

#[derive(Debug, Default)]
pub struct Page {
    pub base: Option<String>,
    pub references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reference {
    pub url: String,
    pub integrity: Option<String>,
    /// A script or style, without which the page does not work.
    pub is_code: bool,
}

static LOADERS: LazyLock<Selector> = LazyLock::new(|| {
    "base, script, link, img, source, video, audio".parse().expect("the selector is valid")
});

pub fn parse(bytes: &[u8]) -> Page {
    let page = RefCell::new(Page::default());
    let handler = ElementContentHandlers::default().element(|element: &mut Element| {
        page.borrow_mut().note(element);
        Ok(())
    });
    let settings = Settings::new()
        .append_element_content_handler((std::borrow::Cow::Borrowed(&*LOADERS), handler))
        .with_strict(false);
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| ());
    // As in a browser, what was read before a fault still counts.
    let _ = parser.write(bytes).and_then(|()| parser.end());
    page.into_inner()
}

impl Page {
    fn note(&mut self, element: &Element) {
        let attribute = |name| {
            element
                .get_attribute(name)
                .map(|value| html_escape::decode_html_entities(value.trim()).into_owned())
        };
        let (urls, is_code) = match element.tag_name().as_str() {
            "base" => {
                self.base = self.base.take().or(attribute("href"));
                return;
            }
            "script" => (Vec::from_iter(attribute("src")), true),
            "link" => {
                let relations = attribute("rel").unwrap_or_default().to_ascii_lowercase();
                let is = |wanted: &[&str]| {
                    relations.split_ascii_whitespace().any(|relation| wanted.contains(&relation))
                };
                let is_code = is(&["stylesheet", "modulepreload"])
                    || (is(&["preload"])
                        && matches!(attribute("as").as_deref(), Some("script" | "style")));
                let loads = is_code || is(&["preload", "icon", "apple-touch-icon", "manifest"]);
                (Vec::from_iter(attribute("href").filter(|_| loads)), is_code)
            }
            _ => {
                let set = attribute("srcset").unwrap_or_default();
                let single = ["src", "poster"].into_iter().filter_map(attribute);
                (single.chain(source_set(&set).into_iter().map(str::to_owned)).collect(), false)
            }
        };
        let is_address = |url: &String| {
            let is_template = ["{{", "{%", "${", "<%", "<?"].iter().any(|mark| url.contains(mark));
            !url.is_empty()
                && !url.starts_with(['#', '?'])
                && !url.starts_with("data:")
                && !is_template
        };
        let integrity = attribute("integrity").filter(|value| !value.is_empty());
        self.references.extend(urls.into_iter().filter(is_address).map(|url| Reference {
            url,
            integrity: integrity.clone(),
            is_code,
        }));
    }
}

/// The URLs of a `srcset`, which may themselves hold commas.
fn source_set(mut rest: &str) -> Vec<&str> {
    let mut urls = Vec::new();
    loop {
        rest = rest.trim_start_matches(|c: char| c == ',' || c.is_ascii_whitespace());
        if rest.is_empty() {
            return urls;
        }
        let (url, after) = rest.split_once(|c: char| c.is_ascii_whitespace()).unwrap_or((rest, ""));
        urls.push(url.trim_end_matches(','));
        rest = if url.ends_with(',') {
            after
        } else {
            after.split_once(',').map_or("", |(_, next)| next)
        };
    }
}

pub fn looks_like_page(bytes: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1024)]).to_ascii_lowercase();
    let mut start = start.trim_start_matches('\u{feff}').trim_start();
    while let Some((_, after)) =
        start.strip_prefix("<!--").and_then(|comment| comment.split_once("-->"))
    {
        start = after.trim_start();
    }
    ["<!doctype html", "<html", "<head>", "<body"].iter().any(|tag| start.starts_with(tag))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_browser_would_load_is_found() {
        let page = parse(
            br#"<BASE href=/app/><base href=/ignored/>
            <!-- <script src="commented.js"></script> -->
            <script>document.write('<script src="quoted.js"><\/script>')</script>
            <SCRIPT SRC=" a.js?x=1&amp;y=2 " integrity="sha256-x"></SCRIPT>
            <link rel="canonical" href="/about"><link rel="Alternate Stylesheet" href=b.css>
            <img src="data:," srcset="c,1.png 1x,d.png, e.png 2x"><img src="{{ url }}">"#,
        );
        assert_eq!(page.base.as_deref(), Some("/app/"));
        let found: Vec<_> =
            page.references.iter().map(|found| (found.url.as_str(), found.is_code)).collect();
        assert_eq!(
            found,
            [
                ("a.js?x=1&y=2", true),
                ("b.css", true),
                ("c,1.png", false),
                ("d.png", false),
                ("e.png", false)
            ]
        );
        assert_eq!(page.references[0].integrity.as_deref(), Some("sha256-x"));
    }
}
