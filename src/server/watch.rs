//! Notices when the config, or a file that it names, has changed.
//!
//! Events from the filesystem only wake the watcher; what counts is each file's fingerprint. So a
//! rename, a swapped link and a replaced folder are all seen, and where there are no events at
//! all, the regular look finds the change.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, EventKind, ModifyKind};
use notify::{RecommendedWatcher, RecursiveMode, Watcher as _};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::config::{Fingerprint, Inputs};

const LOOK_EVERY: Duration = Duration::from_millis(400);
/// Files must stay the same for this long, so that a half-written one is not loaded.
const SETTLE: Duration = Duration::from_millis(75);
/// How long to wait for a writer that still has a file open.
const OPEN_WRITER_WAIT: Duration = Duration::from_secs(5);

pub(super) struct Watcher {
    files: Vec<(PathBuf, Option<Fingerprint>)>,
    wake: Arc<Notify>,
    /// Files that were written to and not yet closed.
    being_written: Arc<Mutex<BTreeSet<PathBuf>>>,
    _events: Option<RecommendedWatcher>,
}

impl Watcher {
    pub fn new(inputs: &Inputs) -> Self {
        let (wake, being_written) =
            (Arc::new(Notify::new()), Arc::<Mutex<BTreeSet<PathBuf>>>::default());
        let named = inputs.read.iter().map(|(path, _)| path);
        let paths: BTreeSet<PathBuf> = named
            .flat_map(|path| [std::path::absolute(path), path.canonicalize()])
            .flatten()
            .collect();
        let folders: BTreeSet<PathBuf> =
            paths.iter().filter_map(|path| path.parent()).map(Path::to_owned).collect();
        let (waker, written) = (Arc::clone(&wake), Arc::clone(&being_written));
        let on_event = move |event: notify::Result<notify::Event>| {
            let Ok(event) = event else { return };
            for path in event.paths.into_iter().filter(|path| paths.contains(path)) {
                match event.kind {
                    // Only Linux reports the close that ends a write.
                    EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
                        written.lock().insert(path)
                    }
                    EventKind::Access(AccessKind::Close(AccessMode::Write))
                    | EventKind::Remove(_)
                    | EventKind::Modify(ModifyKind::Name(_)) => written.lock().remove(&path),
                    EventKind::Access(_) => continue,
                    _ => false,
                };
                waker.notify_one();
            }
        };
        let mut events = notify::recommended_watcher(on_event)
            .map_err(|error| log::debug!("no file events, so files are polled: {error}"))
            .ok();
        if let Some(events) = &mut events {
            folders.iter().for_each(|folder| _ = events.watch(folder, RecursiveMode::NonRecursive));
        }
        Self { files: inputs.read.clone(), wake, being_written, _events: events }
    }

    fn fingerprints(&self) -> Vec<Option<Fingerprint>> {
        self.files.iter().map(|(path, _)| Fingerprint::at(path)).collect()
    }

    pub fn is_as_loaded(&self) -> bool {
        self.fingerprints().iter().eq(self.files.iter().map(|(_, loaded)| loaded))
    }

    /// Returns when a file differs from what was loaded, and has stopped changing.
    pub async fn changed(&self) {
        while self.is_as_loaded() {
            let _ = tokio::time::timeout(LOOK_EVERY, self.wake.notified()).await;
        }
        let (mut seen, noticed) = (self.fingerprints(), Instant::now());
        while noticed.elapsed() < OPEN_WRITER_WAIT {
            tokio::time::sleep(SETTLE).await;
            if std::mem::replace(&mut seen, self.fingerprints()) == seen
                && self.being_written.lock().is_empty()
            {
                return;
            }
        }
    }
}
