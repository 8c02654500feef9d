//! From a judged path to the one file that it names.

use std::fs::Metadata;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::cache::{Asked, TargetCache};
use super::content::media_type;
use super::private::original_of;
use super::tree::Entry;
use super::{Coding, Content, Listed, Private, Tree};
use crate::clock::Moment;
use crate::config::{Diagnostics, Fingerprint, Matcher, Mount};
use crate::policy::CleanPath;
use crate::policy::pattern::{Fit, Pattern, Regexes};

/// How long what was learnt of a file is believed.
pub(super) const FRESH_FOR: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub enum Target {
    File(Arc<File>),
    /// A folder that has no index file, in a mount that lists.
    Listing,
    /// A folder, asked for without its trailing slash.
    FolderWithoutSlash,
    Missing,
    /// The filesystem failed.
    Unreadable(Arc<str>),
}

pub struct File {
    /// The path inside the mount, from its leading slash.
    pub name: String,
    /// Another URL whose rule also applies: an index or fallback file's own, or, for a
    /// precompressed file that is asked for by name, that of the file it stands for.
    pub stands_for: Option<CleanPath>,
    pub is_template: bool,
    pub media_type: Bytes,
    pub is_text: bool,
    pub content: Arc<Content>,
    /// Precompressed siblings, the best first.
    pub siblings: Vec<(Coding, Arc<Content>)>,
}

pub struct Folder {
    mount: usize,
    prefix: String,
    tree: Tree,
    index: Vec<String>,
    fallback: Option<String>,
    listing: bool,
    render: Vec<Pattern>,
    cache: Arc<TargetCache>,
}

impl Folder {
    pub(super) fn compile(
        index: usize,
        mount: &Mount,
        root: &Path,
        private: &Arc<Private>,
        cache: &Arc<TargetCache>,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let origin = &mount.origin;
        let inside = |name: &String| format!("/{}", name.trim_start_matches('/'));
        for (key, name) in mount
            .index
            .iter()
            .map(|name| ("index", name))
            .chain(mount.fallback.iter().map(|name| ("fallback", name)))
        {
            if CleanPath::from_decoded(&inside(name)).is_err()
                || name.ends_with('/')
                || (key == "index" && name.contains('/'))
            {
                diagnostics
                    .error(origin.of(key), "not the name of a file in the folder")
                    .help("write a name such as \"index.html\"");
            }
        }
        let regexes = &mut Regexes::default();
        let render = mount.render.iter().filter_map(|text| {
            // As in .gitignore, a pattern without a slash holds at any depth.
            let text = if text.contains('/') { inside(text) } else { format!("/**/{text}") };
            Pattern::compile(&text, Matcher::Ant, true, regexes)
                .map_err(|error| error.report(origin.of("render"), &text, diagnostics))
                .ok()
        });
        let render = render.collect();
        if let Err(error) = root.read_dir() {
            diagnostics
                .error(
                    origin.of("directory"),
                    format!("cannot open the folder {}: {error}", root.display()),
                )
                .help("a relative path starts at the config file's folder");
            return None;
        }
        let fallback = mount.fallback.as_ref().map(inside);
        if fallback.as_ref().is_some_and(|name| !root.join(name.trim_start_matches('/')).is_file())
        {
            diagnostics
                .error(
                    origin.of("fallback"),
                    format!("there is no such file in {}", root.display()),
                )
                .help("name a file in the mount's folder");
        }
        Some(Self {
            mount: index,
            prefix: mount.path.trim_end_matches('/').to_owned(),
            tree: Tree {
                root: root.to_owned(),
                follow_symlinks: mount.follow_symlinks,
                private: Arc::clone(private),
            },
            index: mount.index.to_vec(),
            fallback,
            listing: mount.listing,
            render,
            cache: Arc::clone(cache),
        })
    }

    /// The text of a file inside the mount, for a template to include.
    pub fn read_text(&self, name: &str) -> io::Result<Option<String>> {
        self.tree.read_text(name)
    }

    pub fn list(&self, path: &str, now: Moment) -> io::Result<Vec<Listed>> {
        let folder = path.strip_prefix(&self.prefix).unwrap_or(path);
        let mut listed = self.tree.list(folder, now)?;
        if !self.render.is_empty() {
            let root = self.tree.root.canonicalize()?;
            listed.retain(|entry| {
                let name = format!("{folder}{}", entry.name);
                let real = root.join(name.trim_start_matches('/'));
                entry.is_folder || !self.is_copy_of_template(&name, &real)
            });
        }
        Ok(listed)
    }

    /// What a decoded request path leads to.
    pub fn locate(&self, path: &str, now: Moment) -> Target {
        match self.cache.get(&Asked(self.mount, path)) {
            Some((checked, file)) if now.is_within(FRESH_FOR, checked) => Target::File(file),
            outdated => self.locate_afresh(path, outdated.as_ref().map(|(_, file)| &**file), now),
        }
    }

    /// The same without the cache, for when a file turns out to have changed.
    pub fn locate_afresh(&self, path: &str, known: Option<&File>, now: Moment) -> Target {
        let Some(name) = path.strip_prefix(&self.prefix) else { return Target::Missing };
        let target = self.find_target(name, known, now).unwrap_or_else(|error| {
            Target::Unreadable(
                format!("cannot read {path:?} in {}: {error}", self.tree.root.display()).into(),
            )
        });
        match &target {
            // Any number of paths lead to a fallback, so they would crowd out real files.
            Target::File(file)
                if self.fallback.as_ref() == Some(&file.name) && file.name != name => {}
            Target::File(file) => {
                self.cache.insert((self.mount, path.to_owned()), (now, Arc::clone(file)))
            }
            _ => _ = self.cache.remove(&Asked(self.mount, path)),
        }
        target
    }

