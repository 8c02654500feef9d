//! The folders of directory mounts: which file a path names, and which files are never served.

mod cache;
mod content;
mod folder;
mod private;
mod tree;

use std::sync::Arc;

pub use content::{Body, Coding, Content};
pub use folder::{File, Folder, Target};
use private::Private;
pub use tree::Listed;
use tree::Tree;

use crate::clock::Moment;
use crate::config::{Config, Mount, Reader};
use crate::policy::CleanPath;

/// For each mount, its folder if it has one.
pub struct Folders {
    folders: Vec<Option<Arc<Folder>>>,
    private: Arc<Private>,
}

impl Folders {
    pub fn compile(config: &Config, reader: &mut Reader) -> Self {
        let (private, cache) = (Arc::new(Private::default()), Arc::new(cache::new_cache()));
        let compile = |(index, mount): (usize, &Mount)| {
            Folder::compile(
                index,
                mount,
                mount.directory.as_ref()?,
                &private,
                &cache,
                &mut reader.diagnostics,
            )
            .map(Arc::new)
        };
        Self { folders: config.mount.iter().enumerate().map(compile).collect(), private }
    }

    /// Names the files and folders that are never served. Until then, nothing is.
    pub fn keep_private(&self, paths: Vec<std::path::PathBuf>) {
        self.private.set(paths);
    }

    pub fn get(&self, mount: usize) -> Option<&Arc<Folder>> {
        self.folders.get(mount)?.as_ref()
    }

    /// The URL of the file that would be served in place of this path, if another would be.
    pub fn stand_in(&self, mount: Option<usize>, path: &str) -> Option<CleanPath> {
        match self.get(mount?)?.locate(path, Moment::now()) {
            Target::File(file) => file.stands_for.clone(),
            _ => None,
        }
    }
}
