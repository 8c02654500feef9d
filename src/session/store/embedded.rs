//! The store in the data directory, on sled.
//!
//! A value is its expiry in eight bytes, then the record. A member of a group has a second, empty
//! entry under `#group/key`.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use parking_lot::{Mutex, RwLock};

use super::{Entry, FORMAT_VERSION, Store, Transaction};
use crate::clock::Moment;
use crate::providers::Unavailable;

const CACHE_BYTES: u64 = 4 << 20;
/// Two of sled's segments.
const ROOM_TO_RECOVER: usize = 1 << 20;

#[derive(Clone)]
pub struct EmbeddedStore(Arc<Opened>);

struct Opened {
    /// `None` between closing it after a fault and opening it again.
    tree: RwLock<Option<sled::Db>>,
    /// After one failed write, sled refuses every other until it is opened again.
    is_stuck: AtomicBool,
    path: PathBuf,
    /// Held from checking a commit's expectations to applying it. Readers never take it.
    writer: Mutex<()>,
    _lock: File,
}

impl EmbeddedStore {
    /// The error is one line for the operator.
    pub fn open(folder: &Path) -> Result<Self, String> {
        let shown = folder.display();
        let unusable =
            |error: std::io::Error| format!("cannot use the data directory {shown}: {error}");
        let create = |folder: &Path| DirBuilder::new().recursive(true).mode(0o700).create(folder);
        create(folder).map_err(unusable)?;
        let lock = File::open(folder).map_err(unusable)?;
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(format!(
                "the data directory {shown} is locked: another doorward is using it; stop that one, or pass another --data-dir"
            ));
        }
        let remedy =
            "move it away and start again, which signs everybody out and loses nothing else";
        match fs::read_to_string(folder.join("format")).map(|text| text.trim().parse::<u32>()) {
            Ok(Ok(version)) if version <= FORMAT_VERSION.into() => {}
            Ok(Ok(version)) => {
                return Err(format!(
                    "the data directory {shown} has the newer format version {version}, and this doorward reads {FORMAT_VERSION}; upgrade doorward, or pass another --data-dir"
                ));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                write_format(folder).map_err(unusable)?
            }
            Err(error) if error.kind() != ErrorKind::InvalidData => return Err(unusable(error)),
            _ => {
                return Err(format!(
                    "the data directory {shown} is damaged (its `format` file holds no version); {remedy}"
                ));
            }
        }
        let path = folder.join("sessions");
        create(&path)
            .and_then(|()| fs::set_permissions(&path, Permissions::from_mode(0o700)))
            .map_err(unusable)?;
        match open_tree(&path) {
            Ok(tree) => Ok(Self(Arc::new(Opened {
                tree: RwLock::new(Some(tree)),
                is_stuck: AtomicBool::new(false),
                path,
                writer: Mutex::new(()),
                _lock: lock,
            }))),
            Err(sled::Error::Io(error)) if error.raw_os_error().is_some() => Err(unusable(error)),
            Err(error) => {
                log::debug!("sled says: {error}");
                Err(format!("the data directory {shown} is damaged; {remedy}"))
            }
        }
    }

    async fn off_the_worker<T: Send + 'static>(
        &self,
        work: impl FnOnce(&sled::Db) -> sled::Result<T> + Send + 'static,
    ) -> Result<T, Unavailable> {
        let opened = Arc::clone(&self.0);
        let run = move || {
            opened.recover();
            opened.with_tree(work)
        };
        tokio::task::spawn_blocking(run).await.map_err(failed)?
    }
}

fn open_tree(path: &Path) -> sled::Result<sled::Db> {
    let settings = sled::Config::new().path(path).cache_capacity(CACHE_BYTES);
    // sled panics on some kinds of damage.
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| settings.open()))
        .unwrap_or_else(|_| Err(sled::Error::ReportableBug("it cannot be read".into())))
}

fn write_format(folder: &Path) -> std::io::Result<()> {
    let draft = folder.join("format.new");
    let mut file =
        File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    writeln!(file, "{FORMAT_VERSION}")?;
    file.sync_all()?;
    fs::rename(draft, folder.join("format"))
}

fn failed(cause: impl std::fmt::Display) -> Unavailable {
    Unavailable(format!("the session store failed: {cause}"))
}

fn unexpired(stored: &[u8], now: Moment) -> Option<&[u8]> {
    stored
        .split_first_chunk()
        .filter(|(expires, _)| Moment(u64::from_be_bytes(**expires)) > now)
        .map(|(_, value)| value)
}

impl Opened {
    fn with_tree<T>(
        &self,
        work: impl FnOnce(&sled::Db) -> sled::Result<T>,
    ) -> Result<T, Unavailable> {
        let tree = self.tree.read();
        work(tree.as_ref().ok_or_else(|| failed("it is being opened again"))?).map_err(|error| {
            self.is_stuck.store(true, Ordering::Relaxed);
            failed(error)
        })
    }