    fn find_target(&self, name: &str, known: Option<&File>, now: Moment) -> io::Result<Target> {
        match self.tree.entry(name, now)? {
            Entry::File(..) if name.ends_with('/') => return Ok(Target::Missing),
            Entry::File(real, metadata) => {
                return self.file(name, false, real, &metadata, known, now);
            }
            Entry::Refused => return Ok(Target::Missing),
            Entry::Folder(_) if !name.ends_with('/') => return Ok(Target::FolderWithoutSlash),
            Entry::Folder(_) => {
                for index in self.index.iter().map(|index| format!("{name}{index}")) {
                    if let Entry::File(real, metadata) = self.tree.entry(&index, now)? {
                        return self.file(&index, true, real, &metadata, known, now);
                    }
                }
                if self.listing {
                    return Ok(Target::Listing);
                }
            }
            Entry::Absent => {}
        }
        let Some(fallback) = &self.fallback else { return Ok(Target::Missing) };
        let known = self.cache.get(&Asked(self.mount, &format!("{}{fallback}", self.prefix)));
        match self.tree.entry(fallback, now)? {
            Entry::File(real, metadata) => self.file(
                fallback,
                true,
                real,
                &metadata,
                known.as_ref().map(|(_, file)| &**file),
                now,
            ),
            _ => Ok(Target::Missing),
        }
    }

    fn file(
        &self,
        name: &str,
        stands_in: bool,
        real: PathBuf,
        metadata: &Metadata,
        known: Option<&File>,
        now: Moment,
    ) -> io::Result<Target> {
        let content = |real, metadata: &Metadata| {
            let mut known = known.into_iter().flat_map(|file| {
                file.siblings.iter().map(|(_, content)| content).chain([&file.content])
            });
            let unchanged = known.find(|content| {
                content.path == real && content.fingerprint == Fingerprint::of(metadata)
            });
            unchanged.cloned().unwrap_or_else(|| Arc::new(Content::new(real, metadata)))
        };
        if self.is_copy_of_template(name, &real) {
            return Ok(Target::Missing);
        }
        // The rule for the original holds even when only its compressed copy is left.
        let stem = Coding::ALL.iter().find_map(|coding| name.strip_suffix(coding.extension()));
        let original = stem.filter(|stem| !stands_in && !stem.ends_with('/'));
        if let Some(stem) = original
            && let Entry::File(real, _) = self.tree.entry(stem, now)?
            && self.is_template(stem, &real)
        {
            return Ok(Target::Missing);
        }
        let Ok(stands_for) = original
            .or(stands_in.then_some(name))
            .map(|name| CleanPath::from_decoded(&format!("{}{name}", self.prefix)))
            .transpose()
        else {
            return Ok(Target::Missing);
        };
        let mut siblings = Vec::new();
        for coding in Coding::ALL {
            if let Entry::File(real, sibling) =
                self.tree.entry(&format!("{name}{}", coding.extension()), now)?
                && !is_older(&sibling, metadata)
                && !self.is_template(name, &real)
                && !self.is_copy_of_template(name, &real)
            {
                siblings.push((coding, content(real, &sibling)));
            }
        }
        let (media_type, is_text) = media_type(name);
        let is_template = self.is_template(name, &real);
        let content = content(real, metadata);
        Ok(Target::File(Arc::new(File {
            name: name.to_owned(),
            stands_for,
            is_template,
            media_type,
            is_text,
            content,
            siblings,
        })))
    }

    /// Any of a file's names makes it a template, so that no link gives away its source.
    fn is_template(&self, name: &str, real: &Path) -> bool {
        if self.render.is_empty() {
            return false;
        }
        let real_name = self
            .tree
            .root
            .canonicalize()
            .ok()
            .and_then(|root| Some(format!("/{}", real.strip_prefix(root).ok()?.to_str()?)));
        let names = [name.to_owned()]
            .into_iter()
            .chain(real_name)
            .flat_map(|name| [format!("{}{name}", self.prefix), name]);
        names.into_iter().any(|name| {
            self.render.iter().any(|pattern| pattern.matches(&name, "", Fit::Exact).is_some())
        })
    }

    /// A compressed copy or an editor's backup holds the source too, under whatever name it is linked.
    fn is_copy_of_template(&self, name: &str, real: &Path) -> bool {
        let unpacked = |copy: &Path| {
            let mut extensions = Coding::ALL.map(Coding::extension).into_iter();
            extensions
                .find_map(|extension| copy.to_str()?.strip_suffix(extension))
                .map(PathBuf::from)
        };
        let step = |copy: &PathBuf| unpacked(copy).or_else(|| original_of(copy));
        !self.render.is_empty()
            && std::iter::successors(Some(real.to_owned()), step)
                .skip(1)
                .any(|one| self.is_template(name, &one))
            && !self.is_template(name, real)
    }
}

/// Whether it was made from an earlier file. Some compressors copy the date in whole seconds.
fn is_older(sibling: &Metadata, file: &Metadata) -> bool {
    let fraction = if sibling.mtime_nsec() == 0 { 0 } else { file.mtime_nsec() };
    (sibling.mtime(), sibling.mtime_nsec()) < (file.mtime(), fraction)
}
