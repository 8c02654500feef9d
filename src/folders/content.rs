//! One file's bytes, in memory if it is small.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use rustix::fs::OFlags;

use crate::config::Fingerprint;

const LARGEST_IN_MEMORY: u64 = 1 << 20;
/// Below this, compression saves less than a packet.
const SMALLEST_COMPRESSED: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Brotli,
    Gzip,
}

impl Coding {
    pub const ALL: [Self; 2] = [Self::Brotli, Self::Gzip];

    pub fn name(self) -> &'static str {
        match self {
            Self::Brotli => "br",
            Self::Gzip => "gzip",
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Brotli => ".br",
            Self::Gzip => ".gz",
        }
    }
}

pub enum Body {
    Memory(Bytes),
    Disk(File),
}

pub struct Content {
    /// Without links.
    pub path: PathBuf,
    pub size: u64,
    pub modified: SystemTime,
    /// With its quotes.
    pub etag: Bytes,
    /// As an HTTP date.
    pub last_modified: Bytes,
    pub(super) fingerprint: Fingerprint,
    bytes: OnceLock<Bytes>,
    gzipped: OnceLock<Option<Bytes>>,
}

impl Content {
    pub(super) fn new(path: PathBuf, metadata: &std::fs::Metadata) -> Self {
        let since_1970 = metadata
            .modified()
            .ok()
            .and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok())
            .unwrap_or_default();
        // HTTP dates have whole seconds, and may not lie in the future.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(since_1970.min(now).as_secs());
        // Some build tools give every file one date, but none can set the time of its last change.
        let changed = (metadata.ctime() as u128) << 32 | metadata.ctime_nsec() as u128;
        let version = since_1970.as_nanos() ^ changed;
        Self {
            path,
            size: metadata.len(),
            modified,
            etag: format!("\"{version:x}-{:x}\"", metadata.len()).into(),
            last_modified: httpdate::fmt_http_date(modified).into(),
            fingerprint: Fingerprint::of(metadata),
            bytes: OnceLock::new(),
            gzipped: OnceLock::new(),
        }
    }

    pub(super) fn weight(&self) -> u64 {
        if self.size <= LARGEST_IN_MEMORY { self.size } else { 0 }
    }

    /// Fails with `Interrupted` if the file is no longer the one that was judged.
    pub fn open(&self) -> io::Result<Body> {
        if let Some(bytes) = self.bytes.get() {
            return Ok(Body::Memory(bytes.clone()));
        }
        let file = open_without_following(&self.path)?;
        let is_unchanged = |file: &File| {
            file.metadata().map(|metadata| Fingerprint::of(&metadata) == self.fingerprint)
        };
        if !is_unchanged(&file)? {
            return Err(io::ErrorKind::Interrupted.into());
        }
        if self.size > LARGEST_IN_MEMORY {
            return Ok(Body::Disk(file));
        }
        let mut bytes = Vec::with_capacity(self.size as usize);
        (&file).take(self.size).read_to_end(&mut bytes)?;
        if bytes.len() as u64 != self.size {
            return Err(io::ErrorKind::Interrupted.into());
        }
        Ok(Body::Memory(self.bytes.get_or_init(|| bytes.into()).clone()))
    }

    /// The file in gzip, where it is in memory and that saves a tenth.
    pub fn gzipped(&self) -> Option<Bytes> {
        let Ok(Body::Memory(bytes)) = self.open() else { return None };
        let compress = || {
            let mut encoder =
                flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
            let packed = encoder.write_all(&bytes).and_then(|()| encoder.finish()).ok()?;
            (packed.len() * 10 < bytes.len() * 9).then(|| packed.into())
        };
        self.gzipped.get_or_init(compress).clone()
    }

    pub fn is_worth_compressing(&self) -> bool {
        (SMALLEST_COMPRESSED as u64..=LARGEST_IN_MEMORY).contains(&self.size)
    }
}

/// Neither follows a link nor waits on a pipe that was put there since the path was judged.
fn open_without_following(path: &Path) -> io::Result<File> {
    File::options()
        .read(true)
        .custom_flags((OFlags::NOFOLLOW | OFlags::NONBLOCK).bits().cast_signed())
        .open(path)
}

/// The `Content-Type` for a file name, and whether that type is text.
pub(super) fn media_type(name: &str) -> (Bytes, bool) {
    let guess = mime_guess::from_path(name).first_raw().unwrap_or("application/octet-stream");
    let is_text = guess.starts_with("text/")
        || ["javascript", "json", "xml"].iter().any(|kind| guess.ends_with(kind));
    (
        if guess.starts_with("text/") {
            format!("{guess}; charset=utf-8").into()
        } else {
            guess.into()
        },
        is_text,
    )
}
