//! The providers, tried in order.

use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::provider::describe;
use super::sql::Databases;
use super::{Account, Failure, LoginError, Lookup, Provider, Unavailable};
use crate::config::{Config, Reader, Secret};
use crate::policy::Block;

/// Longer input is refused unhashed: some schemes take time that grows with its square.
const LONGEST_PASSWORD: usize = 1024;
const LONGEST_NAME: usize = 512;
/// A rescue account must not wait for the backend that it stands in for.
const NAMESAKE_WAIT: Duration = Duration::from_millis(250);

pub struct Providers(Vec<Provider>);

impl Providers {
    pub fn compile(config: &Config, databases: &Databases, reader: &mut Reader) -> Self {
        let (mut providers, mut keys) = (Vec::new(), Vec::<String>::new());
        for table in &config.authentication_provider {
            let base = table.id.clone().unwrap_or_else(|| describe(table));
            let twins = keys.iter().filter(|key| **key == base).count();
            if twins > 0 && table.id.is_some() {
                reader
                    .diagnostics
                    .error(table.origin.of("id"), "another provider has this id")
                    .help("give each its own");
            }
            let key = if twins == 0 { base.clone() } else { format!("{base}#{}", twins + 1) };
            providers.extend(Provider::compile(table, key, databases, reader));
            keys.push(base);
        }
        Self(providers)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Provider> {
        self.0.iter()
    }

    pub fn by_key(&self, key: &str) -> Option<&Provider> {
        self.iter().find(|provider| provider.key == key)
    }

    fn accepted_by<'a>(&'a self, block: Option<&'a Block>) -> impl Iterator<Item = &'a Provider> {
        self.iter()
            .filter(move |provider| block.is_none_or(|block| block.accepts_provider(&provider.key)))
    }

    /// `guessed_wrong` is set if any provider turned the password down. The attempt then counts
    /// towards a lockout even if a later backend is down, or an outage would allow free guesses.
    pub async fn sign_in(
        &self,
        name: &str,
        password: &Secret,
        block: Option<&Block>,
        guessed_wrong: &mut bool,
    ) -> Result<Arc<Account>, LoginError> {
        let name = plausible(name)?;
        let typed = password.expose();
        if typed.is_empty() || typed.len() > LONGEST_PASSWORD || typed.contains('\0') {
            return Err(
                Failure::Other("the password is empty, too long or holds a NUL".into()).into()
            );
        }
        let mut cause = Failure::UnknownUser;
        for provider in self.accepted_by(block) {
            if cause.stops_the_search() {
                provider.pad_failure(password, 0).await?;
                continue;
            }
            match provider.sign_in(name, password, guessed_wrong).await {
                Err(LoginError::Refused(Failure::UnknownUser)) => {}
                Err(LoginError::Refused(failure)) => cause = failure,
                outcome => return outcome,
            }
        }
        Err(cause.into())
    }

    /// Finds a user whom something other than a password vouches for.
    pub async fn find(
        &self,
        name: &str,
        block: Option<&Block>,
    ) -> Result<Arc<Account>, LoginError> {
        let name = plausible(name)?;
        self.search(block, async |provider| provider.find(name).await).await
    }

    pub async fn find_by_api_key(
        &self,
        key: &Secret,
        block: Option<&Block>,
    ) -> Result<Arc<Account>, LoginError> {
        let digest = hex::encode(Sha256::digest(key.expose()));
        self.search(block, async |provider| provider.find_by_api_key(&digest).await).await
    }

    async fn search(
        &self,
        block: Option<&Block>,
        ask: impl AsyncFn(&Provider) -> Result<Lookup, Unavailable>,
    ) -> Result<Arc<Account>, LoginError> {
        let mut cause = Failure::UnknownUser;
        for provider in self.accepted_by(block) {
            match ask(provider).await?.usable() {
                Ok(account) => return Ok(account),
                Err(Failure::UnknownUser) => {}
                Err(failure) if failure.stops_the_search() => return Err(failure.into()),
                Err(failure) => cause = failure,
            }
        }
        Err(cause.into())
    }

    /// Whether any provider but the one with this key may know a user by this name.
    pub async fn may_have_namesake(&self, name: &str, key: &str) -> bool {
        for other in self.iter().filter(|provider| provider.key != key) {
            let found = tokio::time::timeout(NAMESAKE_WAIT, other.find(name.trim())).await;
            if !matches!(found, Ok(Ok(Lookup::Missing(_)))) {
                return true;
            }
        }
        false
    }

    /// Whether a login that this provider accepted will go the same way until the next reload.
    pub fn is_settled(&self, key: &str, block: Option<&Block>) -> bool {
        self.accepted_by(block)
            .take_while(|provider| provider.is_in_memory())
            .any(|provider| provider.key == key)
    }
}

fn plausible(name: &str) -> Result<&str, Failure> {
    let name = name.trim();
    if name.is_empty() || name.len() > LONGEST_NAME || name.contains(char::is_control) {
        Err(Failure::UnknownUser)
    } else {
        Ok(name)
    }
}
