//! The files that a config was made from. They are watched, and never served.

use std::fs::{File, Metadata};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const LARGEST_FILE_MIB: u64 = 64;

/// Enough of a file's metadata to notice a write, a rename or a swapped link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    /// Device and inode.
    pub identity: (u64, u64),
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Fingerprint {
    pub fn at(path: &Path) -> Option<Self> {
        path.metadata().ok().as_ref().map(Self::of)
    }

    pub fn of(metadata: &Metadata) -> Self {
        Self {
            identity: (metadata.dev(), metadata.ino()),
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Each file as it was just before it was read; `None` if it was missing.
    pub read: Vec<(PathBuf, Option<Fingerprint>)>,
    /// Files and folders that are never served, watched or not.
    pub private: Vec<PathBuf>,
}

impl Inputs {
    /// Reloads the config when this file or folder changes.
    pub fn watch(&mut self, path: &Path) {
        self.read.push((path.to_owned(), Fingerprint::at(path)));
    }

    /// Keeps this file or folder from ever being served.
    pub fn hide(&mut self, path: &Path) {
        self.private.push(path.to_owned());
    }

    /// Reads a file that is watched and never served.
    pub fn read(&mut self, path: &Path) -> Result<Vec<u8>, String> {
        self.hide(path);
        self.read_public(path)
    }

    /// Reads a file that is watched, and that a mount may serve as well.
    pub fn read_public(&mut self, path: &Path) -> Result<Vec<u8>, String> {
        self.watch(path);
        let limit = LARGEST_FILE_MIB << 20;
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        if bytes.len() as u64 > limit {
            return Err(format!("{} is larger than {LARGEST_FILE_MIB} MiB", path.display()));
        }
        Ok(bytes)
    }

    pub fn read_text(&mut self, path: &Path, accepted: super::Encoding) -> Result<String, String> {
        super::decode(&self.read(path)?, accepted)
            .map_err(|why| format!("cannot read {}: {why}", path.display()))
    }
}
