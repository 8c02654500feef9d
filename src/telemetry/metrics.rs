//! Prometheus metrics. Every label comes from a fixed list, never from a request.

use std::fmt::Write;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Kind;

const BUCKET_SECONDS: [f64; 8] = [0.001, 0.005, 0.025, 0.1, 0.5, 1.0, 5.0, f64::INFINITY];

#[derive(Default)]
pub struct Metrics {
    events: [AtomicU64; Kind::COUNTED.len()],
    /// By the first digit of the status.
    responses: [AtomicU64; 5],
    durations: [AtomicU64; BUCKET_SECONDS.len()],
    total_microseconds: AtomicU64,
    last_reload_failed: AtomicBool,
}

fn add_one(counters: &[AtomicU64], position: Option<usize>) {
    if let Some(counter) = position.and_then(|position| counters.get(position)) {
        counter.fetch_add(1, Relaxed);
    }
}

impl Metrics {
    pub(super) fn count_event(&self, kind: Kind) {
        add_one(&self.events, Kind::COUNTED.iter().position(|counted| *counted == kind));
        if matches!(kind, Kind::Reload | Kind::ReloadFailure) {
            self.last_reload_failed.store(kind == Kind::ReloadFailure, Relaxed);
        }
    }

    pub fn count_response(&self, status: u16, took: Duration) {
        add_one(&self.responses, usize::from(status / 100).checked_sub(1));
        add_one(
            &self.durations,
            BUCKET_SECONDS.iter().position(|bound| took.as_secs_f64() <= *bound),
        );
        self.total_microseconds.fetch_add(took.as_micros() as u64, Relaxed);
    }

    /// In Prometheus's text format.
    pub fn render(&self) -> String {
        let mut text = String::new();
        let mut family = |name: &str, kind: &str, help: &str, samples: Vec<(String, String)>| {
            let _ = writeln!(text, "# HELP doorward_{name} {help}\n# TYPE doorward_{name} {kind}");
            samples
                .iter()
                .for_each(|(labels, value)| _ = writeln!(text, "doorward_{name}{labels} {value}"));
        };
        let responses = (1..).zip(&self.responses).map(|(class, count)| {
            (format!("{{status=\"{class}xx\"}}"), count.load(Relaxed).to_string())
        });
        family(
            "requests_total",
            "counter",
            "Requests answered, by class of status.",
            responses.collect(),
        );
        let events = Kind::COUNTED.iter().zip(&self.events).map(|(kind, count)| {
            (format!("{{event=\"{}\"}}", kind.name()), count.load(Relaxed).to_string())
        });
        family(
            "events_total",
            "counter",
            "Logins, failures, denials and the other audited events.",
            events.collect(),
        );
        let (mut durations, mut total) = (Vec::new(), 0);
        for (bound, count) in BUCKET_SECONDS.iter().zip(&self.durations) {
            total += count.load(Relaxed);
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() };
            durations.push((format!("_bucket{{le=\"{bound}\"}}"), total.to_string()));
        }
        durations.push((
            "_sum".into(),
            (self.total_microseconds.load(Relaxed) as f64 / 1e6).to_string(),
        ));
        durations.push(("_count".into(), total.to_string()));
        family(
            "request_duration_seconds",
            "histogram",
            "Time until the head of the response.",
            durations,
        );
        let works = u8::from(!self.last_reload_failed.load(Relaxed));
        family(
            "last_reload_successful",
            "gauge",
            "Whether the last reload was accepted.",
            vec![(String::new(), works.to_string())],
        );
        text
    }
}
