//! From a cookie to a live session. This runs on every request, so it mostly reads a cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::following::Standing;
use super::record::{self, Hashed};
use super::sessions::{MOST_TRIES, SESSION, contended, write_interval};
use super::store::Transaction;
use super::{Session, Sessions};
use crate::clock::Moment;
use crate::policy::Identity;
use crate::providers::Unavailable;
use crate::realm::Realm;

/// How long a session from a shared store is trusted, and so how late another node's logout holds.
const SHARED_CACHE_TIME: Duration = Duration::from_millis(500);
/// How long a request waits for its user to be confirmed, while the session may go on without.
const CONFIRMATION_WAIT: Duration = Duration::from_secs(1);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// A session as this node knows it.
pub struct Live {
    pub key: String,
    pub session: Session,
    hashed: Hashed,
    read_at: Moment,
    /// The realm that the user was checked against.
    generation: u64,
    /// Whether the user is in SQL or LDAP, and so needs confirming now and then.
    is_remote: bool,
    activity: Arc<Activity>,
}

/// What outlives a new read of the session.
#[derive(Default)]
struct Activity {
    last_seen: AtomicU64,
    last_written: AtomicU64,
    /// When confirming the user last failed; zero once it has worked.
    failed_at: AtomicU64,
    confirming: Arc<tokio::sync::Mutex<()>>,
}

pub enum Resumed {
    Live(Arc<Live>),
    /// A newer login has ended it. The key is there to end it for good, once its browser knows.
    Displaced(String),
    Unknown,
}

impl Live {
    pub fn identity(&self) -> Identity {
        let user = Arc::clone(&self.session.grant.user);
        if self.session.remembered { Identity::Remembered(user) } else { Identity::Full(user) }
    }

    pub(super) fn last_seen(&self) -> Moment {
        Moment(self.activity.last_seen.load(Ordering::Relaxed)).max(self.session.last_seen)
    }
}

impl Sessions {
    /// Finds the session with this id, and counts the request as activity.
    pub async fn resume(
        self: &Arc<Self>,
        id: &str,
        realm: &Arc<Realm>,
        now: Moment,
    ) -> Result<Resumed, Unavailable> {
        let resumed = self.look_up(record::hash(id), realm, now).await?;
        if let Resumed::Live(live) = &resumed {
            self.note_activity(live, realm, now);
        }
        Ok(resumed)
    }

    /// Whether a session that was live still is, as it now stands. This is not activity.
    pub async fn check_again(
        self: &Arc<Self>,
        live: &Live,
        realm: &Arc<Realm>,
        now: Moment,
    ) -> Result<Resumed, Unavailable> {
        self.look_up(live.hashed, realm, now).await
    }

    pub fn note_activity(self: &Arc<Self>, live: &Arc<Live>, realm: &Arc<Realm>, now: Moment) {
        if live.last_seen() < now {
            live.activity.last_seen.fetch_max(now.0, Ordering::Relaxed);
        }
        let written = &live.activity.last_written;
        let before = written.load(Ordering::Relaxed);
        let is_due = now.since(Moment(before).max(live.session.last_seen))
            >= write_interval(&realm.config.session);
        if is_due
            && written.compare_exchange(before, now.0, Ordering::Relaxed, Ordering::Relaxed).is_ok()
        {
            let (sessions, live, realm) = (Arc::clone(self), Arc::clone(live), Arc::clone(realm));
            tokio::task::spawn_local(async move {
                if let Err(cause) = sessions
                    .update(&live.key, &realm, now, |session| {
                        session.last_seen = session.last_seen.max(now)
                    })
                    .await
                {
                    log::warn!("cannot store a session's activity: {cause}");
                }
            });
        }
    }

    async fn look_up(
        self: &Arc<Self>,
        hashed: Hashed,
        realm: &Arc<Realm>,
        now: Moment,
    ) -> Result<Resumed, Unavailable> {
        let settings = &realm.config.session;
        let is_current = |live: &Live| {
            live.generation == realm.generation
                && (!self.store.is_shared() || now.is_within(SHARED_CACHE_TIME, live.read_at))
        };
        let live = match self.live.get(&hashed) {
            Some(live) if is_current(&live) => Some(live),
            outdated => Box::pin(self.read(hashed, outdated, realm, now)).await?,
        };
        let live = match live.filter(|live| live.session.ends(live.last_seen(), settings) > now) {
            Some(live)
                if live.is_remote
                    && !live.session.displaced
                    && now.since(live.session.confirmed) >= settings.refresh_interval =>
            {
                Box::pin(self.confirm(live, realm, now)).await?
            }
            live => live,
        };
        Ok(match live {
            Some(live) if live.session.displaced => Resumed::Displaced(live.key.clone()),
            Some(live) => Resumed::Live(live),
            None => Resumed::Unknown,
        })
    }

