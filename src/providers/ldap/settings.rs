//! From `[authentication-provider.ldap]` to a `Directory`.

use ldap3::Scope;

use super::active_directory::{self, Domain};
use super::entry::{ACCOUNT_STATE, PASSWORD_STATE};
use super::failover::Servers;
use super::filter::Filter;
use super::groups::{Groups, MEMBER_OF};
use super::server::{Manager, Server};
use super::users::{Branch, Pattern, Users};
use super::{Directory, STANDARD_ATTRIBUTES, dn, urls};
use crate::config::{self, Diagnostics, Reader};

const PASSWORD_ATTRIBUTES: [&str; 4] =
    ["userPassword", "unicodePwd", "sambaNTPassword", "sambaLMPassword"];

impl Directory {
    /// Connects to nothing.
    pub fn new(table: &config::Ldap, key: &str, reader: &mut Reader) -> Option<Self> {
        let (addresses, base) = urls::read(table, reader).unzip();
        let mut settings = Settings {
            table,
            diagnostics: &mut reader.diagnostics,
            base: base.unwrap_or_default(),
        };
        let domain = settings.domain();
        let manager = settings.manager();
        let attributes = settings.attributes();
        let groups = settings.groups();
        let users = settings.users(&attributes);
        if table.timeout.is_zero() {
            settings.error("timeout", "no login could finish in no time", "write \"5s\"");
        }
        let server = |address| Server::new(address, manager.clone(), table.timeout);
        Some(Self {
            key: key.to_owned(),
            servers: Servers::new(addresses?.into_iter().map(server).collect(), table.timeout),
            users,
            groups,
            domain,
            attributes,
            fingerprint: format!("{key} {}", table.url.join(" ")),
            usual_bind: Default::default(),
        })
    }
}

/// Each step reports its errors and goes on, so that one run finds them all.
struct Settings<'a> {
    table: &'a config::Ldap,
    diagnostics: &'a mut Diagnostics,
    base: String,
}

