//! A login follows its user: new roles apply, and a new password, disabling or removal ends it.

use std::sync::Arc;

use super::remember::SERIES;
use super::sessions::SESSION;
use super::store::Change;
use super::{Grant, Sessions, record};
use crate::clock::Moment;
use crate::policy::{Principal, fold_name};
use crate::providers::{Lookup, Provider, Source, Unavailable};
use crate::realm::Realm;

pub(super) enum Standing {
    Good(Arc<Principal>),
    /// The provider cannot tell.
    Unknown,
    Ended,
}

impl Grant {
    pub(super) async fn standing(&self, realm: &Realm) -> Result<Standing, Unavailable> {
        let provider = match self.standing_by_config(realm) {
            Ok(standing) => return Ok(standing),
            Err(provider) => provider,
        };
        for name in [&self.user.name].into_iter().chain(&self.found_by) {
            match provider.find_fresh(name).await? {
                Lookup::Found(other)
                    if fold_name(&other.principal.name) != fold_name(&self.user.name) => {}
                Lookup::Missing(_) => {}
                found => return Ok(self.standing_in(found)),
            }
        }
        Ok(Standing::Ended)
    }

    fn standing_in(&self, found: Lookup) -> Standing {
        match found {
            Lookup::Hidden => Standing::Unknown,
            Lookup::Found(account) if account.barred.is_none() && account.stamp == self.stamp => {
                Standing::Good(Arc::clone(&account.principal))
            }
            _ => Standing::Ended,
        }
    }

    /// The standing, where the config alone gives it; otherwise the provider to ask.
    pub(super) fn standing_by_config<'a>(
        &self,
        realm: &'a Realm,
    ) -> Result<Standing, &'a Provider> {
        let key = &self.user.provider;
        match realm.providers.by_key(key) {
            Some(Provider { source: Source::Memory(users), .. }) => {
                Ok(self.standing_in(users.find(&self.user.name)))
            }
            Some(remote) => Err(remote),
            None => {
                let mut servers = realm.config.http.iter().filter_map(|block| block.cas.as_ref());
                Ok(if servers.any(|cas| cas.own_provider_key().as_ref() == Some(key)) {
                    Standing::Unknown
                } else {
                    Standing::Ended
                })
            }
        }
    }

    pub(super) fn is_ended_by_config(&self, realm: &Realm) -> bool {
        matches!(self.standing_by_config(realm), Ok(Standing::Ended))
    }
}

impl Sessions {
    /// Ends the logins that an edit invalidated while the server was not running.
    pub async fn follow_start(&self, realm: &Realm, now: Moment) -> Result<(), Unavailable> {
        #[derive(serde::Deserialize)]
        struct Login {
            grant: Grant,
            created: Moment,
        }
        let mut changes = Vec::new();
        // Reading by a key's first letter bounds the memory, but Redis would walk every key for each.
        let letters = base64::alphabet::URL_SAFE.as_str().split_inclusive(|_| true);
        let starts: Vec<&str> = if self.store.is_shared() { vec![""] } else { letters.collect() };
        for (kind, start) in starts.iter().flat_map(|start| [(SESSION, start), (SERIES, start)]) {
            for (key, bytes) in self.store.scan(&format!("{kind}{start}"), usize::MAX, now).await? {
                if let Some(Login { grant, created }) = record::decode(&bytes)?
                    && created <= realm.loaded
                    && grant.is_ended_by_config(realm)
                {
                    changes.push(Change {
                        key,
                        group: Some(record::group(kind, &grant.user)),
                        value: None,
                    });
                }
            }
        }
        for batch in changes.chunks(1_000) {
            self.commit_durably(batch.to_vec(), now).await?;
        }
        Ok(())
    }

    /// Ends the logins that a reload has invalidated, so that undoing the edit does not revive them.
    pub async fn follow_reload(
        &self,
        old: &Realm,
        new: &Realm,
        now: Moment,
    ) -> Result<(), Unavailable> {
        for provider in old.providers.iter() {
            if new.providers.by_key(&provider.key).is_none() {
                log::warn!(
                    "the provider {} is gone, so its users are signed out; an `id` keeps a provider the same when its source changes",
                    provider.key
                );
            }
            let Source::Memory(users) = &provider.source else { continue };
            for account in users.accounts().filter(|account| account.barred.is_none()) {
                if Grant::from(&**account).is_ended_by_config(new) {
                    self.end_logins_of(
                        &account.principal,
                        |_, grant| grant.is_ended_by_config(new),
                        now,
                    )
                    .await?;
                }
            }
        }
        Ok(())
    }
}
