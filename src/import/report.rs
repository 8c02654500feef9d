//! What the person who imports has to be told.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: Arc<str>,
    pub line: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// It is translated, and doorward behaves a little differently.
    Note,
    /// It is left out, or replaced by a denial.
    Untranslated,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub kind: Kind,
    pub place: Place,
    pub message: String,
}

#[derive(Default)]
pub struct Report {
    findings: RefCell<BTreeSet<Finding>>,
    said: RefCell<HashSet<&'static str>>,
}

impl Report {
    pub fn add(&self, kind: Kind, place: &Place, message: &str) {
        let message = message.replace(char::is_control, " ");
        self.findings.borrow_mut().insert(Finding { kind, place: place.clone(), message });
    }

    /// A note that holds for the whole config, at the first place where it matters.
    pub fn note_once(&self, place: &Place, message: &'static str) {
        if self.said.borrow_mut().insert(message) {
            self.add(Kind::Note, place, message);
        }
    }

    pub fn is_complete(&self) -> bool {
        self.findings.borrow().last().is_none_or(|finding| finding.kind == Kind::Note)
    }

    pub fn sorted(&self) -> Vec<Finding> {
        self.findings.borrow().iter().cloned().collect()
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = if self.kind == Kind::Note { "note" } else { "not translated" };
        write!(out, "{}: {label}: {}", self.place, self.message)
    }
}
