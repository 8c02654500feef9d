//! What the server tells its operator: the log, the audit log and metrics.

mod audit;
mod event;
mod logger;
mod metrics;

use arc_swap::ArcSwapOption;

pub use audit::{AuditLog, AuditTarget};
pub use event::{Event, Kind};
pub use logger::start_logging;
pub use metrics::Metrics;

#[derive(Default)]
pub struct Telemetry {
    pub metrics: Metrics,
    audit: ArcSwapOption<AuditLog>,
}

impl Telemetry {
    pub fn record(&self, event: Event<'_>) {
        self.metrics.count_event(event.kind);
        if let Some(level) = event.kind.log_level() {
            log::log!(level, "{event}");
        }
        if let Some(audit) = &*self.audit.load() {
            audit.write(&event);
        }
    }

    pub fn set_audit_log(&self, audit: Option<AuditLog>) {
        self.audit.store(audit.map(std::sync::Arc::new));
    }
}
