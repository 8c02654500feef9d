//! The audit log: JSON Lines, appended as each event happens.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{SyncSender, sync_channel};

use serde::Serialize;

use super::Event;
use crate::clock::Moment;
use crate::config::{Audit, Reader};

/// Of the fields of a line.
const FORMAT_VERSION: u8 = 1;
const MOST_QUEUED_LINES: usize = 4_096;

#[derive(Clone, Debug)]
pub enum AuditTarget {
    StandardOutput,
    File(PathBuf),
}

impl AuditTarget {
    pub fn compile(table: &Audit, reader: &mut Reader) -> Self {
        if table.path == "-" {
            return Self::StandardOutput;
        }
        let path = reader.base.join(&table.path);
        if path.is_dir() || !Path::new(".").join(&path).parent().is_some_and(Path::is_dir) {
            reader
                .diagnostics
                .error(
                    table.origin.of("path"),
                    format!("the audit log cannot be written at {}", path.display()),
                )
                .help("name a file in a folder that exists");
        }
        reader.inputs.hide(&path);
        Self::File(path)
    }

    pub fn open(&self) -> Result<AuditLog, String> {
        let (name, file) = match self {
            Self::StandardOutput => {
                (Path::new("-"), std::io::stdout().as_fd().try_clone_to_owned().map(File::from))
            }
            Self::File(path) => {
                (path.as_path(), File::options().append(true).create(true).mode(0o600).open(path))
            }
        };
        let failed = |error| format!("cannot open the audit log {}: {error}", name.display());
        let file = file.map_err(failed)?;
        let kind = file.metadata().map_err(failed)?.file_type();
        let may_stall = kind.is_fifo() || kind.is_socket();
        let sink = if may_stall { Sink::Queue(queue_for(file)) } else { Sink::File(file) };
        Ok(AuditLog { sink, lost: AtomicU64::new(0) })
    }
}

enum Sink {
    File(File),
    /// For a pipe or a socket, whose reader may stall.
    Queue(SyncSender<Vec<u8>>),
}

/// The queue closes when its thread cannot start or write.
fn queue_for(mut pipe: File) -> SyncSender<Vec<u8>> {
    let (queue, lines) = sync_channel::<Vec<u8>>(MOST_QUEUED_LINES);
    let write = move || lines.iter().try_for_each(|line| pipe.write_all(&line));
    let _ = std::thread::Builder::new().name("audit".into()).spawn(write);
    queue
}

pub struct AuditLog {
    sink: Sink,
    /// Lines that could not be written since the last that could.
    lost: AtomicU64,
}

#[derive(Serialize)]
struct Line<'a> {
    v: u8,
    time: String,
    event: &'static str,
    #[serde(flatten)]
    fields: &'a Event<'a>,
}

impl AuditLog {
    /// A full disk does not stop the site: the loss is reported, once, and again when it ends.
    pub(super) fn write(&self, event: &Event<'_>) {
        let line = Line {
            v: FORMAT_VERSION,
            time: Moment::now().to_string(),
            event: event.kind.name(),
            fields: event,
        };
        let mut bytes = serde_json::to_vec(&line).unwrap_or_default();
        bytes.push(b'\n');
        let written = match &self.sink {
            Sink::File(file) => (&*file).write_all(&bytes),
            Sink::Queue(queue) => {
                queue.try_send(bytes).map_err(|_| std::io::Error::other("nothing reads it"))
            }
        };
        match written {
            Err(error) if self.lost.fetch_add(1, Ordering::Relaxed) == 0 => {
                log::error!("cannot write the audit log, so events are being lost: {error}")
            }
            Ok(()) if self.lost.load(Ordering::Relaxed) > 0 => log::warn!(
                "the audit log works again; {} events were lost",
                self.lost.swap(0, Ordering::Relaxed)
            ),
            _ => {}
        }
    }
}
