//! Source text, and places in it.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::masking;

/// A file that the operator wrote.
pub struct Source {
    name: String,
    text: String,
    line_starts: Vec<usize>,
    secrets: OnceLock<Vec<Range<usize>>>,
}

impl Source {
    /// A TOML file. Its secrets are found when a line is first quoted.
    pub fn toml(name: String, text: String) -> Arc<Self> {
        let breaks = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        Arc::new(Self { name, text, line_starts, secrets: OnceLock::new() })
    }

    /// A file of `name=secret` or `name:secret` lines.
    pub fn users_file(name: String, text: String) -> Arc<Self> {
        let source = Self::toml(name, text);
        source.secrets.get_or_init(|| masking::in_users_file(&source.text));
        source
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn place(self: &Arc<Self>, span: Range<usize>) -> Place {
        Place { source: Arc::clone(self), span }
    }

    /// The whole of a line, counted from 1.
    pub fn line(self: &Arc<Self>, number: usize) -> Place {
        self.place(self.line_span(number))
    }

    fn line_span(&self, number: usize) -> Range<usize> {
        let start_of = |index| self.line_starts.get(index).copied().unwrap_or(self.text.len());
        let start = start_of(number.saturating_sub(1));
        start..start + self.slice(start..start_of(number)).trim_end_matches(['\r', '\n']).len()
    }

    fn slice(&self, span: Range<usize>) -> &str {
        self.text.get(span).unwrap_or_default()
    }

    fn masked(&self, span: Range<usize>) -> String {
        let secrets = self.secrets.get_or_init(|| masking::in_toml(&self.text));
        let first = secrets.partition_point(|secret| secret.end <= span.start);
        let (mut shown, mut at) = (String::new(), span.start);
        for secret in secrets.iter().skip(first).take_while(|secret| secret.start < span.end) {
            shown.push_str(self.slice(at..secret.start.max(at)));
            shown.push_str("********");
            at = secret.end.min(span.end);
        }
        shown.push_str(self.slice(at..span.end));
        shown.replace(char::is_control, " ")
    }
}

/// A stretch of a source file. It displays as `file:line:column`.
#[derive(Clone)]
pub struct Place {
    source: Arc<Source>,
    span: Range<usize>,
}

/// A source line with its secrets masked, cut around a place.
pub(super) struct Quote {
    pub before: String,
    pub marked: String,
    pub line: String,
}

impl Place {
    pub fn file(&self) -> &str {
        &self.source.name
    }

    pub fn line(&self) -> usize {
        self.source.line_starts.partition_point(|start| *start <= self.span.start)
    }

    pub fn column(&self) -> usize {
        let line = self.source.line_span(self.line());
        self.source.slice(line.start..self.span.start).chars().count() + 1
    }

    /// `file:line`.
    pub fn file_and_line(&self) -> String {
        format!("{}:{}", self.file(), self.line())
    }

    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// Narrows the place of a string to a part of its value, if the value is written verbatim.
    pub fn within(&self, value: &str, part: Range<usize>) -> Self {
        match self.source.slice(self.span()).find(value) {
            Some(offset) => {
                let start = self.span.start + offset;
                self.source.place(start + part.start..start + part.end)
            }
            None => self.clone(),
        }
    }

    pub(super) fn sibling(&self, span: Range<usize>) -> Self {
        self.source.place(span)
    }

    pub(super) fn quote(&self) -> Quote {
        let line = self.source.line_span(self.line());
        let (start, end) = (self.span.start.min(line.end), self.span.end.min(line.end));
        Quote {
            before: self.source.masked(line.start..start),
            marked: self.source.masked(start..end.max(start)),
            line: self.source.masked(line),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}:{}", self.file(), self.line(), self.column())
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
