//! Builds the whole new site, then swaps it in. Anything wrong leaves the old one serving.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::Signal;
use tokio::sync::mpsc;

use super::state::{ReloadRequest, Reloads, State};
use super::watch::Watcher;
use super::{Loaded, Overrides, Site, load_with};
use crate::clock::Moment;
use crate::config::{self, Diagnostics, Inputs};
use crate::telemetry::{AuditTarget, Event, Kind};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

pub(super) struct Reloader {
    pub path: PathBuf,
    pub overrides: Overrides,
    pub state: Arc<State>,
    /// What the process started with.
    pub server: config::Server,
    pub session: config::Session,
}

impl Reloader {
    pub async fn run(
        self,
        inputs: Inputs,
        mut hangups: Signal,
        mut requests: mpsc::Receiver<ReloadRequest>,
    ) {
        let mut watcher = Watcher::new(&inputs);
        let mut pause = FIRST_RETRY;
        loop {
            // The cause of a failure may pass with no file changing: a database down, no descriptor free.
            let has_failed = self.state.reloads.lock().failure.is_some();
            let (asker, is_retry) = tokio::select! {
                () = watcher.changed() => (None, false),
                _ = hangups.recv() => (None, false),
                Some(asker) = requests.recv() => (Some(asker), false),
                () = tokio::time::sleep(pause), if has_failed => (None, true),
            };
            // A file that is being saved must first settle.
            if is_retry && !watcher.is_as_loaded() {
                watcher.changed().await;
            }
            pause = if is_retry { LONGEST_RETRY.min(pause * 2) } else { FIRST_RETRY };
            watcher = Watcher::new(&self.reload(is_retry).await);
            drop(asker);
        }
    }

    /// Returns the files to watch from now on.
    async fn reload(&self, is_retry: bool) -> Inputs {
        let (old, telemetry) = (self.state.site.load_full(), &self.state.services.telemetry);
        let Loaded { site, mut diagnostics, inputs } =
            load_with(&self.path, Some(Arc::clone(&old)), self.overrides.clone()).await;
        // Opened again whatever becomes of the config, so that SIGHUP always follows a rotated log.
        let audit = site.as_ref().unwrap_or(&old).audit.as_ref().map(AuditTarget::open).transpose();
        match audit {
            Ok(audit) => telemetry.set_audit_log(audit),
            Err(why) => _ = diagnostics.error(None, why),
        }
        let is_as_before = |(_, said): &(Moment, String)| *said == diagnostics.to_string();
        if is_retry && self.state.reloads.lock().failure.as_ref().is_some_and(is_as_before) {
            return inputs;
        }
        report(&diagnostics);
        let Some(site) = site.filter(|_| !diagnostics.has_errors()) else {
            log::error!(
                "{} was not reloaded because of the errors above; the old config keeps serving",
                self.path.display()
            );
            let first = diagnostics.iter().find(|found| found.severity == config::Severity::Error);
            let place =
                first.and_then(|found| found.place.as_ref()).map(config::Place::file_and_line);
            telemetry.record(Event {
                kind: Kind::ReloadFailure,
                rule: place.as_deref(),
                cause: first.map(|found| found.message.as_str()),
                ..Event::default()
            });
            self.state.reloads.lock().failure = Some((Moment::now(), diagnostics.to_string()));
            return inputs;
        };
        let (new, needs_restart) =
            (Arc::clone(&site.realm), self.changes_that_need_a_restart(&site));
        self.state.replace_site(site);
        for key in &needs_restart {
            log::warn!("the change to `{key}` needs a restart");
        }
        *self.state.reloads.lock() =
            Reloads { last_good: Moment::now(), failure: None, needs_restart };
        telemetry.record(Event { kind: Kind::Reload, ..Event::default() });
        if let Err(cause) =
            self.state.services.sessions.follow_reload(&old.realm, &new, Moment::now()).await
        {
            log::warn!("sessions of changed users will end when they are next used: {cause}");
        }
        log::info!("reloaded {}", self.path.display());
        inputs
    }

    fn changes_that_need_a_restart(&self, site: &Site) -> Vec<&'static str> {
        let (server, session) = (&site.realm.config.server, &site.realm.config.session);
        let tls_addresses =
            |server: &config::Server| server.tls.as_ref().map(|tls| tls.listen.clone());
        let store = |table: &config::Session| {
            (
                table.store.clone(),
                table.sentinels.clone(),
                table.key_prefix.clone(),
                table.ca_certificate.clone(),
            )
        };
        let limits = |of: &config::Limits| {
            (
                of.max_connections,
                [of.head_timeout, of.idle_timeout, of.send_timeout, of.drain_timeout],
            )
        };
        let changes = [
            ("listen", server.listen != self.server.listen),
            ("tls.listen", tls_addresses(server) != tls_addresses(&self.server)),
            ("data-dir", server.data_dir != self.server.data_dir),
            ("workers", server.workers != self.server.workers),
            ("limits", limits(&server.limits) != limits(&self.server.limits)),
            ("store", store(session) != store(&self.session)),
        ];
        changes.into_iter().filter_map(|(key, changed)| changed.then_some(key)).collect()
    }
}

pub(super) fn report(diagnostics: &Diagnostics) {
    let _ = std::io::Write::write_all(&mut std::io::stderr(), diagnostics.to_string().as_bytes());
}
