//! The `:name` and `*` of a rule: matching a path, and filling in a target.

const SPLAT: &str = "splat";

/// A rule's `from`. Paths are canonical.
#[derive(Debug, Clone, Copy)]
pub struct Pattern<'a>(pub &'a str);

impl<'a> Pattern<'a> {
    fn segments(self) -> impl Iterator<Item = &'a str> {
        self.0.split('/').skip(1)
    }

    /// The name of each value that a match gives, in order.
    pub fn names(self) -> Vec<&'a str> {
        let named = self.segments().filter_map(|segment| segment.strip_prefix(':'));
        named.chain(self.has_splat().then_some(SPLAT)).collect()
    }

    pub fn has_splat(self) -> bool {
        self.0.ends_with('*')
    }

    pub fn is_exact(self) -> bool {
        self.fixed_part().len() == self.0.len()
    }

    /// What comes before the first placeholder.
    pub fn fixed_part(self) -> &'a str {
        match self.0.find("/:") {
            Some(slash) => &self.0[..=slash],
            None => self.0.trim_end_matches('*'),
        }
    }

    /// The values of its placeholders, if it matches. A trailing slash makes no difference.
    pub fn capture(self, path: &str) -> Option<Vec<&str>> {
        let mut rest = path.strip_prefix('/')?;
        let mut values = Vec::new();
        for segment in self.segments() {
            if let Some(start) = segment.strip_suffix('*') {
                let splat = rest.strip_prefix(start)?;
                values.push(splat.strip_prefix('/').unwrap_or(splat));
                return Some(values);
            }
            let (name, after) = rest.split_once('/').unwrap_or((rest, ""));
            if segment.starts_with(':') && !name.is_empty() {
                values.push(name);
            } else if segment != name {
                return None;
            }
            rest = after;
        }
        rest.is_empty().then_some(values)
    }

    /// The pattern itself, with `named` for each `:name` and `splat` for the `*`.
    pub fn with(self, named: &str, splat: &str) -> String {
        let fill = |segment: &str| match segment.strip_suffix('*') {
            Some(start) => format!("/{start}{splat}"),
            None if segment.starts_with(':') => format!("/{named}"),
            None => format!("/{segment}"),
        };
        self.segments().map(fill).collect()
    }

    /// `target`, with each of this pattern's placeholders replaced by `value` of its index.
    pub fn fill(self, target: &str, value: impl Fn(usize) -> String) -> String {
        let names = self.names();
        let mut pieces = target.split(':');
        let mut filled = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let known = names.iter().enumerate().filter(|(_, name)| piece.starts_with(**name));
            match known.max_by_key(|(_, name)| name.len()) {
                Some((index, name)) => filled.extend([&*value(index), &piece[name.len()..]]),
                None => filled.extend([":", piece]),
            }
        }
        filled
    }

    pub fn is_used_in(self, target: &str) -> bool {
        self.fill(target, |_| String::new()) != target
    }
}
