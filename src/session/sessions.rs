//! Starting, listing and ending sessions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use quick_cache::sync::Cache;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::record::{self, Hashed};
use super::store::{Change, Entry, Store, Transaction};
use super::{Client, Grant, Live};
use crate::clock::Moment;
use crate::config::{self, ConcurrencyControl};
use crate::policy::Principal;
use crate::providers::Unavailable;
use crate::realm::Realm;

pub(super) const SESSION: &str = "session:";
const TICKET: &str = "ticket:";
const CACHED_SESSIONS: usize = 20_000;
/// How often a commit is tried again when another writer came first.
pub(super) const MOST_TRIES: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Session {
    pub grant: Grant,
    /// Whether it began with a remember-me cookie.
    pub remembered: bool,
    pub created: Moment,
    pub last_seen: Moment,
    /// When the provider last confirmed the user.
    pub confirmed: Moment,
    pub client: Client,
    /// The key of this browser's remember-me series.
    pub series: Option<String>,
    /// Set when a newer login has taken its place, until its browser has been told.
    pub displaced: bool,
}

/// Activity is stored this seldom, so a session can lose this much of its idle time in a restart.
pub(super) fn write_interval(settings: &config::Session) -> Duration {
    (settings.timeout / 10).min(Duration::from_secs(30))
}

impl Session {
    pub(super) fn ends(&self, last_seen: Moment, settings: &config::Session) -> Moment {
        (last_seen + settings.timeout).min(self.created + settings.max_lifetime)
    }

    pub(super) fn put(&self, key: &str, settings: &config::Session) -> Result<Change, Unavailable> {
        let expires = self.ends(self.last_seen + write_interval(settings), settings);
        Ok(Change { value: Some((record::encode(self)?, expires)), ..self.delete(key) })
    }

    pub(super) fn delete(&self, key: &str) -> Change {
        Change {
            key: key.to_owned(),
            group: Some(record::group(SESSION, &self.grant.user)),
            value: None,
        }
    }
}

pub struct Login<'a> {
    pub grant: Grant,
    pub remembered: bool,
    pub client: Client,
    pub series: Option<String>,
    /// The session that this browser had until now.
    pub replaces: Option<&'a Live>,
    /// The remember-me cookies that it had, whose sessions are therefore its own.
    pub old_cookies: &'a [&'a str],
    pub limit: Option<&'a ConcurrencyControl>,
    /// The CAS ticket that may later end the session.
    pub ticket: Option<&'a str>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum StartError {
    TooManySessions,
    Unavailable(Unavailable),
}

impl From<Unavailable> for StartError {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}

pub struct Sessions {
    pub(super) store: Arc<dyn Store>,
    pub(super) live: Cache<Hashed, Arc<Live>>,
    /// Counts commits that may have outdated the cache, so that a reader can tell it raced one.
    pub(super) revisions: AtomicU64,
    /// Limited logins on one node take turns; between nodes, the commit decides.
    limited_login: tokio::sync::Mutex<()>,
}

pub(super) fn contended() -> Unavailable {
    Unavailable("the session store is too contended".into())
}

pub(super) fn decode_all<T: DeserializeOwned>(
    entries: Vec<Entry>,
) -> Result<Vec<(String, T)>, Unavailable> {
    entries
        .into_iter()
        .filter_map(|(key, bytes)| {
            record::decode(&bytes).map(|found| Some((key, found?))).transpose()
        })
        .collect()
}

