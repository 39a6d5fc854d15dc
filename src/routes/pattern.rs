//! The `:name` and `*` of a rule: matching a path, and filling in a target.

const SPLAT: &str = "splat";

/// A rule's `from`. It and the paths that it is matched against are canonical.
#[derive(Debug, Clone, Copy)]
pub struct Pattern<'a>(pub &'a str);

/// What a pattern has between two slashes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Segment<'a> {
    Literal(&'a str),
    /// A `:name`, which stands for one segment.
    Named(&'a str),
    /// A `*` after this text, which stands for any number of segments.
    Star(&'a str),
}

impl<'a> Segment<'a> {
    pub fn parse(text: &'a str) -> Self {
        match (text.strip_prefix(':'), text.strip_suffix('*')) {
            (Some(name), _) if !name.is_empty() => Self::Named(name),
            (_, Some(start)) => Self::Star(start),
            _ => Self::Literal(text),
        }
    }

    pub fn is_star(self) -> bool {
        matches!(self, Self::Star(_))
    }
}

impl<'a> Pattern<'a> {
    pub fn segments(self) -> impl Iterator<Item = Segment<'a>> + Clone {
        self.0.split('/').filter(|text| !text.is_empty()).map(Segment::parse)
    }

    /// The name of each value that a match gives, in order.
    pub fn names(self) -> Vec<&'a str> {
        let name = |segment| match segment {
            Segment::Literal(_) => None,
            Segment::Named(name) => Some(name),
            Segment::Star(_) => Some(SPLAT),
        };
        self.segments().filter_map(name).collect()
    }

    /// The pieces of text between its slashes and placeholders.
    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        self.segments().filter_map(|segment| match segment {
            Segment::Literal(text) | Segment::Star(text) => Some(text),
            Segment::Named(_) => None,
        })
    }

    pub fn is_exact(self) -> bool {
        self.fixed_part().len() == self.0.len()
    }

    /// Whether it has a `*` before its end.
    pub fn has_inner_star(self) -> bool {
        self.0.trim_end_matches('*').contains('*')
    }

    /// The text before the first placeholder or star.
    pub fn fixed_part(self) -> &'a str {
        let mut end = 0;
        for segment in self.segments() {
            match segment {
                Segment::Literal(text) => end += 1 + text.len(),
                Segment::Named(_) => return &self.0[..=end],
                Segment::Star(start) => return &self.0[..=end + start.len()],
            }
        }
        self.0
    }

    /// The text that every matching path starts with: `/docs` for `/docs/*`.
    pub fn prefix(self) -> &'a str {
        self.fixed_part().trim_end_matches('/')
    }

    /// The values of its placeholders, if it matches. A trailing slash makes no difference.
    pub fn capture(self, path: &str) -> Option<Vec<&str>> {
        capture(self.segments(), path)
    }

    /// The pattern itself, with `named` for each `:name` and `splat` for each `*`.
    pub fn with(self, named: &str, splat: &str) -> String {
        let fill = |segment| match segment {
            Segment::Literal(text) => format!("/{text}"),
            Segment::Named(_) => format!("/{named}"),
            Segment::Star(start) => format!("/{start}{splat}"),
        };
        let filled: String = self.segments().map(fill).collect();
        if filled.is_empty() { "/".to_owned() } else { filled }
    }

    /// `target`, with each of this pattern's placeholders replaced by `value` of its index.
    pub fn fill(self, target: &str, value: impl Fn(usize) -> String) -> String {
        let names = self.names();
        let mut filled = String::new();
        let mut rest = target;
        while let Some((before, after)) = rest.split_once(':') {
            filled += before;
            // The longest name wins, and the first of two that are the same.
            let known =
                names.iter().enumerate().rev().filter(|(_, name)| after.starts_with(**name));
            match known.max_by_key(|(_, name)| name.len()) {
                Some((index, name)) => {
                    filled += &value(index);
                    rest = &after[name.len()..];
                }
                None => {
                    filled.push(':');
                    rest = after;
                }
            }
        }
        filled + rest
    }

    pub fn is_used_in(self, target: &str) -> bool {
        self.fill(target, |_| String::new()) != target
    }
}

/// Matches `rest`, which is empty or starts with a slash, against the segments that are left.
fn capture<'a, 'path>(
    mut segments: impl Iterator<Item = Segment<'a>> + Clone,
    mut rest: &'path str,
) -> Option<Vec<&'path str>> {
    let mut values = Vec::new();
    while let Some(segment) = segments.next() {
        if let Segment::Star(start) = segment {
            if !start.is_empty() {
                rest = rest.strip_prefix('/')?.strip_prefix(start)?;
            }
            // A star in the middle takes as much as it can.
            let (end, later) = if segments.clone().next().is_none() {
                (rest.len(), Vec::new())
            } else {
                let mut ends = rest.rmatch_indices('/').map(|(slash, _)| slash);
                ends.find_map(|end| Some((end, capture(segments.clone(), &rest[end..])?)))?
            };
            let splat = &rest[..end];
            values.push(splat.strip_prefix('/').unwrap_or(splat));
            values.extend(later);
            return Some(values);
        }
        rest = rest.strip_prefix('/')?;
        let (name, after) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        match segment {
            Segment::Named(_) if !name.is_empty() => values.push(name),
            Segment::Literal(text) if text == name => {}
            _ => return None,
        }
        rest = after;
    }
    if rest.is_empty() || rest == "/" { Some(values) } else { None }
}
