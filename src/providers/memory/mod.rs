//! `user-service`: users in the config file, in a properties file, or in Apache's files.

pub mod apache;
pub mod properties;

use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::passwords::{Encoder, StoredPassword};
use super::{Account, Failure, Lookup, Stamp};
use crate::config::{self, Diagnostics, Encoding, Place, Reader, Source};
use crate::policy::{Principal, fold_name};

/// A user as a line of a file gives them.
#[derive(Debug, PartialEq, Eq)]
pub struct UserLine {
    /// Counted from 1.
    pub line: usize,
    pub name: String,
    pub password: config::Secret,
    pub authorities: Vec<String>,
    pub disabled: bool,
}

#[derive(Default)]
pub struct MemoryUsers {
    /// In the order written, each with the place of its password.
    accounts: Vec<(Arc<Account>, Place)>,
    by_name: HashMap<String, usize>,
    by_api_key: HashMap<String, usize>,
}

impl MemoryUsers {
    pub(super) fn load(
        table: &config::UserService,
        key: &str,
        encoder: Option<&Encoder>,
        reader: &mut Reader,
    ) -> Self {
        let mut users = Self::default();
        for user in &table.user {
            users.add_inline(user, key, encoder, &mut reader.diagnostics);
        }
        let mut open = |key: &str, path: Option<&Path>, encoding| {
            let text = reader.inputs.read_text(path?, encoding).map_err(|why| {
                reader
                    .diagnostics
                    .error(table.origin.of(key), why)
                    .help("a relative path starts at the config file's folder");
            });
            Some(Source::users_file(path?.display().to_string(), text.ok()?))
        };
        let properties = open("properties", table.properties.as_deref(), Encoding::UnicodeOrLatin1);
        let htpasswd = open("htpasswd", table.htpasswd.as_deref(), Encoding::Unicode);
        let htgroup = open("htgroup", table.htgroup.as_deref(), Encoding::Unicode);
        let diagnostics = &mut reader.diagnostics;
        if table.htpasswd.is_none() {
            table.origin.forbid(&["htgroup"], "without `htpasswd`", diagnostics);
        }
        let files = [
            properties.map(|file| (properties::parse(&file, diagnostics), file)),
            htpasswd.map(|file| (apache::parse(&file, htgroup.as_ref(), diagnostics), file)),
        ];
        for (lines, file) in files.into_iter().flatten() {
            for user in lines {
                let principal = Principal::new(key, &user.name, user.authorities);
                let barred = user.disabled.then_some(Failure::Disabled);
                let password = Some(user.password.expose()).filter(|stored| !stored.is_empty());
                users.add(principal, password, barred, encoder, file.line(user.line), diagnostics);
            }
        }
        users.warn_of_weak_passwords(diagnostics);
        users
    }

    fn add_inline(
        &mut self,
        user: &config::User,
        key: &str,
        encoder: Option<&Encoder>,
        diagnostics: &mut Diagnostics,
    ) {
        let principal = Principal {
            attributes: user
                .attributes
                .iter()
                .map(|(name, value)| (name.to_owned(), value.0.clone()))
                .collect(),
            allowed_networks: user.allowed_networks.as_ref().map(|networks| networks.to_vec()),
            ..Principal::new(key, user.name.trim(), user.authorities.iter().cloned())
        };
        let barred =
            user.disabled.then_some(Failure::Disabled).or(user.locked.then_some(Failure::Locked));
        for api_key in user.api_keys.iter() {
            let digest = api_key
                .expose()
                .strip_prefix("sha256:")
                .filter(|hex| hex::decode(hex).is_ok_and(|bytes| bytes.len() == 32));
            let place = user.origin.of("api-keys");
            let Some(digest) = digest else {
                diagnostics
                    .error(place, "an API key is stored as `sha256:` and 64 hexadecimal digits")
                    .help("`printf %s KEY | sha256sum` gives the digits");
                continue;
            };
            if self.by_api_key.insert(digest.to_ascii_lowercase(), self.accounts.len()).is_some() {
                diagnostics
                    .error(place, "this API key is already in use")
                    .help("give each user their own");
            }
        }
        self.add(
            principal,
            user.password.as_ref().map(config::Secret::expose),
            barred,
            encoder,
            user.origin.of("password"),
            diagnostics,
        );
    }

