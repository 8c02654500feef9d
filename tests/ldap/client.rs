//! The provider, loaded from a config and called directly, for the causes that HTTP keeps quiet.

use std::sync::Arc;

use actix_web::rt::{System, SystemRunner};
use doorward::config::Secret;
use doorward::providers::ldap::Directory;
use doorward::providers::{Account, Failure, LoginError, Lookup, Source};
use doorward::server::{Site, load};

use super::slapd::{BASE, Slapd};
use crate::support::Scenario;

pub const MANAGER: &str =
    "manager-dn = 'cn=reader,dc=example,dc=org'\nmanager-password = 'reader-secret'";
pub const SEARCH: &str = "user-search-base = 'ou=people'\nuser-search-filter = 'uid={0}'";
pub const PATTERN: &str = "user-dn-pattern = 'uid={0},ou=people'";

/// The four ways to set a provider up.
pub const MODES: [[&str; 2]; 4] =
    [[MANAGER, SEARCH], [MANAGER, PATTERN], ["", SEARCH], ["", PATTERN]];

/// A whole config with these lines in its `ldap` table.
pub fn config(lines: &[&str]) -> String {
    format!(
        "[[mount]]\npath = '/'\ndirectory = 'site'\n\
         [[http]]\nauto-config = true\nintercept-url = [\n\
         {{ pattern = '/open/**', access = 'permitAll' }},\n\
         {{ pattern = '/dev/**', access = 'ROLE_DEVELOPERS' }},\n\
         {{ pattern = '/**', access = 'isAuthenticated()' }}]\n\
         [[authentication-provider]]\n[authentication-provider.ldap]\n{}\n",
        lines.join("\n")
    )
}

pub fn url_of(slapd: &Slapd) -> String {
    format!("url = '{}/{BASE}'", slapd.url())
}

pub struct Client {
    site: Site,
    pub runtime: SystemRunner,
    pub scenario: Scenario,
}

impl Client {
    pub fn of(slapd: &Slapd, lines: &[&str]) -> Self {
        Self::new(&[&url_of(slapd), &lines.join("\n")])
    }

    pub fn new(lines: &[&str]) -> Self {
        let (scenario, runtime) = (Scenario::new(&config(lines)), System::new());
        let loaded = runtime.block_on(load(&scenario.path("doorward.toml"), None));
        let site = loaded.site.unwrap_or_else(|| panic!("{}", loaded.diagnostics));
        Self { site, runtime, scenario }
    }

    pub fn directory(&self) -> &Directory {
        match &self.site.realm.providers.iter().next().unwrap().source {
            Source::Ldap(directory) => directory,
            _ => panic!("not a directory"),
        }
    }

    pub fn sign_in(&self, name: &str, password: &str) -> Result<Arc<Account>, LoginError> {
        self.runtime.block_on(self.directory().sign_in(name, &Secret::new(password)))
    }

    /// Signs in with the password that every test user has.
    #[track_caller]
    pub fn account(&self, name: &str) -> Arc<Account> {
        self.sign_in(name, "sample").unwrap()
    }

    #[track_caller]
    pub fn roles(&self, name: &str) -> String {
        self.account(name).principal.authorities.join(" ")
    }

    #[track_caller]
    pub fn refusal(&self, name: &str, password: &str) -> Failure {
        match self.sign_in(name, password) {
            Err(LoginError::Refused(failure)) => failure,
            other => panic!("{name} was not refused: {other:?}"),
        }
    }

    #[track_caller]
    pub fn assert_unavailable(&self, name: &str, cause: &str) {
        match self.sign_in(name, "sample") {
            Err(LoginError::Unavailable(found)) if found.0.contains(cause) => {}
            other => panic!("wanted {cause:?}, got {other:?}"),
        }
    }

    #[track_caller]
    pub fn find(&self, name: &str) -> Lookup {
        self.runtime.block_on(self.directory().find(name)).unwrap()
    }

    #[track_caller]
    pub fn found(&self, name: &str) -> Arc<Account> {
        match self.find(name) {
            Lookup::Found(account) => account,
            other => panic!("{name} was not found: {other:?}"),
        }
    }

    /// A lookup must give what the login gave, or sessions would change at their first refresh.
    #[track_caller]
    pub fn assert_found_again(&self, typed: &str) {
        let account = self.account(typed);
        let found = self.found(&account.principal.name);
        assert_eq!((&found.principal, &found.stamp), (&account.principal, &account.stamp));
        assert!(found.barred.is_none() && found.password.is_err());
    }
}