impl Sessions {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self {
            store,
            live: Cache::new(CACHED_SESSIONS),
            revisions: AtomicU64::new(0),
            limited_login: tokio::sync::Mutex::new(()),
        }
    }

    /// Stores a new session, and returns its id.
    pub async fn start(
        &self,
        login: Login<'_>,
        realm: &Realm,
        now: Moment,
    ) -> Result<String, StartError> {
        let settings = &realm.config.session;
        let id = crate::random::token::<32>();
        let key = record::key(SESSION, &record::hash(&id));
        let Login { grant, remembered, client, series, replaces, old_cookies, limit, ticket } =
            login;
        let session = Session {
            grant,
            remembered,
            created: now,
            last_seen: now,
            confirmed: now,
            client,
            series,
            displaced: false,
        };
        let mut changes = vec![session.put(&key, settings)?];
        changes.extend(replaces.map(|old| old.session.delete(&old.key)));
        if let Some(ticket) = ticket {
            let value = Some((record::encode(&key)?, now + settings.max_lifetime));
            changes.push(Change {
                key: record::key(TICKET, &record::hash(ticket)),
                group: None,
                value,
            });
        }
        let transaction = Transaction { expected: Vec::new(), changes, durable: true };
        let Some(limit) = limit else {
            return Ok(self.commit(transaction, now).await.map(|_| id)?);
        };
        let own_series: Vec<String> = old_cookies
            .iter()
            .filter_map(|cookie| super::Series::key_of(cookie))
            .chain(session.series.clone())
            .collect();
        let _turn = self.limited_login.lock().await;
        for _ in 0..MOST_TRIES {
            if self
                .commit(
                    self.within_limit(
                        transaction.clone(),
                        &session,
                        &own_series,
                        limit,
                        realm,
                        now,
                    )
                    .await?,
                    now,
                )
                .await?
            {
                return Ok(id);
            }
        }
        Err(contended().into())
    }

    /// Adds what it takes to keep the user within the limit, and to notice another login meanwhile.
    async fn within_limit(
        &self,
        mut transaction: Transaction,
        new: &Session,
        own_series: &[String],
        limit: &ConcurrencyControl,
        realm: &Realm,
        now: Moment,
    ) -> Result<Transaction, StartError> {
        let (settings, user) = (&realm.config.session, &new.grant.user);
        let turn = record::group("turn:", user);
        transaction.expected.push((turn.clone(), self.store.get(&turn, now).await?));
        let mut others = self.of_user(user, realm, now).await?;
        others.retain(|(key, _)| transaction.changes.iter().all(|change| change.key != *key));
        let is_superseded = |other: &Session| {
            other.grant.stamp != new.grant.stamp
                || other.series.as_ref().is_some_and(|series| own_series.contains(series))
        };
        transaction.changes.extend(
            others
                .extract_if(.., |(_, other)| is_superseded(other))
                .map(|(key, other)| other.delete(&key)),
        );
        let excess = (others.len() + 1).saturating_sub(limit.max_sessions.get() as usize);
        if excess > 0 && limit.error_if_maximum_exceeded {
            return Err(StartError::TooManySessions);
        }
        for (key, oldest) in others.into_iter().rev().take(excess) {
            // Left alone, its remember-me cookie would displace this login in turn.
            transaction
                .changes
                .extend(oldest.series.iter().map(|series| super::Series::delete(series, user)));
            transaction.changes.push(Session { displaced: true, ..oldest }.put(&key, settings)?);
        }
        let value =
            Some((record::encode(&crate::random::token::<8>())?, now + Duration::from_secs(60)));
        transaction.changes.push(Change { key: turn, group: None, value });
        Ok(transaction)
    }

    /// Commits, and drops what it touched from the cache even if the outcome is unknown.
    pub(super) async fn commit(
        &self,
        transaction: Transaction,
        now: Moment,
    ) -> Result<bool, Unavailable> {
        let touched = transaction.changes.iter().filter(|change| change.key.starts_with(SESSION));
        let touched: Vec<Hashed> =
            touched.filter_map(|change| record::hash_in(&change.key)).collect();
        let outcome = self.store.commit(transaction, now).await;
        self.revisions.fetch_add(1, Ordering::SeqCst);
        touched.iter().for_each(|hashed| _ = self.live.remove(hashed));
        outcome
    }

    pub(super) async fn commit_durably(
        &self,
        changes: Vec<Change>,
        now: Moment,
    ) -> Result<(), Unavailable> {
        if changes.is_empty() {
            return Ok(());
        }
        self.commit(Transaction { expected: Vec::new(), changes, durable: true }, now)
            .await
            .map(drop)
    }

    /// Ends a session, and its browser's remembered login.
    pub async fn end(&self, key: &str, now: Moment) -> Result<Option<Session>, Unavailable> {
        let stored = if key.starts_with(SESSION) { self.store.get(key, now).await? } else { None };
        let Some(session) = record::decode::<Session>(&stored.unwrap_or_default())? else {
            return Ok(None);
        };
        let series =
            session.series.iter().map(|series| super::Series::delete(series, &session.grant.user));
        self.commit_durably(series.chain([session.delete(key)]).collect(), now).await?;
        Ok(Some(session))
    }

    pub async fn end_by_id(&self, id: &str, now: Moment) -> Result<Option<Session>, Unavailable> {
        self.end(&record::key(SESSION, &record::hash(id)), now).await
    }

    /// Ends the session that a CAS ticket started.
    pub async fn end_by_ticket(
        &self,
        ticket: &str,
        now: Moment,
    ) -> Result<Option<Session>, Unavailable> {
        let stored = self.store.get(&record::key(TICKET, &record::hash(ticket)), now).await?;
        match record::decode::<String>(&stored.unwrap_or_default())? {
            Some(key) => self.end(&key, now).await,
            None => Ok(None),
        }
    }

    /// Ends those of a user's sessions and remembered logins whose key and grant are chosen.
    pub async fn end_logins_of(
        &self,
        user: &Principal,
        chosen: impl Fn(&str, &Grant) -> bool,
        now: Moment,
    ) -> Result<(), Unavailable> {
        let sessions = self.stored_for(user, now).await?;
        let mut changes: Vec<Change> = sessions
            .iter()
            .filter(|(key, session)| chosen(key, &session.grant))
            .map(|(key, session)| session.delete(key))
            .collect();
        let series = self.series_of(user, now).await?;
        changes.extend(
            series
                .iter()
                .filter(|(key, series)| chosen(key, &series.grant))
                .map(|(key, _)| super::Series::delete(key, user)),
        );
        self.commit_durably(changes, now).await
    }

    pub(super) async fn stored_for(
        &self,
        user: &Principal,
        now: Moment,
    ) -> Result<Vec<(String, Session)>, Unavailable> {
        decode_all(self.store.in_group(&record::group(SESSION, user), now).await?)
    }

    /// A user's live sessions with their keys, the most recently used first.
    pub async fn of_user(
        &self,
        user: &Principal,
        realm: &Realm,
        now: Moment,
    ) -> Result<Vec<(String, Session)>, Unavailable> {
        Ok(self.only_live(self.stored_for(user, now).await?, realm, now))
    }

    /// Up to `limit` of everybody's live sessions, the most recently used first.
    pub async fn all(
        &self,
        limit: usize,
        realm: &Realm,
        now: Moment,
    ) -> Result<Vec<(String, Session)>, Unavailable> {
        Ok(self.only_live(decode_all(self.store.scan(SESSION, limit, now).await?)?, realm, now))
    }

    fn only_live(
        &self,
        mut sessions: Vec<(String, Session)>,
        realm: &Realm,
        now: Moment,
    ) -> Vec<(String, Session)> {
        for (key, session) in &mut sessions {
            let cached = record::hash_in(key).and_then(|hashed| self.live.peek(&hashed));
            session.last_seen =
                cached.map_or(session.last_seen, |live| live.last_seen().max(session.last_seen));
        }
        sessions.retain(|(_, session)| {
            !session.displaced
                && session.ends(session.last_seen, &realm.config.session) > now
                && !session.grant.is_ended_by_config(realm)
        });
        sessions.sort_by_key(|(_, session)| std::cmp::Reverse(session.last_seen));
        sessions
    }

    pub async fn sweep(&self, now: Moment) -> Result<usize, Unavailable> {
        self.store.sweep(now).await
    }

    /// Tries the store.
    pub async fn probe(&self, now: Moment) -> Result<(), Unavailable> {
        self.store.get(SESSION, now).await.map(drop)
    }
}