    fn add(
        &mut self,
        principal: Principal,
        stored: Option<&str>,
        barred: Option<Failure>,
        encoder: Option<&Encoder>,
        place: Place,
        diagnostics: &mut Diagnostics,
    ) {
        let name = &principal.name;
        if name.is_empty() || name.contains(char::is_control) {
            diagnostics
                .error(place.clone(), "this user's name is empty or holds a control character")
                .help("give a plain name");
        }
        let twin = self
            .by_name
            .insert(fold_name(name), self.accounts.len())
            .and_then(|twin| self.accounts.get(twin));
        if let Some((_, twin)) = twin {
            diagnostics
                .error(
                    place.clone(),
                    format!("the user `{name}` is already at {}", twin.file_and_line()),
                )
                .help("names ignore letter case; remove one of the two");
        }
        let password = stored.map_or_else(
            || Err("the user has no password".to_owned()),
            |stored| Encoder::read(encoder, stored, &principal),
        );
        if let (Some(_), Err(why)) = (stored, &password) {
            diagnostics.error(place.clone(), why).help("put the output of `doorward hash-password` here; for an older digest, set `password-encoder`");
        }
        let stamp = Stamp::of(&fold_name(name), stored.unwrap_or_default().as_bytes());
        self.accounts.push((
            Arc::new(Account { principal: Arc::new(principal), password, stamp, barred }),
            place,
        ));
    }

    /// One warning for each scheme, however many users have it.
    fn warn_of_weak_passwords(&self, diagnostics: &mut Diagnostics) {
        let mut weak: std::collections::BTreeMap<&str, (&Place, usize)> =
            std::collections::BTreeMap::new();
        for (account, place) in &self.accounts {
            if let Some(password) =
                account.password.as_ref().ok().filter(|password| password.is_weak())
            {
                weak.entry(password.scheme()).or_insert((place, 0)).1 += 1;
            }
        }
        for (scheme, (first, count)) in weak {
            let which = if count == 1 {
                "this password is".to_owned()
            } else {
                format!("this password and {} more are", count - 1)
            };
            diagnostics
                .warning(first.clone(), format!("{which} stored as {scheme}, a weak scheme"))
                .help("`doorward hash-password` makes a strong hash");
        }
    }

    pub fn accounts(&self) -> impl Iterator<Item = &Arc<Account>> {
        self.accounts.iter().map(|(account, _)| account)
    }

    /// The digest of each API key, with its user.
    pub fn api_keys(&self) -> impl Iterator<Item = (&str, &Arc<Account>)> {
        let keys = self.by_api_key.iter();
        keys.filter_map(|(digest, at)| Some((digest.as_str(), &self.accounts.get(*at)?.0)))
    }

    pub fn find(&self, name: &str) -> Lookup {
        self.at(self.by_name.get(&fold_name(name)))
    }

    pub(super) fn find_by_api_key(&self, digest: &str) -> Lookup {
        self.at(self.by_api_key.get(digest))
    }

    fn at(&self, position: Option<&usize>) -> Lookup {
        let found = position.and_then(|position| self.accounts.get(*position));
        found.map_or(Lookup::Missing(Failure::UnknownUser), |(account, _)| {
            Lookup::Found(Arc::clone(account))
        })
    }

    pub(super) fn costliest_password(&self) -> Option<StoredPassword> {
        self.accounts()
            .filter_map(|account| account.password.as_ref().ok())
            .max_by_key(|password| password.cost())
            .cloned()
    }
}
