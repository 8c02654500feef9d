//! From a judged path to the one file that it names.

use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use quick_cache::sync::Cache;
use quick_cache::{Equivalent, Weighter};
use unicode_normalization::UnicodeNormalization;

use super::content::media_type;
use super::{Coding, Content, Private};
use crate::clock::Moment;
use crate::config::{Diagnostics, Fingerprint, Matcher, Mount};
use crate::policy::CleanPath;
use crate::policy::pattern::{Fit, Pattern, Regexes};

/// How long what was learnt of a file is believed.
pub(super) const FRESH_FOR: Duration = Duration::from_millis(500);
const CACHE_BYTES: u64 = 64 << 20;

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

pub struct Listed {
    pub name: String,
    pub is_folder: bool,
    pub size: u64,
    pub modified: Moment,
}

pub struct Folder {
    mount: usize,
    prefix: String,
    root: PathBuf,
    index: Vec<String>,
    fallback: Option<String>,
    listing: bool,
    follow_symlinks: bool,
    render: Vec<Pattern>,
    private: Arc<Private>,
    cache: Arc<TargetCache>,
}

enum Entry {
    File(PathBuf, Metadata),
    Folder(PathBuf),
    Absent,
    /// It is not served, and no fallback stands in for it.
    Refused,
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
            root: root.to_owned(),
            index: mount.index.to_vec(),
            fallback,
            listing: mount.listing,
            follow_symlinks: mount.follow_symlinks,
            render,
            private: Arc::clone(private),
            cache: Arc::clone(cache),
        })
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
                format!("cannot read {path:?} in {}: {error}", self.root.display()).into(),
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
        match self.entry(name, now)? {
            Entry::File(..) if name.ends_with('/') => return Ok(Target::Missing),
            Entry::File(real, metadata) => {
                return self.file(name, false, real, &metadata, known, now);
            }
            Entry::Refused => return Ok(Target::Missing),
            Entry::Folder(_) if !name.ends_with('/') => return Ok(Target::FolderWithoutSlash),
            Entry::Folder(_) => {
                for index in self.index.iter().map(|index| format!("{name}{index}")) {
                    if let Entry::File(real, metadata) = self.entry(&index, now)? {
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
        match self.entry(fallback, now)? {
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
        let mut original = None;
        if let Some(stem) = Coding::ALL
            .iter()
            .find_map(|coding| name.strip_suffix(coding.extension()))
            .filter(|_| !stands_in)
            && let Entry::File(real, _) = self.entry(stem, now)?
        {
            if self.is_template(stem, &real) {
                return Ok(Target::Missing);
            }
            original = Some(stem);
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
            // An older sibling was made from an older file.
            if let Entry::File(real, sibling) =
                self.entry(&format!("{name}{}", coding.extension()), now)?
                && sibling.mtime() >= metadata.mtime()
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

    /// The text of a file inside the mount, for a template to include.
    pub fn read_text(&self, name: &str) -> io::Result<Option<String>> {
        let Ok(name) = CleanPath::from_decoded(name) else { return Ok(None) };
        let Entry::File(real, metadata) = self.entry(name.as_str(), Moment::now())? else {
            return Ok(None);
        };
        match Content::new(real, &metadata).open()? {
            super::Body::Memory(bytes) => {
                crate::config::decode(&bytes, crate::config::Encoding::Unicode)
                    .map(Some)
                    .map_err(io::Error::other)
            }
            super::Body::Disk(_) => {
                Err(io::Error::other("a template may not be larger than 1 MiB"))
            }
        }
    }

    fn entry(&self, name: &str, now: Moment) -> io::Result<Entry> {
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
    pub fn list(&self, path: &str, now: Moment) -> io::Result<Vec<Listed>> {
        let name = path.strip_prefix(&self.prefix).unwrap_or(path);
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

/// Keyed by mount and path.
pub(super) type TargetCache = Cache<(usize, String), (Moment, Arc<File>), ByBytes>;

#[derive(Hash)]
struct Asked<'a>(usize, &'a str);

impl Equivalent<(usize, String)> for Asked<'_> {
    fn equivalent(&self, (mount, path): &(usize, String)) -> bool {
        self.0 == *mount && self.1 == path
    }
}

#[derive(Clone)]
pub(super) struct ByBytes;

impl Weighter<(usize, String), (Moment, Arc<File>)> for ByBytes {
    fn weight(&self, (_, path): &(usize, String), (_, file): &(Moment, Arc<File>)) -> u64 {
        let siblings: u64 = file.siblings.iter().map(|(_, content)| content.weight()).sum();
        1_024 + path.len() as u64 + file.content.weight() + siblings
    }
}

pub(super) fn new_cache() -> TargetCache {
    // The estimate also bounds the number of shards, each of which must fit the largest file.
    Cache::with_weighter(512, CACHE_BYTES, ByBytes)
}
