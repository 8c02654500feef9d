//! Remember-me: a series for each browser, with a token that changes whenever it is used.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::following::Standing;
use super::record;
use super::sessions::{MOST_TRIES, contended, decode_all};
use super::store::{Change, Transaction};
use super::{Client, Grant, Sessions};
use crate::clock::Moment;
use crate::config::RememberMe;
use crate::policy::Principal;
use crate::providers::Unavailable;
use crate::realm::Realm;

pub(super) const SERIES: &str = "series:";
const MOST_REPLACED_TOKENS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    pub grant: Grant,
    pub created: Moment,
    pub last_seen: Moment,
    pub client: Client,
    /// Tokens are stored as hashes.
    token: String,
    /// Earlier tokens, with the time when each was replaced, the latest first.
    replaced: Vec<(String, Moment)>,
}

pub enum Recalled {
    /// `cookie` is the new value, if the token was replaced.
    User {
        grant: Grant,
        series: String,
        cookie: Option<String>,
    },
    /// An old token was replayed, and all of this user's remembered logins have ended.
    Theft(Arc<Principal>),
    Nobody,
}

fn hashed(token: &str) -> String {
    record::key("", &record::hash(token))
}

/// The series' key in the store, the series, and the token.
fn split(cookie: &str) -> Option<(String, &str, &str)> {
    let (series, token) = cookie.split_once('.')?;
    Some((record::key(SERIES, &record::hash(series)), series, token))
}

impl Series {
    pub(super) fn key_of(cookie: &str) -> Option<String> {
        split(cookie).map(|(key, ..)| key)
    }

    pub(super) fn delete(key: &str, user: &Principal) -> Change {
        Change { key: key.to_owned(), group: Some(record::group(SERIES, user)), value: None }
    }

    fn put(&self, key: &str, settings: &RememberMe) -> Result<Change, Unavailable> {
        Ok(Change {
            value: Some((record::encode(self)?, self.last_seen + settings.token_validity_seconds)),
            ..Self::delete(key, &self.grant.user)
        })
    }
}

impl Sessions {
    /// Remembers a browser. Returns the key of its series, and its cookie.
    pub async fn remember(
        &self,
        grant: Grant,
        client: Client,
        settings: &RememberMe,
        now: Moment,
    ) -> Result<(String, String), Unavailable> {
        let (id, token) = (crate::random::token::<24>(), crate::random::token::<24>());
        let key = record::key(SERIES, &record::hash(&id));
        let series = Series {
            grant,
            created: now,
            last_seen: now,
            client,
            token: hashed(&token),
            replaced: Vec::new(),
        };
        self.commit_durably(vec![series.put(&key, settings)?], now).await?;
        Ok((key, format!("{id}.{token}")))
    }

    /// Finds the user of a cookie. With a `client` to send a new token to, the token is replaced.
    pub async fn recall(
        &self,
        cookie: &str,
        client: Option<Client>,
        settings: &RememberMe,
        realm: &Realm,
        now: Moment,
    ) -> Result<Recalled, Unavailable> {
        let Some((key, id, token)) = split(cookie) else { return Ok(Recalled::Nobody) };
        let token = hashed(token);
        for _ in 0..MOST_TRIES {
            let stored = self.store.get(&key, now).await?;
            let found = record::decode::<Series>(stored.as_deref().unwrap_or_default())?;
            let Some(mut series) = found
                .filter(|series| now.since(series.last_seen) < settings.token_validity_seconds)
            else {
                return Ok(Recalled::Nobody);
            };
            series.replaced.retain(|(_, at)| now.since(*at) < settings.grace);
            if series.token != token && !series.replaced.iter().any(|(old, _)| *old == token) {
                self.end_remembered(&series.grant.user, now).await?;
                return Ok(Recalled::Theft(series.grant.user));
            }
            // A user whom nobody can confirm would otherwise be remembered for ever.
            let Standing::Good(user) = series.grant.standing(realm).await? else {
                return self
                    .commit_durably(vec![Series::delete(&key, &series.grant.user)], now)
                    .await
                    .map(|()| Recalled::Nobody);
            };
            series.grant.user = user;
            let Some(client) = client.clone().filter(|_| series.token == token) else {
                return Ok(Recalled::User { grant: series.grant, series: key, cookie: None });
            };
            let fresh = crate::random::token::<24>();
            series.replaced.insert(0, (std::mem::replace(&mut series.token, hashed(&fresh)), now));
            series.replaced.truncate(MOST_REPLACED_TOKENS);
            (series.last_seen, series.client) = (now, client);
            let changes = vec![series.put(&key, settings)?];
            if self
                .commit(
                    Transaction { expected: vec![(key.clone(), stored)], changes, durable: true },
                    now,
                )
                .await?
            {
                return Ok(Recalled::User {
                    grant: series.grant,
                    series: key,
                    cookie: Some(format!("{id}.{fresh}")),
                });
            }
        }
        Err(contended())
    }

    /// Ends the series of a cookie.
    pub async fn forget(&self, cookie: &str, now: Moment) -> Result<(), Unavailable> {
        let Some((key, ..)) = split(cookie) else { return Ok(()) };
        let series =
            record::decode::<Series>(&self.store.get(&key, now).await?.unwrap_or_default())?;
        self.commit_durably(
            series.iter().map(|series| Series::delete(&key, &series.grant.user)).collect(),
            now,
        )
        .await
    }

    /// Ends every series of a user, and the sessions that began with one.
    async fn end_remembered(&self, user: &Principal, now: Moment) -> Result<(), Unavailable> {
        let sessions = self.stored_for(user, now).await?;
        let began_so =
            |key: &str| sessions.iter().any(|(own, session)| own == key && session.remembered);
        self.end_logins_of(user, |key, _| key.starts_with(SERIES) || began_so(key), now).await
    }

    pub async fn series_of(
        &self,
        user: &Principal,
        now: Moment,
    ) -> Result<Vec<(String, Series)>, Unavailable> {
        decode_all(self.store.in_group(&record::group(SERIES, user), now).await?)
    }
}
