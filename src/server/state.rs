//! What the workers share: the site in force, and the state that outlives it.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use super::Site;
use crate::clock::Moment;
use crate::realm::Realm;
use crate::session::store::{EmbeddedStore, MemoryStore, RedisStore, Store};
use crate::session::{Lockouts, Sessions};
use crate::telemetry::{AuditTarget, Telemetry};
use crate::web::Services;

const MOST_LOCKOUT_COUNTERS: usize = 50_000;

/// Asks for a reload; the sender hears when it is over.
pub(super) type ReloadRequest = oneshot::Sender<()>;

pub(super) struct State {
    pub site: ArcSwap<Site>,
    pub services: Arc<Services>,
    pub reloads: Mutex<Reloads>,
    pub reload_requests: mpsc::Sender<ReloadRequest>,
}

#[derive(Clone, Default)]
pub(super) struct Reloads {
    pub last_good: Moment,
    /// When the latest attempt failed, and why; `None` if it worked.
    pub failure: Option<(Moment, String)>,
    /// The changed keys that wait for a restart.
    pub needs_restart: Vec<&'static str>,
}

impl State {
    pub fn open(
        site: Site,
        reload_requests: mpsc::Sender<ReloadRequest>,
    ) -> Result<Arc<Self>, String> {
        let config = &site.realm.config;
        let (sessions, lockouts): (Arc<dyn Store>, Arc<dyn Store>) = match &site.redis {
            Some(target) => {
                let store = Arc::new(RedisStore::new(target.clone(), &config.session.key_prefix));
                (store.clone(), store)
            }
            // Strangers cause the lockout's records, so those never reach the disk.
            None => (
                Arc::new(EmbeddedStore::open(&config.server.data_dir)?),
                Arc::new(MemoryStore::new(MOST_LOCKOUT_COUNTERS)),
            ),
        };
        let telemetry = Telemetry::default();
        telemetry.set_audit_log(site.audit.as_ref().map(AuditTarget::open).transpose()?);
        let current_realm = ArcSwap::new(Arc::clone(&site.realm));
        let services = Arc::new(Services {
            sessions: Arc::new(Sessions::new(sessions)),
            lockouts: Lockouts::new(lockouts),
            telemetry,
            current_realm,
        });
        let reloads = Mutex::new(Reloads { last_good: Moment::now(), ..Reloads::default() });
        keep_rules_fresh(&site.realm);
        Ok(Arc::new(Self { site: ArcSwap::from_pointee(site), services, reloads, reload_requests }))
    }

    pub fn replace_site(&self, site: Site) {
        keep_rules_fresh(&site.realm);
        self.services.current_realm.store(Arc::clone(&site.realm));
        self.site.store(Arc::new(site));
    }

    pub async fn sweep_now_and_then(self: Arc<Self>) {
        let (sessions, realm) = (&self.services.sessions, self.services.current_realm.load_full());
        let followed = sessions.follow_start(&realm, Moment::now()).await;
        drop(realm);
        if let Err(cause) = followed {
            log::warn!("whatever needs a session gets 503 until the store answers: {cause}");
        }
        loop {
            let timeout = self.site.load().realm.config.session.timeout;
            tokio::time::sleep(timeout.clamp(Duration::from_secs(1), Duration::from_secs(300)))
                .await;
            match self
                .services
                .lockouts
                .sweep(Moment::now())
                .await
                .and(self.services.sessions.sweep(Moment::now()).await)
            {
                Ok(0) => {}
                Ok(count) => log::debug!("swept {count} expired records"),
                Err(cause) => log::warn!("cannot sweep expired sessions: {cause}"),
            }
        }
    }
}

fn keep_rules_fresh(realm: &Arc<Realm>) {
    for rules in realm.policy.database_rules() {
        tokio::task::spawn_local(Realm::keep_rules_fresh(Arc::downgrade(realm), Arc::clone(rules)));
    }
}
