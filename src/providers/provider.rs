//! One `[[authentication-provider]]`: its source of users, and its cache.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use quick_cache::sync::Cache;

use super::ldap::Directory;
use super::memory::MemoryUsers;
use super::passwords::{self, Encoder, StoredPassword};
use super::sql::{Databases, SqlUsers};
use super::{Account, Failure, LoginError, Lookup, Unavailable};
use crate::config::{self, Reader, Secret};
use crate::policy::fold_name;

const CACHED_USERS: usize = 10_000;

pub enum Source {
    Memory(MemoryUsers),
    Sql(Box<SqlUsers>),
    Ldap(Box<Directory>),
}

pub struct Provider {
    /// What sessions know it by: its `id`, or else a description that survives reordering.
    pub key: String,
    pub source: Source,
    pub place: config::Place,
    cache: Option<(Duration, Cache<String, Cached>)>,
    /// The costliest password seen here. Checking it makes every failure take equally long.
    decoy: Mutex<Option<StoredPassword>>,
}

#[derive(Clone)]
struct Cached {
    account: Arc<Account>,
    since: Instant,
    /// For a directory, which keeps passwords to itself: a keyed digest of the one it accepted.
    accepted: Option<[u8; 32]>,
}

impl Provider {
    pub(super) fn compile(
        table: &config::Provider,
        key: String,
        databases: &Databases,
        reader: &mut Reader,
    ) -> Option<Self> {
        let origin = &table.origin;
        let encoder = table
            .password_encoder
            .as_ref()
            .map(|table| Encoder::compile(table, &mut reader.diagnostics));
        let source = match (&table.user_service, &table.jdbc_user_service, &table.ldap) {
            (Some(users), None, None) => {
                Source::Memory(MemoryUsers::load(users, &key, encoder.as_ref(), reader))
            }
            (None, Some(jdbc), None) => Source::Sql(Box::new(SqlUsers::new(
                jdbc,
                &key,
                encoder,
                databases,
                &mut reader.diagnostics,
            )?)),
            (None, None, Some(ldap)) => {
                origin.forbid(
                    &["password-encoder"],
                    "here: the directory checks passwords itself",
                    &mut reader.diagnostics,
                );
                Source::Ldap(Box::new(Directory::new(ldap, &key, reader)?))
            }
            _ if origin.has_errors() => return None,
            _ => {
                reader
                    .diagnostics
                    .error(origin.place(), "a provider has exactly one source of users")
                    .help("give one of `user-service`, `jdbc-user-service` and `ldap`");
                return None;
            }
        };
        let (decoy, cache) = match &source {
            Source::Memory(users) => (users.costliest_password(), None),
            _ => (None, table.cache.filter(|lifetime| !lifetime.is_zero())),
        };
        let cache = cache.map(|lifetime| (lifetime, Cache::new(CACHED_USERS)));
        Some(Self { key, source, place: origin.place(), cache, decoy: Mutex::new(decoy) })
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(self.source, Source::Memory(_))
    }

    /// Asks the source itself, and brings the cache up to date.
    pub async fn find_fresh(&self, name: &str) -> Result<Lookup, Unavailable> {
        let found = match &self.source {
            Source::Memory(users) => users.find(name),
            Source::Sql(users) => Box::pin(users.find(name)).await?,
            Source::Ldap(directory) => Box::pin(directory.find(name)).await?,
        };
        match &found {
            Lookup::Found(account) => self.remember(name, account, None),
            Lookup::Missing(_) => self.forget(name),
            Lookup::Hidden => {}
        }
        Ok(found)
    }

    pub async fn find(&self, name: &str) -> Result<Lookup, Unavailable> {
        match self.cached(name) {
            Some(cached) => Ok(Lookup::Found(cached.account)),
            None => self.find_fresh(name).await,
        }
    }

    pub(super) async fn find_by_api_key(&self, digest: &str) -> Result<Lookup, Unavailable> {
        match &self.source {
            Source::Memory(users) => Ok(users.find_by_api_key(digest)),
            Source::Sql(users) => {
                // No name holds a NUL, so these entries cannot be taken for a user's.
                let cache_key = format!("\0{digest}");
                if let Some(cached) = self.cached(&cache_key) {
                    return Ok(Lookup::Found(cached.account));
                }
                let found = Box::pin(users.find_by_api_key(digest)).await?;
                if let Lookup::Found(account) = &found {
                    self.remember(&cache_key, account, None);
                }
                Ok(found)
            }
            Source::Ldap(_) => Ok(Lookup::Missing(Failure::UnknownUser)),
        }
    }

