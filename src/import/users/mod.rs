//! Authentication managers and their providers, as `[[authentication-provider]]` tables.

mod jdbc;
mod ldap;
mod memory;
mod passwords;

use passwords::Passwords;

use super::output::{Output, Table};
use super::reading::{Context, Element, Value};

/// Bounds chains of parent managers and of wrappers, which may be circular.
const LONGEST_CHAIN: usize = 16;
const MANAGER_EXTRAS: &str = "alias erase-credentials eraseCredentialsAfterAuthentication sessionController \
    session-controller-ref authenticationEventPublisher messageSource observation-registry-ref clearExtraInformation";

const USER_SERVICES: [&str; 6] = [
    "user-service",
    "InMemoryDaoImpl",
    "InMemoryUserDetailsManager",
    "jdbc-user-service",
    "JdbcDaoImpl",
    "JdbcUserDetailsManager",
];

#[derive(Default)]
pub struct Users<'a> {
    /// Each with the element that holds or finds its users.
    providers: Vec<(&'a Element, Table)>,
    /// What each provider's element came to.
    translated: Vec<(&'a Element, Option<usize>)>,
    data_sources: Vec<(String, Table)>,
    needs_ids: bool,
}

impl<'a> Users<'a> {
    /// The providers of a block that names no manager.
    pub fn of_application(&mut self, context: &Context<'a>) -> Vec<usize> {
        let is_marked = |bean: &&Element| {
            bean.name == "bean" && bean.child("custom-authentication-provider").is_some()
        };
        let loose = context.definitions.iter().copied().filter(|element| {
            is_marked(element)
                || (element.is_security && element.name.ends_with("authentication-provider"))
        });
        let has_loose = loose.clone().next().is_some();
        let mut providers: Vec<usize> =
            loose.filter_map(|element| self.provider(context, element)).collect();
        let managers = context.defined(&["authentication-manager"]);
        let unnamed = managers.iter().rev().find(|manager| manager.peek("id").is_none());
        let bean = || context.named("authenticationManager").filter(|_| providers.is_empty());
        if let Some(manager) = unnamed.or(managers.last()).copied().or_else(bean) {
            providers.extend(self.of_manager(context, manager));
        } else if let [service] = context.defined(&USER_SERVICES)[..]
            && !has_loose
        {
            // With no manager, Spring makes a provider of the one user service.
            service.used.set(true);
            let passwords = Passwords::by_default(context, service);
            providers
                .extend(passwords.and_then(|known| self.add_service(context, service, &known)));
        }
        providers
    }

    pub fn of_manager(&mut self, context: &Context<'a>, manager: &'a Element) -> Vec<usize> {
        let mut members = Vec::new();
        let parents =
            std::iter::successors(Some(manager), |manager| context.bean(manager, "parent|1"));
        for manager in parents.take(LONGEST_CHAIN).collect::<Vec<_>>() {
            match context.class(manager) {
                "authentication-manager" => members.extend(&manager.children),
                "ProviderManager" => members
                    .extend(context.list(manager, "providers|0").iter().filter_map(Value::element)),
                _ => {
                    context.unknown::<()>(manager, "authentication manager");
                    continue;
                }
            }
            members.iter().for_each(|member| member.used.set(true));
            context.finish(manager, MANAGER_EXTRAS);
        }
        let members = members.into_iter().filter_map(|member| match context.get(member, "ref") {
            Some(bean) => bean.element(),
            None => Some(member),
        });
        // Those that only look users up go last, so that they can share a provider that checks passwords.
        let mut members: Vec<&Element> = members.collect();
        members.sort_by_key(|member| lookup_service(context, member).is_some());
        members.into_iter().filter_map(|member| self.provider(context, member)).collect()
    }

    fn provider(&mut self, context: &Context<'a>, element: &'a Element) -> Option<usize> {
        if let Some((_, known)) = self.translated.iter().find(|(known, _)| known.is(element)) {
            return *known;
        }
        element.used.set(true);
        let position = self.translate(context, element);
        self.translated.push((element, position));
        position
    }

    fn translate(&mut self, context: &Context<'a>, element: &'a Element) -> Option<usize> {
        match context.class(element) {
            "authentication-provider" | "DaoAuthenticationProvider" => {
                let inner =
                    element.children.iter().find(|child| child.name.ends_with("user-service"));
                inner.inspect(|inner| inner.used.set(true));
                let service = inner.or_else(|| {
                    context.bean(element, "user-service-ref|userDetailsService|authenticationDao")
                });
                let passwords = Passwords::of(context, element);
                let is_sound = context.finish(element, "userCache hideUserNotFoundExceptions forcePrincipalAsString messageSource includeDetailsObject");
                if service.is_none() {
                    context.untranslated(element, "this provider has no user service");
                }
                self.add_service(context, service?, &passwords.filter(|_| is_sound)?)
            }
            "ldap-authentication-provider"
            | "LdapAuthenticationProvider"
            | "ActiveDirectoryLdapAuthenticationProvider" => {
                self.add(context, element, ldap::provider(context, element)?, None)
            }
            // doorward's own filters do their work.
            "AnonymousAuthenticationProvider"
            | "RememberMeAuthenticationProvider"
            | "RunAsImplAuthenticationProvider" => None,
            _ => match lookup_service(context, element) {
                Some(service) => self.for_lookup(context, service),
                None => context.unknown(element, "authentication provider"),
            },
        }
    }

    /// A user service that gives authorities to those who signed in by CAS or by certificate.
    pub fn for_lookup(&mut self, context: &Context<'a>, service: &'a Element) -> Option<usize> {
        let known = self.providers.iter().position(|(known, _)| known.is(service));
        known.or_else(|| self.add_service(context, service, &Passwords::Unused))
    }

    fn add_service(
        &mut self,
        context: &Context<'a>,
        service: &'a Element,
        passwords: &Passwords,
    ) -> Option<usize> {
        let (table, data_source) = match context.class(service) {
            "user-service" | "InMemoryDaoImpl" | "InMemoryUserDetailsManager" => {
                (memory::provider(context, service, passwords)?, None)
            }
            "jdbc-user-service" | "JdbcDaoImpl" | "JdbcUserDetailsManager" => {
                let (table, data_source) = jdbc::provider(context, service, passwords)?;
                (table, Some(data_source))
            }
            "ldap-user-service" | "LdapUserDetailsService" => {
                (ldap::provider(context, service)?, None)
            }
            _ => return context.unknown(service, "user service"),
        };
        if matches!(passwords, Passwords::Unused) && !table.has("user-service") {
            context.note(service, "Spring only looked users up here; as a provider it also takes their passwords, in a block with a form or Basic");
        }
        self.add(context, service, table, data_source)
    }

    fn add(
        &mut self,
        context: &Context<'a>,
        source: &'a Element,
        mut table: Table,
        data_source: Option<(String, Table)>,
    ) -> Option<usize> {
        let mut trial = Output::default();
        trial.extend("[[authentication-provider]]", [table.clone()]);
        if let Some((name, settings)) = &data_source {
            trial.extend(&format!("[data-source.{name}]"), [settings.clone()]);
        }
        if let Some(error) = trial.provider_error() {
            context.untranslated(source, format!("these users are left out: {error}"));
            return None;
        }
        self.data_sources.extend(
            data_source
                .filter(|(name, _)| self.data_sources.iter().all(|(known, _)| known != name)),
        );
        table.comment = Some(format!("From {}", source.place));
        self.providers.push((source, table));
        Some(self.providers.len() - 1)
    }

    /// The value of `authentication-provider-ref`, where a block needs one.
    pub fn ids_unless_all(&mut self, positions: &[usize]) -> Option<Vec<String>> {
        let own = (0..self.providers.len()).filter(|position| positions.contains(position));
        let ids: Vec<String> = own.map(id).collect();
        self.needs_ids |= ids.len() < self.providers.len();
        (ids.len() < self.providers.len()).then_some(ids)
    }

    pub fn write(self, output: &mut Output) {
        let providers = self.providers.into_iter().enumerate().map(|(position, (_, table))| {
            let mut named = Table::default();
            named.comment.clone_from(&table.comment);
            if self.needs_ids {
                named.set("id", id(position));
            }
            named.append(table);
            named
        });
        output.extend("[[authentication-provider]]", providers);
        for (name, table) in self.data_sources {
            output.extend(&format!("[data-source.{name}]"), [table]);
        }
    }
}

fn id(position: usize) -> String {
    format!("users-{}", position + 1)
}

/// The user service behind a provider that takes no password.
fn lookup_service<'a>(context: &Context<'a>, provider: &'a Element) -> Option<&'a Element> {
    const PROVIDERS: [&str; 3] = [
        "CasAuthenticationProvider",
        "X509AuthenticationProvider",
        "PreAuthenticatedAuthenticationProvider",
    ];
    const WRAPPERS: [&str; 3] = [
        "UserDetailsByNameServiceWrapper",
        "DaoCasAuthoritiesPopulator",
        "DaoX509AuthoritiesPopulator",
    ];
    const SETTINGS: &str = "userDetailsService|authenticationUserDetailsService|preAuthenticatedUserDetailsService|casAuthoritiesPopulator|x509AuthoritiesPopulator";
    let inner = context
        .bean(Some(provider).filter(|bean| PROVIDERS.contains(&context.class(bean)))?, SETTINGS)?;
    if WRAPPERS.contains(&context.class(inner)) {
        context.bean(inner, "userDetailsService|0")
    } else {
        Some(inner)
    }
}
