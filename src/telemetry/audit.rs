//! The audit log: JSON Lines, appended as each event happens.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::Serialize;

use super::Event;
use crate::clock::Moment;
use crate::config::{Audit, Reader};

/// Of the fields of a line.
const FORMAT_VERSION: u8 = 1;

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
        if path.is_dir()
            || !std::path::Path::new(".").join(&path).parent().is_some_and(std::path::Path::is_dir)
        {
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
        let file = match self {
            Self::StandardOutput => None,
            Self::File(path) => {
                let file = File::options().append(true).create(true).mode(0o600).open(path);
                Some(file.map_err(|error| {
                    format!("cannot open the audit log {}: {error}", path.display())
                })?)
            }
        };
        Ok(AuditLog { file, lost: AtomicU64::new(0) })
    }
}

pub struct AuditLog {
    file: Option<File>,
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
        let written = match self.file.as_ref() {
            Some(mut file) => file.write_all(&bytes),
            None => std::io::stdout().write_all(&bytes),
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
