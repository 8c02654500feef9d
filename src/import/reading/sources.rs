//! The files of one application, with their `<import>`s and profiles resolved.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{Element, Files};
use crate::import::Input;
use crate::import::report::{Kind, Report};

const MOST_FILES: usize = 200;

pub struct Sources {
    /// The root of each named file. An imported file stands in place of its `<import>`.
    pub roots: Vec<Element>,
    /// Whether something was left unread that may have held a block of rules.
    pub incomplete: bool,
}

struct Loader<'a> {
    inputs: &'a [Input],
    profiles: &'a [String],
    files: &'a dyn Files,
    report: &'a Report,
    seen: HashSet<PathBuf>,
    incomplete: bool,
}

impl Sources {
    pub fn load(
        inputs: &[Input],
        profiles: &[String],
        files: &dyn Files,
        report: &Report,
    ) -> Result<Self, String> {
        let mut loader =
            Loader { inputs, profiles, files, report, seen: HashSet::new(), incomplete: false };
        let mut roots = Vec::new();
        for input in inputs {
            roots.extend(loader.file(&input.path, &input.bytes)?);
        }
        Ok(Self { roots, incomplete: loader.incomplete })
    }

    /// The definitions of all files, in the order in which Spring reads them.
    pub fn definitions(&self) -> Vec<&Element> {
        fn flatten(element: &Element) -> Vec<&Element> {
            if element.name == "beans" {
                element.children.iter().flat_map(flatten).collect()
            } else {
                vec![element]
            }
        }
        self.roots.iter().flat_map(flatten).collect()
    }
}

impl Loader<'_> {
    /// `None` for a file that is already read, or that is not active.
    fn file(&mut self, path: &Path, bytes: &[u8]) -> Result<Option<Element>, String> {
        if !self.seen.insert(self.files.identity(path)) {
            return Ok(None);
        }
        if self.seen.len() > MOST_FILES {
            return Err(format!("more than {MOST_FILES} files import each other"));
        }
        let name = path.display().to_string().replace(char::is_control, " ");
        let root = Element::parse(&name, bytes)?;
        if root.name != "beans" && !root.is_security {
            return Err(format!(
                "{}: this is not Spring XML: it starts with <{}>, not <beans>",
                root.place, root.name
            ));
        }
        self.expand(root, path)
    }

    fn expand(&mut self, mut element: Element, path: &Path) -> Result<Option<Element>, String> {
        match element.name.as_str() {
            "import" => self.import(&element, path),
            "beans" if !self.is_active(&element) => Ok(None),
            "beans" => {
                for child in std::mem::take(&mut element.children) {
                    element.children.extend(self.expand(child, path)?);
                }
                Ok(Some(element))
            }
            _ => Ok(Some(element)),
        }
    }

    fn import(&mut self, element: &Element, from: &Path) -> Result<Option<Element>, String> {
        let location = element.peek("resource").unwrap_or_default().trim();
        if let Some((path, bytes)) = self.files.find(location, from) {
            return self.file(&path, &bytes);
        }
        let name = location.rsplit(['/', ':']).next().unwrap_or_default();
        let (start, end) = name.split_once('*').unwrap_or((name, ""));
        let is_meant = |input: &&Input| {
            let own = input.path.file_name().unwrap_or_default().to_string_lossy();
            own == name || (name.contains('*') && own.starts_with(start) && own.ends_with(end))
        };
        let named: Vec<&Input> =
            self.inputs.iter().filter(is_meant).filter(|input| input.path != from).collect();
        match named.as_slice() {
            [] => {
                let shown = name.split('?').next().unwrap_or_default();
                let message = format!(
                    "cannot find the import `{shown}`, which may hold rules; name its file on the command line, or remove the <import>"
                );
                self.report.add(Kind::Untranslated, &element.place, &message);
                self.incomplete = true;
                Ok(None)
            }
            [input] => self.file(&input.path, &input.bytes),
            _ => Ok(None),
        }
    }

    fn is_active(&mut self, beans: &Element) -> bool {
        let Some(written) = beans.peek("profile").filter(|names| !names.trim().is_empty()) else {
            return true;
        };
        let is_on = |name: &str| {
            self.profiles.iter().any(|active| active == name)
                || (name == "default" && self.profiles.is_empty())
        };
        let mut names = written.split([',', ';', ' ']).filter(|name| !name.is_empty());
        if names.any(|name| name.strip_prefix('!').map_or_else(|| is_on(name), |name| !is_on(name)))
        {
            return true;
        }
        let matters = |part: &&Element| {
            part.is_security || part.has_security_class() || part.name == "import"
        };
        let undecided = self.profiles.is_empty() && beans.descendants().iter().any(matters);
        let message =
            format!("the profile `{written}` is left out; `--profile` names the active ones");
        self.report.add(
            if undecided { Kind::Untranslated } else { Kind::Note },
            &beans.place,
            &message,
        );
        self.incomplete |= undecided;
        false
    }
}
