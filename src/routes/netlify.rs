//! The `[[redirects]]` and `[[headers]]` of a netlify.toml, as the lines that they would be in
//! `_redirects` and `_headers`. The parsers of those files then judge them.

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use url::Url;

use super::header_rules::HeaderLine;
use super::redirects::RuleLine;
use crate::error::{Error, Result};

type Item<'a> = Spanned<DeValue<'a>>;

#[derive(Debug, Default)]
pub struct NetlifyRules {
    pub redirects: Vec<RuleLine>,
    pub headers: Vec<HeaderLine>,
    pub warnings: Vec<String>,
}

/// The file that is being read, for saying where a value is.
struct Reader<'a> {
    name: &'a str,
    /// The offset of each line feed.
    line_ends: Vec<usize>,
    rules: NetlifyRules,
}

impl NetlifyRules {
    /// Reads `text`. Messages call the file `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
        let mut reader = Reader { name, line_ends, rules: Self::default() };
        // The error's own text quotes the line, which may hold a secret.
        let root = DeTable::parse(text).map_err(|cause| {
            Error::refused(format!("This is not valid TOML: {}", cause.message()))
                .at(&reader.place(cause.span().unwrap_or_default().start))
                .hint("Mend the line. --routes-file reads only the format of netlify.toml")
        })?;
        let root = root.get_ref();
        for (place, table) in reader.tables(root, "redirects")? {
            reader.add_redirect(place, table)?;
        }
        for (place, table) in reader.tables(root, "headers")? {
            reader.add_block(place, table)?;
        }
        reader.warn_of_unread(root);
        Ok(reader.rules)
    }

    pub fn is_empty(&self) -> bool {
        self.redirects.is_empty() && self.headers.is_empty()
    }
}

impl Reader<'_> {
    fn place(&self, offset: usize) -> String {
        format!("{}:{}", self.name, 1 + self.line_ends.partition_point(|end| *end < offset))
    }

    fn wrong_type(&self, item: &Item, key: &str, expected: &str) -> Error {
        Error::refused(format!("`{key}` must be {expected}"))
            .at(&self.place(item.span().start))
            .hint("Write it as in Netlify's documentation of netlify.toml")
    }

    /// The tables of `[[key]]`, each with its place.
    fn tables<'t>(
        &self,
        root: &'t DeTable<'t>,
        key: &str,
    ) -> Result<Vec<(String, &'t DeTable<'t>)>> {
        let Some(list) = root.get(key) else { return Ok(Vec::new()) };
        let wrong = |item| self.wrong_type(item, key, &format!("written as [[{key}]]"));
        let items = list.get_ref().as_array().ok_or_else(|| wrong(list))?;
        let table = |item: &'t Item<'t>| match item.get_ref().as_table() {
            Some(table) => Ok((self.place(item.span().start), table)),
            None => Err(wrong(item)),
        };
        items.iter().map(table).collect()
    }

    /// A value as text. The members of a list are joined with `separator`.
    fn text(&self, item: &Item, key: &str, separator: &str) -> Result<String> {
        Ok(match item.get_ref() {
            DeValue::String(text) => text.trim().to_owned(),
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            DeValue::Boolean(flag) => flag.to_string(),
            DeValue::Array(items) => {
                let texts = items.iter().map(|item| self.text(item, key, separator));
                texts.collect::<Result<Vec<_>>>()?.join(separator)
            }
            _ => return Err(self.wrong_type(item, key, "text in quotes")),
        })
    }

    /// The text under the first of `keys` that the table has. The later ones are older names.
    fn field(&self, table: &DeTable, keys: &[&str]) -> Result<Option<String>> {
        let item = keys.iter().find_map(|key| table.get(*key));
        let text = item.map(|item| self.text(item, keys[0], ",")).transpose()?;
        Ok(text.filter(|text| !text.is_empty()))
    }

    /// The members of the table under the first of `keys`, in the file's order.
    fn members<'t>(
        &self,
        table: &'t DeTable<'t>,
        keys: &[&str],
    ) -> Result<Vec<(&'t str, &'t Item<'t>)>> {
        let Some(item) = keys.iter().find_map(|key| table.get(*key)) else { return Ok(Vec::new()) };
        let Some(members) = item.get_ref().as_table() else {
            return Err(self.wrong_type(item, keys[0], "a table of names and values"));
        };
        let mut members =
            Vec::from_iter(members.iter().map(|(name, item)| (name.get_ref().trim(), item)));
        members.sort_by_key(|(_, item)| item.span().start);
        Ok(members)
    }

    /// The members of a table as words such as `Role=admin,editor`.
    fn conditions(&self, table: &DeTable, keys: &[&str]) -> Result<Vec<String>> {
        let word = |(name, item)| Ok(format!("{name}={}", self.text(item, name, ",")?));
        self.members(table, keys)?.into_iter().map(word).collect()
    }

    fn add_redirect(&mut self, place: String, table: &DeTable) -> Result<()> {
        let Some(from) = self.field(table, &["from", "origin"])? else {
            self.rules.warnings.push(format!("{place} is skipped: it has no `from`"));
            return Ok(());
        };
        let mut status = self.field(table, &["status"])?.unwrap_or_else(|| "301".to_owned());
        let is_forced = self.field(table, &["force"])?.is_some_and(|force| force != "false");
        if is_forced && !status.ends_with('!') {
            status.push('!');
        }
        let mut words = vec![from_root(from)];
        words.extend(self.conditions(table, &["query", "params", "parameters"])?);
        words.extend(self.field(table, &["to", "destination"])?.map(from_root));
        words.push(status);
        words.extend(self.conditions(table, &["conditions"])?);
        self.rules.redirects.push(RuleLine { place, words });
        Ok(())
    }

    fn add_block(&mut self, place: String, table: &DeTable) -> Result<()> {
        let Some(path) = self.field(table, &["for"])? else {
            self.rules.warnings.push(format!("{place} is skipped: it has no `for`"));
            return Ok(());
        };
        self.rules.headers.push(HeaderLine { place, text: from_root(path) });
        for (name, item) in self.members(table, &["values"])? {
            let value = self.text(item, name, ", ")?;
            let on_one_line = Vec::from_iter(value.lines().map(str::trim)).join(" ");
            let place = self.place(item.span().start);
            self.rules.headers.push(HeaderLine { place, text: format!("{name}: {on_one_line}") });
        }
        Ok(())
    }

    /// Warns of the parts that change what Netlify serves, and have no effect here.
    fn warn_of_unread(&mut self, root: &DeTable) {
        let mut warn = |item: &Item, what: &str| {
            let place = self.place(item.span().start);
            self.rules.warnings.push(format!("{place} is skipped: {what}"));
        };
        if let Some(item) = root.get("edge_functions") {
            warn(item, "edge functions do not run here, so they protect and change nothing");
        }
        let contexts = root.get("context").and_then(|item| item.get_ref().as_table());
        for (_, context) in contexts.into_iter().flatten() {
            for item in
                ["redirects", "headers"].iter().filter_map(|key| context.get_ref().get(*key))
            {
                warn(item, "only the rules outside [context] are read");
            }
        }
    }
}

