//! Errors and warnings, each with its place and remedy.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::Place;

/// A longer line is not quoted: it would bury the message.
const WIDEST_QUOTE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub place: Option<Place>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn help(&mut self, remedy: impl Into<String>) -> &mut Self {
        self.help = Some(remedy.into());
        self
    }

    /// Suggests the nearest of the known names, or lists them.
    pub fn suggest<'a>(
        &mut self,
        given: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> &mut Self {
        let known: Vec<&str> = known.into_iter().collect();
        match closest(given, known.iter().copied()) {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None if known.is_empty() => self.help("none is defined"),
            None => self.help(format!("expected one of `{}`", known.join("`, `"))),
        }
    }
}

/// The candidate that `given` is most likely a misspelling of.
pub fn closest<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_'], "");
    let given = plain(given);
    known
        .into_iter()
        .map(|name| (strsim::osa_distance(&given, &plain(name)), name))
        .filter(|(distance, _)| *distance <= given.len().div_ceil(3))
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

// The column is that of the real line while the quote is masked, which snippet crates cannot do.
impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };
        writeln!(out, "{label}: {}", self.message.replace(char::is_control, " "))?;
        let number = self.place.as_ref().map(|place| place.line().to_string()).unwrap_or_default();
        let margin = " ".repeat(number.len());
        if let Some(place) = &self.place {
            writeln!(out, "{margin}--> {place}")?;
            let quote = place.quote();
            if quote.line.len() <= WIDEST_QUOTE {
                let indent = " ".repeat(quote.before.width());
                let carets = "^".repeat(quote.marked.width().max(1));
                writeln!(
                    out,
                    "{margin} |\n{number} | {}\n{margin} | {indent}{carets}",
                    quote.line
                )?;
            }
        }
        match &self.help {
            Some(help) => writeln!(out, "{margin} = help: {help}"),
            None => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Diagnostics(Vec<Diagnostic>);

impl Diagnostics {
    pub fn error(
        &mut self,
        place: impl Into<Option<Place>>,
        message: impl Into<String>,
    ) -> &mut Diagnostic {
        self.add(Severity::Error, place.into(), message.into())
    }

    pub fn warning(
        &mut self,
        place: impl Into<Option<Place>>,
        message: impl Into<String>,
    ) -> &mut Diagnostic {
        self.add(Severity::Warning, place.into(), message.into())
    }

    fn add(
        &mut self,
        severity: Severity,
        place: Option<Place>,
        message: String,
    ) -> &mut Diagnostic {
        self.0.push_mut(Diagnostic { severity, message, place, help: None })
    }

    pub fn append(&mut self, mut more: Self) {
        self.0.append(&mut more.0);
    }

    pub fn iter(&self) -> impl Iterator<Item = &Diagnostic> {
        self.0.iter()
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.iter().filter(|found| found.severity == severity).count()
    }

    pub fn has_errors(&self) -> bool {
        self.count(Severity::Error) > 0
    }
}

/// Warnings, then errors, each in the order of the file.
impl fmt::Display for Diagnostics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ordered: Vec<&Diagnostic> = self.iter().collect();
        ordered.sort_by_key(|found| {
            let position = found.place.as_ref().map(|place| (place.file(), place.span().start));
            (found.severity == Severity::Error, position)
        });
        ordered.iter().try_for_each(|found| writeln!(out, "{found}"))
    }
}
