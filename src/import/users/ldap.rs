//! LDAP and Active Directory, from the namespace or from beans.

use crate::import::output::Table;
use crate::import::reading::{Context, Element};

/// `None` is reported.
pub fn provider<'a>(context: &Context<'a>, element: &'a Element) -> Option<Table> {
    let mut ldap = Ldap { context, table: Table::default() };
    match context.class(element) {
        "ActiveDirectoryLdapAuthenticationProvider" => ldap.active_directory(element),
        "LdapAuthenticationProvider" => ldap.authenticator(element)?,
        "LdapUserDetailsService" => {
            ldap.search(ldap.required(element, "userSearch|0")?)?;
            ldap.groups(element)?;
        }
        _ => ldap.namespace(element)?,
    }
    let harmless = "user-details-class cache-ref useAuthenticationRequestCredentials hideUserNotFoundExceptions convertSubErrorCodesToExceptions messageSource";
    context.finish(element, harmless).then(|| Table::default().with("ldap", ldap.table))
}

struct Ldap<'l, 'a> {
    context: &'l Context<'a>,
    table: Table,
}

impl<'a> Ldap<'_, 'a> {
    fn required(&self, element: &'a Element, names: &str) -> Option<&'a Element> {
        self.context
            .bean(element, names)
            .or_else(|| self.context.unknown(element, "incomplete bean"))
    }

    fn namespace(&mut self, element: &'a Element) -> Option<()> {
        let context = self.context;
        let server = context.bean(element, "server-ref").or_else(|| {
            let servers = context.defined(&[
                "ldap-server",
                "DefaultSpringSecurityContextSource",
                "LdapContextSource",
            ]);
            servers.iter().find(|server| server.peek("id").is_none()).or(servers.first()).copied()
        });
        if server.is_none() {
            context.untranslated(element, "these users are left out: there is no <ldap-server>");
        }
        self.server(server?)?;
        for key in ["user-dn-pattern", "user-search-base", "user-search-filter"] {
            context.copy(element, key, &mut self.table, key);
        }
        if !self.table.has("user-search-filter") {
            if self.table.has("user-dn-pattern") {
                self.table.remove("user-search-base");
            } else {
                self.table.set("user-search-filter", "(uid={0})");
            }
        }
        self.table.set("group-search-base", "");
        self.table.set("group-search-filter", "(uniqueMember={0})");
        for key in
            ["group-search-base", "group-search-filter", "group-role-attribute", "role-prefix"]
        {
            context.copy(element, key, &mut self.table, key);
        }
        if let Some(compare) = element.child("password-compare") {
            self.note_comparison(compare);
        }
        Some(())
    }

    fn note_comparison(&self, element: &Element) {
        self.context.note(element, "Spring compared the password itself; doorward binds as the user, which the directory must allow");
    }

    fn server(&mut self, server: &'a Element) -> Option<()> {
        const SERVERS: [&str; 4] = [
            "ldap-server",
            "DefaultSpringSecurityContextSource",
            "DefaultInitialDirContextFactory",
            "LdapContextSource",
        ];
        let context = self.context;
        if !SERVERS.contains(&context.class(server)) {
            return context.unknown(server, "LDAP server");
        }
        let base = context.text(server, "base|baseDn|1").unwrap_or_default();
        let urls = context.texts(server, "url|urls|providerUrl|0").into_iter();
        let urls: Vec<String> = urls
            .map(|url| {
                if base.is_empty() { url } else { format!("{}/{base}", url.trim_end_matches('/')) }
            })
            .collect();
        match urls.as_slice() {
            [] => {
                context.untranslated(server, "an embedded LDAP server has no counterpart, so its users are left out; give it a `url`");
                return None;
            }
            [url] => self.table.set("url", url.as_str()),
            _ => self.table.set("url", urls),
        }
        context.copy(server, "manager-dn|managerDn|userDn", &mut self.table, "manager-dn");
        context.copy(
            server,
            "manager-password|managerPassword|password",
            &mut self.table,
            "manager-password",
        );
        if let Some(strategy) = context.bean(server, "authenticationStrategy") {
            match context.class(strategy) {
                "DefaultTlsDirContextAuthenticationStrategy" => self.table.set("start-tls", true),
                "SimpleDirContextAuthenticationStrategy" => {}
                _ => return context.unknown(strategy, "LDAP authentication strategy"),
            }
        }
        let harmless = "root port pooled useConnectionPool referral anonymousReadOnly cacheEnvironmentProperties";
        context.finish(server, harmless).then_some(())
    }

    fn authenticator(&mut self, provider: &'a Element) -> Option<()> {
        let context = self.context;
        let bean = self.required(provider, "authenticator|0")?;
        match context.class(bean) {
            "BindAuthenticator" => {}
            "PasswordComparisonAuthenticator" => self.note_comparison(bean),
            _ => return context.unknown(bean, "LDAP authenticator"),
        }
        self.server(self.required(bean, "contextSource|initialDirContextFactory|0")?)?;
        let patterns = context.texts(bean, "userDnPatterns");
        if !patterns.is_empty() {
            self.table.set("user-dn-pattern", patterns);
        }
        if let Some(search) = context.get(bean, "userSearch") {
            self.search(search.element()?)?;
        }
        self.groups(provider)?;
        context
            .finish(bean, "userAttributes passwordEncoder passwordAttributeName messageSource")
            .then_some(())
    }

    fn search(&mut self, bean: &'a Element) -> Option<()> {
        let context = self.context;
        if context.class(bean) != "FilterBasedLdapUserSearch" {
            return context.unknown(bean, "LDAP user search");
        }
        self.server(self.required(bean, "contextSource|initialDirContextFactory|2")?)?;
        context.copy(bean, "searchBase|0", &mut self.table, "user-search-base");
        context.copy(bean, "searchFilter|1", &mut self.table, "user-search-filter");
        if context.flag(bean, "searchSubtree") == Some(false) {
            context.note(bean, "users are now searched for in the whole subtree, not one level");
        }
        context.finish(bean, "derefLinkFlag searchTimeLimit returningAttributes").then_some(())
    }

    fn groups(&mut self, provider: &'a Element) -> Option<()> {
        let context = self.context;
        let populator = match context.get(provider, "authoritiesPopulator|1") {
            Some(value) => Some(value.element()?),
            None => None,
        };
        let Some(bean) =
            populator.filter(|bean| context.class(bean) != "NullLdapAuthoritiesPopulator")
        else {
            context.note(
                provider,
                "Spring gave these users no roles from groups, so the group filter matches nothing",
            );
            self.table.set("group-search-base", "");
            self.table.set("group-search-filter", "(&(member={0})(!(objectClass=*)))");
            return Some(());
        };
        let is_nested = match context.class(bean) {
            "DefaultLdapAuthoritiesPopulator" => false,
            "NestedLdapAuthoritiesPopulator" => true,
            _ => return context.unknown(bean, "LDAP authorities populator"),
        };
        context.get(bean, "contextSource|initialDirContextFactory|0");
        self.table
            .set("group-search-base", context.text(bean, "groupSearchBase|1").unwrap_or_default());
        self.table.set("group-search-filter", "(member={0})");
        context.copy(bean, "groupSearchFilter", &mut self.table, "group-search-filter");
        context.copy(bean, "groupRoleAttribute", &mut self.table, "group-role-attribute");
        if let Some(prefix) = context.text(bean, "rolePrefix") {
            self.table.set("role-prefix", prefix);
        }
        if is_nested {
            self.table.set("nested-groups", true);
        }
        if context.flag(bean, "searchSubtree") != Some(true) {
            context.note(bean, "groups are now searched for in the whole subtree, not one level");
        }
        if context.flag(bean, "convertToUpperCase") == Some(false) {
            context.untranslated(
                bean,
                "roles from groups are always in upper case; write them so in the rules",
            );
        }
        context.finish(bean, "ignorePartialResultException maxSearchDepth");
        Some(())
    }

    fn active_directory(&mut self, bean: &'a Element) {
        let context = self.context;
        let url = context.text(bean, "url|1").unwrap_or_default();
        self.table.set(
            "url",
            match context.text(bean, "rootDn|2") {
                Some(root) => format!("{}/{root}", url.trim_end_matches('/')),
                None => url,
            },
        );
        context.copy(bean, "domain|0", &mut self.table, "active-directory-domain");
        context.copy(bean, "searchFilter", &mut self.table, "user-search-filter");
        self.table.set("role-prefix", "");
        context.note(
            bean,
            "an authority is now the group's name in upper case; write it so in the rules",
        );
    }
}