    async fn read(
        &self,
        hashed: Hashed,
        outdated: Option<Arc<Live>>,
        realm: &Realm,
        now: Moment,
    ) -> Result<Option<Arc<Live>>, Unavailable> {
        let (key, revision) =
            (record::key(SESSION, &hashed), self.revisions.load(Ordering::SeqCst));
        let Some(mut session) =
            record::decode::<Session>(&self.store.get(&key, now).await?.unwrap_or_default())?
        else {
            self.live.remove(&hashed);
            return Ok(None);
        };
        let standing = session.grant.standing_by_config(realm);
        let is_remote = standing.is_err();
        match standing {
            // It began after this config was loaded, so on a node that has a newer one.
            Ok(Standing::Ended) if self.store.is_shared() && session.created > realm.loaded => {
                return Ok(None);
            }
            Ok(Standing::Ended) => {
                return self.commit_durably(vec![session.delete(&key)], now).await.map(|()| None);
            }
            Ok(Standing::Good(user)) => session.grant.user = user,
            Ok(Standing::Unknown) | Err(_) => {}
        }
        let activity = outdated.map(|old| Arc::clone(&old.activity)).unwrap_or_default();
        let live = Arc::new(Live {
            key,
            session,
            hashed,
            read_at: now,
            generation: realm.generation,
            is_remote,
            activity,
        });
        self.live.insert(hashed, Arc::clone(&live));
        // A logout may have come between the read and the insertion.
        if self.revisions.load(Ordering::SeqCst) != revision {
            self.live.remove(&hashed);
        }
        Ok(Some(live))
    }

    /// Asks the provider about the user. The question outlives a request that stops waiting for it.
    async fn confirm(
        self: &Arc<Self>,
        live: Arc<Live>,
        realm: &Arc<Realm>,
        now: Moment,
    ) -> Result<Option<Arc<Live>>, Unavailable> {
        let (settings, activity) = (&realm.config.session, &live.activity);
        let in_grace =
            now.since(live.session.confirmed) < settings.refresh_interval + settings.outage_grace;
        let failed_at = Moment(activity.failed_at.load(Ordering::Relaxed));
        if let (false, Ok(turn)) = (
            now.is_within(PAUSE_AFTER_FAILURE, failed_at),
            Arc::clone(&activity.confirming).try_lock_owned(),
        ) {
            let (sessions, live, realm) = (Arc::clone(self), Arc::clone(&live), Arc::clone(realm));
            tokio::task::spawn_local(async move {
                let outcome = sessions.ask_provider(&live, &realm, now).await;
                if let Err(cause) = &outcome {
                    log::warn!(
                        "cannot confirm the user {:?}: {cause}",
                        live.session.grant.user.name
                    );
                }
                live.activity
                    .failed_at
                    .store(if outcome.is_ok() { 0 } else { Moment::now().0 }, Ordering::Relaxed);
                drop(turn);
            });
        }
        if !in_grace {
            drop(activity.confirming.lock().await);
        } else if failed_at != Moment::default() {
            return Ok(Some(live));
        } else if tokio::time::timeout(CONFIRMATION_WAIT, activity.confirming.lock()).await.is_err()
        {
            activity.failed_at.store(now.0, Ordering::Relaxed);
            return Ok(Some(live));
        }
        match self.read(live.hashed, Some(Arc::clone(&live)), realm, now).await? {
            Some(fresh) if !in_grace && fresh.session.confirmed == live.session.confirmed => {
                Err(Unavailable(format!(
                    "the provider {} has not confirmed a session's user for too long",
                    live.session.grant.user.provider
                )))
            }
            fresh => Ok(fresh),
        }
    }

    async fn ask_provider(
        &self,
        live: &Arc<Live>,
        realm: &Realm,
        now: Moment,
    ) -> Result<(), Unavailable> {
        let grant = &live.session.grant;
        let user = match grant.standing(realm).await? {
            Standing::Ended => {
                log::info!(
                    "ending the logins of {:?}, who was removed or disabled, or has a new password",
                    grant.user.name
                );
                return self
                    .end_logins_of(&grant.user, |_, other| other.stamp == grant.stamp, now)
                    .await;
            }
            Standing::Good(user) => user,
            Standing::Unknown => Arc::clone(&grant.user),
        };
        self.update(&live.key, realm, now, |session| {
            (session.grant.user, session.confirmed) = (Arc::clone(&user), now)
        })
        .await?;
        self.read(live.hashed, Some(Arc::clone(live)), realm, now).await.map(drop)
    }

    /// Changes a session if it is still there. A crash may undo this, which does no harm.
    async fn update(
        &self,
        key: &str,
        realm: &Realm,
        now: Moment,
        change: impl Fn(&mut Session),
    ) -> Result<(), Unavailable> {
        for _ in 0..MOST_TRIES {
            let stored = self.store.get(key, now).await?;
            let Some(mut session) =
                record::decode::<Session>(stored.as_deref().unwrap_or_default())?
            else {
                return Ok(());
            };
            change(&mut session);
            let changes = vec![session.put(key, &realm.config.session)?];
            if self
                .store
                .commit(
                    Transaction {
                        expected: vec![(key.to_owned(), stored)],
                        changes,
                        durable: false,
                    },
                    now,
                )
                .await?
            {
                return Ok(());
            }
        }
        Err(contended())
    }
}
