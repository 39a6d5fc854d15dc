//! What a page loads and links to.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::LazyLock;

use lol_html::html_content::Element;
use lol_html::{ElementContentHandlers, HtmlRewriter, Selector, Settings};

use super::encoding::narrowed;

#[derive(Debug, Default)]
pub struct Page {
    pub base: Option<String>,
    pub references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reference {
    pub url: String,
    pub usage: Usage,
    pub integrity: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Usage {
    /// A script or style, without which the page does not work.
    Code,
    /// A picture, video or sound.
    Media,
    /// An icon, a preload or the like, which the page works without.
    Hint,
    Link,
}

impl Usage {
    /// Whether a visitor would see that it is missing.
    pub fn is_needed(self) -> bool {
        matches!(self, Self::Code | Self::Media)
    }
}

const LOADERS: &str = "base, template, script, link, img, source, video, audio";

/// Finds what the page loads.
pub fn parse(bytes: &[u8]) -> Page {
    static SELECTOR: LazyLock<Selector> = LazyLock::new(|| selector(LOADERS));
    parse_elements(bytes, &SELECTOR)
}

pub fn parse_with_links(bytes: &[u8]) -> Page {
    static SELECTOR: LazyLock<Selector> =
        LazyLock::new(|| selector(&format!("{LOADERS}, a, area")));
    parse_elements(bytes, &SELECTOR)
}

fn selector(text: &str) -> Selector {
    text.parse().expect("the selector is valid")
}

fn parse_elements(bytes: &[u8], selector: &Selector) -> Page {
    let page = RefCell::new(Page::default());
    let open_templates = Rc::new(Cell::new(0));
    let handler = ElementContentHandlers::default().element(|element: &mut Element| {
        let tag = element.tag_name();
        // Nothing in a template is loaded, unless it declares a shadow root.
        if tag == "template" && !element.has_attribute("shadowrootmode") {
            open_templates.update(|open| open + 1);
            let open_templates = open_templates.clone();
            if let Some(handlers) = element.end_tag_handlers() {
                handlers.push(Box::new(move |_| {
                    open_templates.update(|open| open - 1);
                    Ok(())
                }));
            }
        } else if open_templates.get() == 0 {
            page.borrow_mut().note(&tag, element);
        }
        Ok(())
    });
    let settings = Settings::new()
        .append_element_content_handler((Cow::Borrowed(selector), handler))
        .with_strict(false);
    let mut parser = HtmlRewriter::new(settings, |_: &[u8]| ());
    // As in a browser, what was read before a fault still counts.
    let _ = parser.write(&narrowed(bytes)).and_then(|()| parser.end());
    page.into_inner()
}

impl Page {
    fn note(&mut self, tag: &str, element: &Element) {
        let attribute = |name| {
            let value = element.get_attribute(name)?;
            Some(html_escape::decode_html_entities(value.trim()).into_owned())
        };
        let lower = |name| attribute(name).unwrap_or_default().to_ascii_lowercase();
        let (urls, usage) = match tag {
            "base" => {
                self.base = self.base.take().or(attribute("href"));
                return;
            }
            "script" => (Vec::from_iter(attribute("src")), script_usage(&lower("type"))),
            "link" => match link_usage(&lower("rel"), &lower("as")) {
                Some(usage) => (Vec::from_iter(attribute("href")), usage),
                None => return,
            },
            "a" | "area" => (Vec::from_iter(attribute("href")), Usage::Link),
            _ => {
                let set = attribute("srcset").unwrap_or_default();
                let single = ["src", "poster"].into_iter().filter_map(attribute);
                let urls = single.chain(source_set(&set).into_iter().map(str::to_owned));
                (urls.collect(), Usage::Media)
            }
        };
        let integrity = attribute("integrity").filter(|value| !value.is_empty());
        for url in urls.into_iter().filter(|url| is_address(url)) {
            self.references.push(Reference { url, usage, integrity: integrity.clone() });
        }
    }
}

/// How much a page needs a script of this type. A browser fetches none that it cannot run, though
/// another script may.
fn script_usage(kind: &str) -> Usage {
    let runs = ["", "module"].contains(&kind) || kind.ends_with("/javascript");
    if runs || kind.ends_with("/x-javascript") { Usage::Code } else { Usage::Hint }
}

fn link_usage(relations: &str, destination: &str) -> Option<Usage> {
    let usages = relations.split_ascii_whitespace().filter_map(|relation| match relation {
        "stylesheet" | "modulepreload" => Some(Usage::Code),
        "preload" if ["script", "style"].contains(&destination) => Some(Usage::Code),
        "preload" | "icon" | "apple-touch-icon" | "manifest" => Some(Usage::Hint),
        _ => None,
    });
    usages.min()
}

fn is_address(url: &str) -> bool {
    let is_template = url.contains(['{', '<'])
        && ["{{", "{%", "${", "<%", "<?"].iter().any(|mark| url.contains(mark));
    !url.is_empty() && !url.starts_with(['#', '?']) && !url.starts_with("data:") && !is_template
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
    let opening = opening(bytes);
    ["<!doctype html", "<html", "<head>", "<body"].iter().any(|tag| opening.starts_with(tag))
}

/// The start of a text in lower case, without any comments and XML declarations ahead of it.
pub fn opening(bytes: &[u8]) -> String {
    let start = narrowed(&bytes[..bytes.len().min(2048)]);
    // `from_utf8` goes first because it is much faster than `from_utf8_lossy` on valid text.
    let start = str::from_utf8(&start).map_or_else(|_| String::from_utf8_lossy(&start), Cow::from);
    let start = start.to_ascii_lowercase();
    let mut rest = start.trim_start_matches('\u{feff}').trim_start();
    while rest.starts_with("<!--") || rest.starts_with("<?xml") {
        let end = if rest.starts_with("<!--") { "-->" } else { "?>" };
        rest = rest.split_once(end).map_or("", |(_, after)| after.trim_start());
    }
    rest.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_browser_would_load_is_found() {
        let page = parse_with_links(
            br#"<BASE href=/app/><base href=/ignored/>
            <!-- <script src="commented.js"></script> -->
            <script>document.write('<script src="quoted.js"><\/script>')</script>
            <SCRIPT SRC=" a.js?x=1&amp;y=2 " integrity="sha256-x"></SCRIPT>
            <link rel="canonical" href="/about"><link rel="Alternate Stylesheet" href=b.css>
            <template><template></template><img src=unused.png></template>
            <script type=text/babel src=f.jsx></script><a href=g/>G</a><a href=#top>Top</a>
            <img src="data:," srcset="c,1.png 1x,d.png, e.png 2x"><img src="{{ url }}">"#,
        );
        assert_eq!(page.base.as_deref(), Some("/app/"));
        let found: Vec<_> =
            page.references.iter().map(|found| (found.url.as_str(), found.usage)).collect();
        assert_eq!(
            found,
            [
                ("a.js?x=1&y=2", Usage::Code),
                ("b.css", Usage::Code),
                ("f.jsx", Usage::Hint),
                ("g/", Usage::Link),
                ("c,1.png", Usage::Media),
                ("d.png", Usage::Media),
                ("e.png", Usage::Media),
            ]
        );
        assert_eq!(page.references[0].integrity.as_deref(), Some("sha256-x"));
    }
}
