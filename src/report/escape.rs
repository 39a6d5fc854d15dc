//! Making text safe to show. File names and labels are anyone's text, and must stay text. All output
//! passes through here, so the state's token is hidden here too.

use std::fmt::Write;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::secrets::hide_state_token;

/// Whether a terminal acts on a character, or it reorders or breaks the text around it.
fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Escapes text for a terminal or a CI log. The Actions runner obeys `##[` anywhere in a line.
pub fn terminal(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in hide_state_token(text).chars() {
        if is_active(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown.replace("##[", "##\\[")
}

/// Escapes the start of a line. The runner obeys one that begins with `::`, however far indented.
pub fn line(text: String) -> String {
    if text.trim_start().starts_with("::") { text.replacen("::", "\\::", 1) } else { text }
}

/// Escapes a JSON document and keeps its meaning: these characters occur only inside strings.
pub fn json(document: &str) -> String {
    let mut shown = String::with_capacity(document.len());
    for c in hide_state_token(document).chars() {
        if c != '\n' && is_active(c) {
            let _ = write!(shown, "\\u{:04x}", u32::from(c));
        } else {
            shown.push(c);
        }
    }
    shown.replace("##[", "##\\u005b")
}

/// Wraps text in a code span that fits a table cell. GitHub links and renders nothing in one.
pub fn markdown(text: &str) -> String {
    let text = terminal(text);
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run + 1);
    // A backslash of the text's own would undo the one that keeps a bar inside its cell.
    format!("{fence} {} {fence}", text.replace("\\|", "\\ |").replace('|', "\\|"))
}

/// Makes a link that shows its own address. Nothing in the address can end the link.
pub fn markdown_link(url: &str) -> String {
    const ENDS_A_LINK: &AsciiSet = &CONTROLS.add(b' ').add(b'<').add(b'>');
    format!("<{}>", utf8_percent_encode(url, ENDS_A_LINK))
}

/// Joins lines into the message of a workflow command.
pub fn annotation(lines: &[String]) -> String {
    lines.iter().map(|line| terminal(line).replace('%', "%25")).collect::<Vec<_>>().join("%0A")
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "a\n::b\r##[c]\u{1b}[2J\u{9b}\u{202e}``|\\|%0A";

    #[test]
    fn json_keeps_its_meaning() {
        let shown = json(&serde_json::to_string_pretty(&[HOSTILE]).unwrap());
        assert!(shown.is_ascii() && !shown.contains("##["), "{shown}");
        assert_eq!(serde_json::from_str::<[String; 1]>(&shown).unwrap(), [HOSTILE]);
    }

    #[test]
    fn nothing_active_reaches_a_terminal_or_a_summary() {
        assert_eq!(terminal(HOSTILE), r"a\n::b\r##\[c]\u{1b}[2J\u{9b}\u{202e}``|\|%0A");
        assert_eq!(markdown("`a``|\\|"), r"``` `a``\|\ \| ```");
        assert_eq!(markdown_link("https://a.test/> <b\n"), "<https://a.test/%3E%20%3Cb%0A>");
        assert_eq!(line("  ::a".into()), r"  \::a");
        assert_eq!(annotation(&["5%0A".into(), "b\n".into()]), r"5%250A%0Ab\n");
    }
}
