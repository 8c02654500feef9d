//! Reads one config file, and gathers what every later stage finds wrong with it.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::node::{Node, Value};
use super::{Diagnostics, Encoding, Inputs, Origin, Place, Source};

/// A type that can be written in the config.
pub trait Setting: Sized {
    /// `None` means that an error was reported.
    fn read(node: &Node, reader: &mut Reader) -> Option<Self>;

    fn schema() -> serde_json::Value;

    /// The value of a key that is left out and has no default; `None` if the key is required.
    fn absent() -> Option<Self> {
        None
    }
}

pub struct Reader {
    /// Where relative paths start: the config file's folder, as named.
    pub base: PathBuf,
    pub diagnostics: Diagnostics,
    pub inputs: Inputs,
    source: Arc<Source>,
}

impl Reader {
    /// Reads a file. The result may be partial: it is to be used only if no error was reported.
    pub fn open<T: Setting>(path: &Path) -> (Option<T>, Self) {
        let mut inputs = Inputs::default();
        let text = inputs.read_text(path, Encoding::Unicode);
        let mut reader = Self::new(path, text.as_deref().unwrap_or_default(), inputs);
        match text {
            Ok(_) => (reader.parse(), reader),
            Err(message) => {
                let error = reader.diagnostics.error(None, message);
                if !path.exists() {
                    error.help("name the file with `--config`, or create one with `doorward init`");
                }
                (None, reader)
            }
        }
    }

    /// Reads text as if it were the file at `path`.
    pub fn from_text<T: Setting>(path: &Path, text: &str) -> (Option<T>, Self) {
        let mut reader = Self::new(path, text, Inputs::default());
        (reader.parse(), reader)
    }

    fn new(path: &Path, text: &str, inputs: Inputs) -> Self {
        Self {
            base: path.parent().map(Path::to_owned).unwrap_or_default(),
            diagnostics: Diagnostics::default(),
            inputs,
            source: Source::toml(path.display().to_string(), text.to_owned()),
        }
    }

    fn parse<T: Setting>(&mut self) -> Option<T> {
        let source = Arc::clone(&self.source);
        let (table, errors) = DeTable::parse_recoverable(source.text());
        if errors.is_empty() {
            let root = Node::from_toml(0..0, DeValue::Table(table.into_inner()), self);
            return T::read(&root, self);
        }
        let mut lines_reported = std::collections::HashSet::new();
        for error in errors {
            let place = source.place(error.span().unwrap_or_default());
            if lines_reported.insert(place.line()) {
                let line = source.text().get(source.line(place.line()).span()).unwrap_or_default();
                let found =
                    self.diagnostics.error(place, format!("not valid TOML: {}", error.message()));
                found.help = syntax_hint(line).map(str::to_owned);
            }
        }
        None
    }

    /// A table with every key at its default, as if it had been written at `origin`.
    pub fn defaults<T: Setting>(&mut self, origin: &Origin) -> Option<T> {
        T::read(&Node { span: origin.place().span(), value: Value::Table(Vec::new()) }, self)
    }

    pub(crate) fn place(&self, span: &Range<usize>) -> Place {
        self.source.place(span.clone())
    }

    /// Reports that a node is not what its key takes.
    pub fn expected<T>(&mut self, node: &Node, wanted: &str) -> Option<T> {
        if !matches!(node.value, Value::Broken) {
            let place = self.place(&node.span);
            self.diagnostics.error(place, format!("expected {wanted}, found {}", node.kind()));
        }
        None
    }

    /// Reports that a node has the right type and an unusable value.
    pub fn invalid<T>(&mut self, node: &Node, message: &str, help: &str) -> Option<T> {
        let place = self.place(&node.span);
        self.diagnostics.error(place, message).help(help);
        None
    }
}

fn syntax_hint(line: &str) -> Option<&'static str> {
    if line.contains(['“', '”', '‘', '’', '„']) {
        Some("replace the curly quotes with straight ones (\")")
    } else if line.contains('\\') {
        Some(
            "a backslash starts an escape between double quotes; put a Windows path or a regex in 'single quotes'",
        )
    } else if line.contains(['\u{a0}', '\u{200b}', '\u{feff}', '\u{3000}']) {
        Some("this line holds an invisible or non-breaking space; type it again")
    } else if line.trim_start().starts_with('<') {
        Some("this looks like XML; `doorward import` turns Spring's XML into TOML")
    } else {
        None
    }
}
