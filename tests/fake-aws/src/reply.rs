//! Replies, errors and the little XML that both APIs need.

use std::fmt::{self, Display, Write};

use bytes::Bytes;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimePrinter;
use roxmltree::{Document, Node};

#[derive(Clone, Debug)]
pub struct Reply {
    pub status: u16,
    pub body: Bytes,
    pub(crate) headers: Vec<(String, String)>,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self { status, body: Bytes::new(), headers: Vec::new() }
    }

    pub(crate) fn xml(status: u16, document: impl Display) -> Self {
        let body = format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{document}");
        Self { body: body.into(), ..Self::empty(status).with("content-type", "application/xml") }
    }

    /// Sets a header, replacing any of that name.
    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.headers.retain(|(found, _)| found != name);
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    /// A header, by its lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find_map(|(found, value)| (found == name).then_some(value.as_str()))
    }

    pub(crate) fn cache_directives(&self) -> impl Iterator<Item = &str> {
        self.header("cache-control").unwrap_or_default().split(',').map(str::trim)
    }

    /// The value of a Cache-Control directive, given with its `=`.
    pub(crate) fn cache_seconds(&self, name: &str) -> Option<u64> {
        self.cache_directives().find_map(|found| found.strip_prefix(name)?.parse().ok())
    }

    /// The seconds for which it asks a CDN to keep it.
    pub(crate) fn shared_lifetime(&self) -> Option<u64> {
        self.cache_seconds("s-maxage=").or_else(|| self.cache_seconds("max-age="))
    }
}

/// An AWS error: status, code and message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refusal(pub u16, pub &'static str, pub &'static str);

impl Refusal {
    pub const ACCESS_DENIED: Self = Self(403, "AccessDenied", "Access Denied");
    pub const MALFORMED_XML: Self = Self(400, "MalformedXML", "The XML is not well-formed");
    pub const NOT_IMPLEMENTED: Self = Self(501, "NotImplemented", "This is not implemented");

    pub fn in_s3_form(self) -> Reply {
        Reply::xml(self.0, format_args!("<Error>{self}</Error>"))
    }

    pub fn in_cloudfront_form(self) -> Reply {
        Reply::xml(
            self.0,
            format_args!("<ErrorResponse><Error><Type>Sender</Type>{self}</Error></ErrorResponse>"),
        )
    }
}

impl Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<Code>{}</Code><Message>{}</Message>", self.1, self.2)
    }
}

/// Text escaped for XML. Like S3, it writes control characters that XML 1.0 forbids.
pub(crate) struct Escaped<'a>(pub &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            c if c.is_ascii_control() => write!(f, "&#x{:x};", u32::from(c)),
            c => f.write_char(c),
        })
    }
}

pub(crate) fn parse_xml(body: &[u8]) -> Result<Document<'_>, Refusal> {
    let text = str::from_utf8(body).map_err(|_| Refusal::MALFORMED_XML)?;
    Document::parse(text).map_err(|_| Refusal::MALFORMED_XML)
}

pub(crate) fn elements<'a>(
    within: Node<'a, 'a>,
    name: &'a str,
) -> impl Iterator<Item = Node<'a, 'a>> {
    within.descendants().filter(move |node| node.tag_name().name() == name)
}

pub(crate) fn text_of<'a>(within: Node<'a, 'a>, name: &'a str) -> Option<&'a str> {
    elements(within, name).next()?.text()
}

pub(crate) fn http_date(time: Timestamp) -> String {
    DateTimePrinter::new().timestamp_to_rfc9110_string(&time).expect("a four-digit year")
}