    pub(super) async fn sign_in(
        &self,
        name: &str,
        password: &Secret,
        guessed_wrong: &mut bool,
    ) -> Result<Arc<Account>, LoginError> {
        let cached = self.cached(name);
        let outcome = match &self.source {
            Source::Ldap(directory) => {
                let digest =
                    passwords::keyed_digest(&[name.as_bytes(), password.expose().as_bytes()]);
                match cached.and_then(|cached| Some((cached.accepted?, cached.account))) {
                    Some((accepted, account)) if accepted == digest => return Ok(account),
                    cached => *guessed_wrong |= cached.is_some(),
                }
                let outcome = Box::pin(directory.sign_in(name, password)).await;
                outcome.inspect(|account| self.remember(name, account, Some(digest)))
            }
            _ => self.verify_stored(name, password, cached, guessed_wrong).await,
        };
        *guessed_wrong |= matches!(outcome, Err(LoginError::Refused(Failure::WrongPassword)));
        outcome
    }

    async fn verify_stored(
        &self,
        name: &str,
        password: &Secret,
        cached: Option<Cached>,
        guessed_wrong: &mut bool,
    ) -> Result<Arc<Account>, LoginError> {
        let Some(Cached { account: old, .. }) = cached else {
            return self.verify(self.find_fresh(name).await?, password).await;
        };
        let failure = match self.verify(Lookup::Found(Arc::clone(&old)), password).await {
            Err(LoginError::Refused(failure)) => failure,
            outcome => return outcome,
        };
        *guessed_wrong = true;
        // The password may have changed since the user was cached.
        match self.find_fresh(name).await? {
            Lookup::Found(fresh) if fresh.stamp == old.stamp && fresh.barred == old.barred => {
                Err(failure.into())
            }
            fresh => self.verify(fresh, password).await,
        }
    }

    async fn verify(&self, found: Lookup, password: &Secret) -> Result<Arc<Account>, LoginError> {
        let (failure, cost_paid) = match found.usable() {
            Err(failure) => (failure, 0),
            Ok(account) => match &account.password {
                Err(why) => (Failure::Other(why.clone()), 0),
                Ok(stored) => {
                    self.consider_as_decoy(stored);
                    if passwords::verify(stored, password).await? {
                        return Ok(account);
                    }
                    (Failure::WrongPassword, stored.cost())
                }
            },
        };
        self.pad_failure(password, cost_paid).await?;
        Err(failure.into())
    }

    /// Takes about as long as a wrong password for this provider's costliest user.
    pub(super) async fn pad_failure(
        &self,
        password: &Secret,
        cost_paid: u64,
    ) -> Result<(), Unavailable> {
        let decoy = self.decoy.lock().clone();
        let unseen = || matches!(self.source, Source::Sql(_)).then(StoredPassword::typical);
        match decoy.or_else(unseen) {
            Some(decoy) if cost_paid < decoy.cost() => {
                passwords::spend_time(&decoy.less(cost_paid), password).await
            }
            _ => Ok(()),
        }
    }

    fn consider_as_decoy(&self, stored: &StoredPassword) {
        let mut decoy = self.decoy.lock();
        if decoy.as_ref().is_none_or(|decoy| decoy.cost() < stored.cost()) {
            *decoy = Some(stored.clone());
        }
    }

    fn cached(&self, name: &str) -> Option<Cached> {
        let (lifetime, cache) = self.cache.as_ref()?;
        cache.get(name).filter(|cached| cached.since.elapsed() < *lifetime)
    }

    fn remember(&self, name: &str, account: &Arc<Account>, accepted: Option<[u8; 32]>) {
        if let Some((_, cache)) = &self.cache {
            cache.insert(
                name.to_owned(),
                Cached { account: Arc::clone(account), since: Instant::now(), accepted },
            );
        }
    }

    fn forget(&self, name: &str) {
        if let Some((_, cache)) = &self.cache {
            cache.remove(name);
        }
    }

    /// Tries the backend. Both outcomes are a sentence for the operator.
    pub async fn probe(&self) -> Result<String, String> {
        match &self.source {
            Source::Memory(users) => Ok(format!("{} users in memory", users.accounts().count())),
            Source::Sql(users) => users.probe().await,
            Source::Ldap(directory) => directory.probe().await,
        }
    }
}

/// What a provider without an `id` is known by. It names the source rather than a position, so
/// that adding a provider does not hand one's sessions to another.
pub(super) fn describe(table: &config::Provider) -> String {
    let file_name = |path: &std::path::PathBuf| {
        path.file_name().map(|name| name.to_string_lossy().into_owned())
    };
    match (&table.user_service, &table.jdbc_user_service, &table.ldap) {
        (Some(users), ..) => {
            match users.properties.as_ref().or(users.htpasswd.as_ref()).and_then(file_name) {
                Some(file) => format!("user-service:{file}"),
                None => "user-service".to_owned(),
            }
        }
        (_, Some(jdbc), _) => format!("jdbc:{}", jdbc.data_source_ref),
        (.., Some(ldap)) => {
            let base = super::ldap::written_base(ldap);
            format!(
                "ldap:{}",
                fold_name(
                    base.as_deref().or(ldap.active_directory_domain.as_deref()).unwrap_or_default()
                )
            )
        }
        _ => String::new(),
    }
}
