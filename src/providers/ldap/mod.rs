//! Users in an LDAP directory or Active Directory.

mod active_directory;
mod connection;
mod dn;
mod entry;
mod failover;
mod fault;
mod filter;
mod groups;
mod login;
mod lookup;
mod probe;
mod server;
mod settings;
mod urls;
mod users;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::Mutex;
use serde_json::Value;

use self::active_directory::Domain;
use self::entry::Entry;
use self::failover::Servers;
use self::fault::Fault;
use self::groups::Groups;
use self::server::Searcher;
pub(super) use self::urls::written_base;
use self::users::{User, Users};
use super::{Account, LoginError, Lookup, Unavailable};
use crate::config::Secret;
use crate::policy::Principal;

/// Apps get these as `Remote-Email` and `Remote-Name`, so each is one string.
const STANDARD_ATTRIBUTES: [&str; 2] = ["mail", "displayName"];

pub struct Directory {
    key: String,
    servers: Servers,
    users: Users,
    groups: Option<Groups>,
    domain: Option<Domain>,
    /// The principal's attributes, each with the LDAP attribute that it comes from.
    attributes: Vec<(String, String)>,
    /// The provider and its servers, by which what was learnt is found again after a reload.
    fingerprint: String,
    /// How long the server has lately taken to check a password.
    usual_bind: Mutex<Duration>,
}

impl Directory {
    pub async fn sign_in(&self, name: &str, password: &Secret) -> Result<Arc<Account>, LoginError> {
        self.servers.ask(async |server| self.sign_in_at(server, name, password).await).await
    }

    /// Looks a user up without their password: to refresh a session, or for a certificate or ticket.
    pub async fn find(&self, name: &str) -> Result<Lookup, Unavailable> {
        if self.is_closed_domain() {
            return Ok(Lookup::Hidden);
        }
        match self.servers.ask(async |server| self.find_at(server, name).await).await {
            Ok(found) => Ok(found),
            Err(LoginError::Refused(failure)) => Ok(Lookup::Missing(failure)),
            Err(LoginError::Unavailable(cause)) => Err(cause),
        }
    }

    /// Tries every server. Both outcomes are a sentence for the operator.
    pub async fn probe(&self) -> Result<String, String> {
        self.servers.survey(async |server| self.probe_at(server).await).await
    }

    /// Active Directory shows nothing to anonymous searches.
    fn is_closed_domain(&self) -> bool {
        self.domain.is_some() && !self.users.has_manager
    }

    async fn by_login(
        &self,
        searcher: &mut Searcher<'_>,
        typed: &str,
    ) -> Result<Option<User>, Fault> {
        let Some(domain) = &self.domain else {
            return self.users.by_login(searcher, [typed, typed]).await;
        };
        let login = domain.login(typed);
        for spelling in login.spellings.iter().filter(|_| !login.account.is_empty()) {
            if let Some(user) = self.users.by_login(searcher, [spelling, &login.account]).await? {
                return Ok(Some(user));
            }
        }
        Ok(None)
    }

    async fn authorities(
        &self,
        searcher: &mut Searcher<'_>,
        user: &User,
    ) -> Result<Vec<String>, Fault> {
        match &self.groups {
            Some(groups) => groups.authorities(searcher, &user.entry, &user.name()?).await,
            None => Ok(Vec::new()),
        }
    }

    fn account(&self, user: &User, authorities: Vec<String>) -> Result<Account, Fault> {
        let name = user.name()?;
        let mut principal = Principal::new(&self.key, &name, authorities);
        principal.attributes.extend(self.attributes.iter().filter_map(|(key, attribute)| {
            Some((key.clone(), attribute_value(&user.entry, key, attribute)?))
        }));
        Ok(Account {
            principal: Arc::new(principal),
            password: Err("the directory checks passwords itself".into()),
            stamp: user.entry.stamp(&name),
            barred: user.entry.barred(SystemTime::now()),
        })
    }
}

fn attribute_value(entry: &Entry, key: &str, attribute: &str) -> Option<Value> {
    let is_one_of =
        |name: &str, names: [&str; 2]| names.iter().any(|n| n.eq_ignore_ascii_case(name));
    // These may happen to be valid UTF-8.
    let is_binary = is_one_of(attribute, ["objectGUID", "objectSid"]);
    let text = |value: &Vec<u8>| match str::from_utf8(value) {
        Ok(text) if !is_binary => Value::from(text),
        _ => BASE64_STANDARD.encode(value).into(),
    };
    match entry.values(attribute) {
        values @ [_, _, ..] if !is_one_of(key, STANDARD_ATTRIBUTES) => {
            Some(values.iter().map(text).collect())
        }
        values => values.first().map(text),
    }
}
