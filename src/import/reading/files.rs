//! Finding the files that the XML names.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::xml::LARGEST_FILE;

pub trait Files {
    fn read(&self, path: &Path) -> Option<Vec<u8>>;

    /// The same for every name of one file.
    fn identity(&self, path: &Path) -> PathBuf {
        path.to_owned()
    }

    /// Looks for a Spring resource where a source tree or an unpacked WAR would have it.
    fn find(&self, location: &str, from: &Path) -> Option<(PathBuf, Vec<u8>)> {
        let local = ["classpath*:", "classpath:", "file:"]
            .iter()
            .find_map(|scheme| location.strip_prefix(scheme))
            .unwrap_or(location);
        if local.contains("://") {
            return None;
        }
        let relative = local.trim_start_matches('/');
        let roots = from.ancestors().skip(1).take(6).flat_map(|folder| {
            ["", "classes", "resources", "WEB-INF/classes"]
                .map(|root| folder.join(root).join(relative))
        });
        let absolute = location.starts_with("file:/").then(|| Path::new("/").join(relative));
        absolute
            .into_iter()
            .chain(roots)
            .find_map(|path| self.read(&path).map(|bytes| (path, bytes)))
    }
}

pub struct Disk;

impl Disk {
    /// Reads enough of a file to tell that it is too large.
    pub fn open(path: &Path) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

impl Files for Disk {
    fn read(&self, path: &Path) -> Option<Vec<u8>> {
        path.is_file().then(|| Self::open(path).ok()).flatten()
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}

pub struct NoFiles;

impl Files for NoFiles {
    fn read(&self, _: &Path) -> Option<Vec<u8>> {
        None
    }
}
