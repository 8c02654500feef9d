//! The files under a mount's folder, without those that are never served.

use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;

use super::{Body, Content, Private};
use crate::clock::Moment;
use crate::policy::CleanPath;

pub(super) struct Tree {
    pub(super) root: PathBuf,
    pub(super) follow_symlinks: bool,
    pub(super) private: Arc<Private>,
}

pub struct Listed {
    pub name: String,
    pub is_folder: bool,
    pub size: u64,
    pub modified: Moment,
}

pub(super) enum Entry {
    File(PathBuf, Metadata),
    Folder(PathBuf),
    Absent,
    /// It is not served, and no fallback stands in for it.
    Refused,
}

impl Tree {
    pub(super) fn read_text(&self, name: &str) -> io::Result<Option<String>> {
        let Ok(name) = CleanPath::from_decoded(name) else { return Ok(None) };
        let Entry::File(real, metadata) = self.entry(name.as_str(), Moment::now())? else {
            return Ok(None);
        };
        match Content::new(real, &metadata).open()? {
            Body::Memory(bytes) => crate::config::decode(&bytes, crate::config::Encoding::Unicode)
                .map(Some)
                .map_err(io::Error::other),
            Body::Disk(_) => Err(io::Error::other("a template may not be larger than 1 MiB")),
        }
    }

    pub(super) fn entry(&self, name: &str, now: Moment) -> io::Result<Entry> {
        match self.resolve(name, now) {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename
                ) =>
            {
                Ok(Entry::Absent)
            }
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied
                    || error.raw_os_error() == Some(rustix::io::Errno::LOOP.raw_os_error()) =>
            {
                Ok(Entry::Refused)
            }
            outcome => outcome,
        }
    }

    fn resolve(&self, name: &str, now: Moment) -> io::Result<Entry> {
        let segments = || name.split('/').filter(|segment| !segment.is_empty());
        if segments().any(is_hidden) {
            return Ok(Entry::Refused);
        }
        let root = self.root.canonicalize()?;
        let mut real = root.clone();
        for segment in segments() {
            let own = real.join(segment).symlink_metadata()?;
            if !is_spelt_exactly(&real, segment, &own)? {
                return Ok(Entry::Refused);
            }
            real.push(segment);
            if own.is_symlink() {
                real = real.canonicalize()?;
                if !self.follow_symlinks && !real.starts_with(&root) {
                    return Ok(Entry::Refused);
                }
            }
        }
        let metadata = real.symlink_metadata()?;
        Ok(match metadata {
            _ if self.private.resolved(now).hides(&real, &metadata) => Entry::Refused,
            _ if metadata.is_dir() => Entry::Folder(real),
            _ if metadata.is_file() => Entry::File(real, metadata),
            _ => Entry::Refused,
        })
    }

    /// The entries of a folder that could be served, folders first. This reads the disk at length.
    pub(super) fn list(&self, name: &str, now: Moment) -> io::Result<Vec<Listed>> {
        let Entry::Folder(real) = self.entry(name, now)? else { return Ok(Vec::new()) };
        let (private, mut listed) = (self.private.resolved(now), Vec::new());
        for found in real.read_dir()? {
            let found = found?;
            let (Ok(own_name), Ok(own)) = (found.file_name().into_string(), found.metadata())
            else {
                continue;
            };
            let metadata = match own {
                _ if is_hidden(&own_name) || private.hides(&found.path(), &own) => continue,
                own if own.is_file() || own.is_dir() => own,
                _ => match self.entry(&format!("{name}{own_name}"), now)? {
                    Entry::File(_, metadata) => metadata,
                    Entry::Folder(real) => real.metadata()?,
                    Entry::Absent | Entry::Refused => continue,
                },
            };
            listed.push(Listed {
                name: own_name,
                is_folder: metadata.is_dir(),
                size: metadata.len(),
                modified: metadata.modified()?.into(),
            });
        }
        listed.sort_by_cached_key(|entry| (!entry.is_folder, entry.name.to_lowercase()));
        Ok(listed)
    }
}

fn is_hidden(segment: &str) -> bool {
    segment.starts_with('.') && segment != ".well-known"
}

/// Some filesystems ignore case or the form of accents. Only where another spelling finds the
/// same file is the folder read to see which one is its own.
fn is_spelt_exactly(folder: &Path, name: &str, own: &Metadata) -> io::Result<bool> {
    let finds_same = |other: &String| {
        other != name
            && folder
                .join(other)
                .symlink_metadata()
                .is_ok_and(|found| (found.dev(), found.ino()) == (own.dev(), own.ino()))
    };
    let other_case = if name.chars().any(char::is_uppercase) {
        name.to_lowercase()
    } else {
        name.to_uppercase()
    };
    let is_ambiguous = finds_same(&other_case)
        || (!name.is_ascii()
            && [name.nfc().collect(), name.nfd().collect()].iter().any(finds_same));
    Ok(!is_ambiguous || folder.read_dir()?.flatten().any(|entry| entry.file_name() == name))
}