    /// Opens a stuck store again once there is room to write. Until then it can still be read.
    fn recover(&self) {
        if !self.is_stuck.load(Ordering::Relaxed) {
            return;
        }
        let trial = self.path.with_file_name("trial");
        let has_room = fs::write(&trial, vec![0; ROOM_TO_RECOVER]).is_ok();
        let _ = fs::remove_file(trial);
        let Some(mut tree) = has_room.then(|| self.tree.write()) else { return };
        if self.is_stuck.load(Ordering::Relaxed) {
            *tree = None;
            match open_tree(&self.path) {
                Ok(fresh) => {
                    *tree = Some(fresh);
                    self.is_stuck.store(false, Ordering::Relaxed);
                    log::info!("the session store works again");
                }
                Err(error) => log::error!("cannot open the session store again: {error}"),
            }
        }
    }
}

fn get(tree: &sled::Db, key: &[u8], now: Moment) -> sled::Result<Option<Vec<u8>>> {
    Ok(tree.get(key)?.and_then(|stored| unexpired(&stored, now).map(<[u8]>::to_vec)))
}

fn commit(
    tree: &sled::Db,
    writer: &Mutex<()>,
    transaction: Transaction,
    now: Moment,
) -> sled::Result<bool> {
    let writer = writer.lock();
    for (key, value) in &transaction.expected {
        if get(tree, key.as_bytes(), now)? != *value {
            return Ok(false);
        }
    }
    let mut batch = sled::Batch::default();
    for change in &transaction.changes {
        let membership =
            change.group.as_ref().map(|group| (format!("#{group}/{}", change.key), false));
        for (key, has_value) in membership.into_iter().chain([(change.key.clone(), true)]) {
            match &change.value {
                Some((value, expires)) => batch.insert(
                    key.as_bytes(),
                    [expires.0.to_be_bytes().as_slice(), if has_value { &value[..] } else { &[] }]
                        .concat(),
                ),
                None => batch.remove(key.as_bytes()),
            }
        }
    }
    tree.apply_batch(batch)?;
    drop(writer);
    if transaction.durable {
        tree.flush()?;
    }
    Ok(true)
}

#[async_trait]
impl Store for EmbeddedStore {
    async fn get(&self, key: &str, now: Moment) -> Result<Option<Vec<u8>>, Unavailable> {
        if self.0.is_stuck.load(Ordering::Relaxed) {
            let key = key.to_owned();
            return self.off_the_worker(move |tree| get(tree, key.as_bytes(), now)).await;
        }
        self.0.with_tree(|tree| get(tree, key.as_bytes(), now))
    }

    async fn commit(&self, transaction: Transaction, now: Moment) -> Result<bool, Unavailable> {
        let opened = Arc::clone(&self.0);
        self.off_the_worker(move |tree| commit(tree, &opened.writer, transaction, now)).await
    }

    async fn in_group(&self, group: &str, now: Moment) -> Result<Vec<Entry>, Unavailable> {
        let prefix = format!("#{group}/");
        let list = move |tree: &sled::Db| {
            let mut entries = Vec::new();
            for member in tree.scan_prefix(&prefix).keys() {
                let member = member?;
                let key = member.get(prefix.len()..).unwrap_or_default();
                entries.extend(
                    get(tree, key, now)?
                        .map(|value| (String::from_utf8_lossy(key).into_owned(), value)),
                );
            }
            Ok(entries)
        };
        self.off_the_worker(list).await
    }

    async fn scan(
        &self,
        prefix: &str,
        limit: usize,
        now: Moment,
    ) -> Result<Vec<Entry>, Unavailable> {
        let prefix = prefix.to_owned();
        let live = move |(key, stored): (sled::IVec, sled::IVec)| {
            Some((String::from_utf8_lossy(&key).into_owned(), unexpired(&stored, now)?.to_vec()))
        };
        self.off_the_worker(move |tree| {
            tree.scan_prefix(prefix)
                .filter_map(|entry| entry.map(live).transpose())
                .take(limit)
                .collect()
        })
        .await
    }

    async fn sweep(&self, now: Moment) -> Result<usize, Unavailable> {
        let sweep = move |tree: &sled::Db| {
            let mut swept = 0;
            for entry in tree.iter() {
                let (key, stored) = entry?;
                if unexpired(&stored, now).is_none()
                    && tree.compare_and_swap(&key, Some(stored), None::<&[u8]>)?.is_ok()
                {
                    swept += usize::from(!key.starts_with(b"#"));
                }
            }
            Ok(swept)
        };
        self.off_the_worker(sweep).await
    }
}