/// A path with its first slash, which this file may leave out. A URL stays as it is.
fn from_root(path: String) -> String {
    if path.starts_with('/') || Url::parse(&path).is_ok() || path.contains("://") {
        return path;
    }
    format!("/{}", path.trim_start_matches("./"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_of(text: &str) -> Vec<String> {
        let rules = NetlifyRules::parse("n.toml", text).unwrap();
        let redirects =
            rules.redirects.iter().map(|it| format!("{} {}", it.place, it.words.join(" ")));
        let headers = rules.headers.iter().map(|it| format!("{} {}", it.place, it.text));
        redirects.chain(headers).chain(rules.warnings).collect()
    }

    #[test]
    fn tables_become_the_lines_of_the_two_files() {
        let text = "[build]\npublish = 'dist'\n\
                    [[redirects]]\nfrom = '/a'\nto = '/b'\n\
                    [[headers]]\nfor = 'img/*'\n[headers.values]\nZ = ['1', 2]\nA = '''\n x,\n y'''\n\
                    [[redirects]]\norigin = '/c'\nto = '/d'\nstatus = '200'\nforce = true\n\
                    query = {id = ':id'}\nconditions = {Role = ['x', 'y']}\n\
                    [[redirects]]\nto = '/e'\n\
                    [[context.beta.headers]]\nfor = '/*'";
        assert_eq!(
            lines_of(text),
            [
                "n.toml:3 /a /b 301",
                "n.toml:13 /c id=:id /d 200! Role=x,y",
                "n.toml:6 /img/*",
                "n.toml:9 Z: 1, 2",
                "n.toml:10 A: x, y",
                "n.toml:20 is skipped: it has no `from`",
                "n.toml:22 is skipped: only the rules outside [context] are read",
            ]
        );
    }

    #[test]
    fn a_path_may_lack_its_first_slash() {
        for (from, to, line) in [
            ("*", "./index.html", "/* /index.html"),
            ("old", "new/", "/old /new/"),
            ("http://*", "mailto:a@b.example", "http://* mailto:a@b.example"),
        ] {
            let text = format!("[[redirects]]\nfrom = '{from}'\nto = '{to}'");
            assert_eq!(lines_of(&text), [format!("n.toml:1 {line} 301")]);
        }
    }

    #[test]
    fn errors_give_the_line_and_do_not_quote_it() {
        for (text, expected) in [
            ("[build]\nTOKEN = secret", "n.toml:2: This is not valid TOML"),
            (
                "\n[redirects]\nfrom = '/a'",
                "n.toml:2: `redirects` must be written as [[redirects]]",
            ),
            ("[[redirects]]\nfrom = '/a'\nconditions = 'secret'", "n.toml:3: `conditions` must be"),
        ] {
            let error = NetlifyRules::parse("n.toml", text).unwrap_err();
            assert!(error.message.starts_with(expected), "{error}");
            assert!(!error.message.contains("secret"), "{error}");
        }
    }
}