impl Settings<'_> {
    fn error(&mut self, key: &str, message: impl Into<String>, remedy: &str) {
        self.diagnostics.error(self.table.origin.of(key), message).help(remedy);
    }

    fn is_domain(&self) -> bool {
        self.table.active_directory_domain.is_some()
    }

    fn domain(&mut self) -> Option<Domain> {
        let domain = Domain::parse(self.table.active_directory_domain.as_ref()?);
        match &domain {
            Some(domain) if self.base.is_empty() => self.base = domain.base(),
            Some(_) => {}
            None => self.error(
                "active-directory-domain",
                "not a domain name",
                "write it as \"corp.example.org\"",
            ),
        }
        let because = "with `active-directory-domain`, where users are searched for";
        self.table.origin.forbid(&["user-dn-pattern"], because, self.diagnostics);
        domain
    }

    fn manager(&mut self) -> Option<Manager> {
        const REMEDY: &str = "give both `manager-dn` and `manager-password`, or neither";
        match (&self.table.manager_dn, &self.table.manager_password) {
            (Some(name), _) if name.trim().is_empty() => {
                self.error("manager-dn", "`manager-dn` is empty", REMEDY);
            }
            (Some(_), Some(password)) if password.expose().is_empty() => {
                self.error("manager-password", "an empty password binds anonymously", REMEDY);
            }
            (Some(name), Some(password)) => {
                return Some(Manager { name: name.trim().to_owned(), password: password.clone() });
            }
            _ if self.table.origin.has_errors() => {}
            (Some(_), None) => self.error("manager-dn", "`manager-password` is missing", REMEDY),
            (None, Some(_)) => self.error("manager-password", "`manager-dn` is missing", REMEDY),
            (None, None) => {}
        }
        None
    }

    fn branch_base(&mut self, key: &str, relative: Option<&str>) -> String {
        let relative = relative.unwrap_or_default();
        if !dn::is_valid(relative) {
            self.error(key, "not a DN", "write it as \"ou=people\", under the URL's base DN");
        }
        dn::under(relative, &self.base)
    }

    fn filter(&mut self, key: &str, text: &str, placeholders: usize) -> Option<Filter> {
        let remedy = "write it as \"(uid={0})\" or \"(&(objectClass=group)(member={0}))\"";
        Filter::parse(text, placeholders).map_err(|why| self.error(key, why, remedy)).ok()
    }

    fn check_attribute(&mut self, key: &str, name: &str) {
        if !dn::is_attribute(name) {
            self.error(
                key,
                format!("{name:?} is not an attribute's name"),
                "write one, such as \"cn\"",
            );
        } else if PASSWORD_ATTRIBUTES.iter().any(|secret| secret.eq_ignore_ascii_case(name)) {
            self.error(key, format!("`{name}` would be shown to users and apps"), "remove it");
        }
    }

    fn attributes(&mut self) -> Vec<(String, String)> {
        let mut attributes =
            STANDARD_ATTRIBUTES.map(|name| (name.to_owned(), name.to_owned())).to_vec();
        for (key, attribute) in self.table.attributes.iter() {
            attributes.retain(|(known, _)| !known.eq_ignore_ascii_case(key));
            if !attribute.is_empty() {
                self.check_attribute("attributes", attribute);
                attributes.push((key.to_owned(), attribute.clone()));
            }
        }
        attributes
    }

    fn users(&mut self, attributes: &[(String, String)]) -> Users {
        let table = self.table;
        let name_attribute = table.username_attribute.as_deref();
        if let Some(name) = name_attribute {
            self.check_attribute("username-attribute", name);
        }
        let mut patterns = Vec::new();
        for text in table.user_dn_pattern.iter() {
            match Pattern::parse(dn::under(text, &self.base), name_attribute) {
                Some(pattern) => patterns.push(pattern),
                None => self.error(
                    "user-dn-pattern",
                    "not a DN with `{0}` as a value",
                    "write it as \"uid={0},ou=people\"",
                ),
            }
        }
        let search = self.user_search();
        let mut users =
            Users { patterns, search, wanted: Vec::new(), has_manager: table.manager_dn.is_some() };
        let mut wanted: Vec<String> =
            (users.branches().map(|branch| branch.name_attribute.as_str()))
                .chain(attributes.iter().map(|(_, attribute)| attribute.as_str()))
                .chain(PASSWORD_STATE)
                .chain(ACCOUNT_STATE)
                .chain(self.is_domain().then_some(MEMBER_OF))
                .map(str::to_ascii_lowercase)
                .collect();
        wanted.sort();
        wanted.dedup();
        users.wanted = wanted;
        users
    }

    fn user_search(&mut self) -> Option<(Filter, Branch)> {
        let (table, is_domain) = (self.table, self.is_domain());
        let usual = is_domain.then_some(active_directory::USER_FILTER);
        let Some(text) = table.user_search_filter.as_deref().or(usual) else {
            if table.origin.has_errors() {
                return None;
            } else if table.user_dn_pattern.is_empty() {
                self.error(
                    "user-search-base",
                    "nothing says how to find a user",
                    "add `user-search-filter`, `user-dn-pattern` or `active-directory-domain`",
                );
            } else {
                table.origin.forbid(
                    &["user-search-base"],
                    "without `user-search-filter`",
                    self.diagnostics,
                );
            }
            return None;
        };
        let base = self.branch_base("user-search-base", table.user_search_base.as_deref());
        let filter = self.filter("user-search-filter", text, if is_domain { 2 } else { 1 })?;
        let Some(name_attribute) =
            table.username_attribute.as_deref().or(filter.compared_attribute())
        else {
            let why = "this filter does not say which attribute is the user's name";
            self.error("user-search-filter", why, "add `username-attribute`");
            return None;
        };
        let (everyone, name_attribute) = (filter.for_any_value(), name_attribute.to_owned());
        Some((filter, Branch { base, scope: Scope::Subtree, everyone, name_attribute }))
    }

    fn groups(&mut self) -> Option<Groups> {
        let table = self.table;
        self.check_attribute("group-role-attribute", &table.group_role_attribute);
        let member_of = self.is_domain() && !table.origin.has("group-search-filter");
        let text =
            if member_of { active_directory::GROUP_FILTER } else { &table.group_search_filter };
        let filter = self.filter("group-search-filter", text, 2);
        let base = match table.group_search_base.as_deref() {
            None if self.is_domain() => Domain::root_of(&self.base),
            None if self.base.is_empty() => {
                let keys =
                    ["group-search-filter", "group-role-attribute", "role-prefix", "nested-groups"];
                if !table.url.is_empty() {
                    let because = "without `group-search-base` or a base DN in `url`";
                    table.origin.forbid(&keys, because, self.diagnostics);
                }
                return None;
            }
            relative => self.branch_base("group-search-base", relative),
        };
        Some(Groups {
            base,
            filter: filter?,
            role_attribute: table.group_role_attribute.clone(),
            // Spring's way to write an empty prefix.
            role_prefix: if table.role_prefix == "none" {
                String::new()
            } else {
                table.role_prefix.clone()
            },
            nested: table.nested_groups,
            member_of,
        })
    }
}
