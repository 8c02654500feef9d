//! The config, its users and secret files, and the data directory: no spelling or link reaches them.

use std::ffi::OsStr;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwapOption;

use super::folder::FRESH_FOR;
use crate::clock::Moment;
use crate::config::Fingerprint;

/// What editors and operators add to the name of a copy.
const COPY_SUFFIXES: [&str; 8] = ["~", ".bak", ".old", ".orig", ".new", ".tmp", ".save", ".swp"];

#[derive(Default)]
pub(super) struct Private {
    named: OnceLock<Vec<PathBuf>>,
    resolved: ArcSwapOption<Resolved>,
}

/// Where the private paths led a moment ago. Links among them may be swapped at any time.
pub(super) struct Resolved {
    at: Moment,
    paths: Vec<PathBuf>,
    /// These catch hard links.
    identities: Vec<(u64, u64)>,
}

impl Private {
    pub fn set(&self, paths: Vec<PathBuf>) {
        self.named.get_or_init(|| paths);
    }

    pub fn resolved(&self, now: Moment) -> Arc<Resolved> {
        if let Some(resolved) =
            self.resolved.load_full().filter(|resolved| now.is_within(FRESH_FOR, resolved.at))
        {
            return resolved;
        }
        let Some(named) = self.named.get() else {
            return Arc::new(Resolved { at: now, paths: vec!["/".into()], identities: Vec::new() });
        };
        let in_real_folder = |path: &PathBuf| {
            Some(Path::new(".").join(path.parent()?).canonicalize().ok()?.join(path.file_name()?))
        };
        let resolved = Arc::new(Resolved {
            at: now,
            paths: named
                .iter()
                .flat_map(|path| [path.canonicalize().ok(), in_real_folder(path)])
                .flatten()
                .collect(),
            identities: named
                .iter()
                .filter_map(|path| Fingerprint::at(path))
                .map(|found| found.identity)
                .collect(),
        });
        self.resolved.store(Some(Arc::clone(&resolved)));
        resolved
    }
}

impl Resolved {
    /// `real` has no links in it.
    pub fn hides(&self, real: &Path, metadata: &Metadata) -> bool {
        let original = original_of(real);
        let is_under_or_copy =
            |private: &PathBuf| real.starts_with(private) || original.as_ref() == Some(private);
        self.identities.contains(&Fingerprint::of(metadata).identity)
            || self.paths.iter().any(is_under_or_copy)
    }
}

/// The file of which this one's name makes it a copy. Emacs saves a draft of `name` as `#name#`.
pub(super) fn original_of(copy: &Path) -> Option<PathBuf> {
    let name = copy.file_name()?.as_bytes();
    let drafted = || name.strip_prefix(b"#")?.strip_suffix(b"#");
    let original = COPY_SUFFIXES.iter().find_map(|suffix| name.strip_suffix(suffix.as_bytes()));
    Some(copy.with_file_name(OsStr::from_bytes(original.or_else(drafted)?)))
}
