//! The log on standard error: one line for each message, whatever text is in it.

use std::io::Write;

use crate::clock::Moment;

struct Logger;

/// `DOORWARD_LOG` may be `error`, `warn`, `info` (the default) or `debug`.
pub fn start_logging() {
    let level = std::env::var("DOORWARD_LOG").ok().and_then(|level| level.parse().ok());
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(level.unwrap_or(log::LevelFilter::Info));
    }
}

impl log::Log for Logger {
    /// Libraries stay silent: their messages may hold queries and credentials.
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("doorward")
    }

    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            let message = record.args().to_string().replace(char::is_control, " ");
            let _ = std::io::stderr().write_all(
                format!("{} {:5} {message}\n", Moment::now(), record.level()).as_bytes(),
            );
        }
    }

    fn flush(&self) {}
}
