//! Writing to stdout and stderr.

use std::io::{self, ErrorKind, Write};

use anstream::AutoStream;
use anstyle::{AnsiColor, Style};

use super::escape;

const WRAP_COLUMNS: usize = 80;

#[derive(Clone, Copy)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// One line of output, with and without colour. All text is escaped as it is added.
#[derive(Debug, Clone, Default)]
pub struct Line {
    styled: String,
    plain: String,
}

impl Line {
    fn styled(mut self, style: Style, text: impl AsRef<str>) -> Self {
        let mut text = escape::terminal(text.as_ref());
        if self.plain.trim().is_empty() {
            text = escape::line(text);
        }
        self.styled.push_str(&format!("{style}{text}{style:#}"));
        self.plain.push_str(&text);
        self
    }

    pub fn plain(self, text: impl AsRef<str>) -> Self {
        self.styled(Style::new(), text)
    }

    pub fn bold(self, text: impl AsRef<str>) -> Self {
        self.styled(Style::new().bold(), text)
    }

    pub fn dim(self, text: impl AsRef<str>) -> Self {
        self.styled(Style::new().dimmed(), text)
    }

    pub fn red(self, text: impl AsRef<str>) -> Self {
        self.styled(AnsiColor::Red.on_default().bold(), text)
    }

    pub fn green(self, text: impl AsRef<str>) -> Self {
        self.styled(AnsiColor::Green.on_default().bold(), text)
    }

    pub fn yellow(self, text: impl AsRef<str>) -> Self {
        self.styled(AnsiColor::Yellow.on_default().bold(), text)
    }

    pub fn cyan(self, text: impl AsRef<str>) -> Self {
        self.styled(AnsiColor::Cyan.on_default().bold(), text)
    }

    /// Pads with spaces up to `column`, and always with at least two.
    pub fn pad_to(self, column: usize) -> Self {
        let padding = column.saturating_sub(self.width()).max(2);
        self.plain(" ".repeat(padding))
    }

    /// Adds the words of `text`, and continues at column `indent` where a line is full. A word
    /// that is too long for any line, such as a URL, stays whole.
    pub fn wrap(mut self, indent: usize, text: &str) -> Vec<Self> {
        let mut lines = Vec::new();
        for word in text.split(' ') {
            if self.width() + 1 + word.chars().count() > WRAP_COLUMNS {
                lines.push(self);
                self = Self::default().pad_to(indent).plain(word);
            } else {
                self = self.plain(" ").plain(word);
            }
        }
        lines.push(self);
        lines
    }

    fn width(&self) -> usize {
        self.plain.chars().count()
    }
}

pub fn print(stream: Stream, lines: Vec<Line>) -> io::Result<()> {
    let choice = match stream {
        Stream::Stdout => AutoStream::choice(&io::stdout()),
        Stream::Stderr => AutoStream::choice(&io::stderr()),
    };
    let is_plain = choice == anstream::ColorChoice::Never;
    raw(
        stream,
        &lines
            .into_iter()
            .map(|line| if is_plain { line.plain } else { line.styled } + "\n")
            .collect::<String>(),
    )
}

/// Writes text that is escaped already. A reader that has closed its pipe has seen all it wants,
/// which is no failure.
pub fn raw(stream: Stream, text: &str) -> io::Result<()> {
    let write =
        |stream: &mut dyn Write| stream.write_all(text.as_bytes()).and_then(|()| stream.flush());
    let written = match stream {
        Stream::Stdout => write(&mut AutoStream::always(io::stdout().lock())),
        Stream::Stderr => write(&mut AutoStream::always(io::stderr().lock())),
    };
    written.or_else(|cause| if cause.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(cause) })
}
