//! `<http>`.

use super::filters::Filters;
use super::login::copy_url;
use super::patterns::{Style, UrlPattern};
use super::voting::{Roles, Voting};
use super::{Chain, coherence, headers, login, rules, sessions};
use crate::import::reading::{Context, Element, Version};
use crate::import::users::Users;

/// They concern the servlet container, not who may open what.
const HARMLESS: &str = "name servlet-api-provision jaas-api-provision once-per-request \
    disable-url-rewriting session-fixation-protection security-context-explicit-save \
    filter-all-dispatcher-types observation-registry-ref security-context-holder-strategy-ref";

pub fn read<'a>(context: &Context<'a>, http: &'a Element, users: &mut Users<'a>) -> Chain<'a> {
    let (version, mut chain) = (context.version, Chain::new(http));
    let style = Style::of(context, http);
    if http.peek("pattern").or(http.peek("request-matcher-ref")).is_some() {
        set_pattern(context, &mut chain, rules::target(context, http, style));
    }
    if context.word(http, "security").as_deref() == Some("none") {
        chain.secured = false;
        chain.understood &= context.finish(http, "name use-expressions auto-config create-session");
        return chain;
    }
    let lists = rules::from_elements(context, http, style);
    (chain.bypassed, chain.rules, chain.channels) = (lists.bypassed, lists.rules, lists.channels);
    read_authorization(context, http, &mut chain);

    let is_bare = version >= Version(4, 0)
        && http.attributes.iter().all(|own| own.used.get() && own.name.starts_with("xsi:"))
        && http.children.is_empty();
    if is_bare {
        let value = Some("isAuthenticated()".into());
        chain.rules.push(rules::Rule {
            place: http.place.clone(),
            pattern: UrlPattern::everything(),
            method: None,
            value,
        });
    }
    let automatic = is_bare || context.flag(http, "auto-config") == Some(true);
    chain.providers = match context.get(http, "authentication-manager-ref") {
        Some(manager) => {
            manager.element().map(|manager| users.of_manager(context, manager)).unwrap_or_default()
        }
        None => users.of_application(context),
    };
    read_logins(context, http, automatic, &mut chain, users);
    sessions::read_elements(context, http, &mut chain);
    headers::read_elements(context, http, &mut chain);

    let mut filters = Filters { context, chain: &mut chain, users };
    for custom in http.all("custom-filter") {
        let bean = context.bean(custom, "ref");
        filters.add_custom(custom, bean);
    }
    // In 2.0 the filter's own bean says that it is one.
    for bean in context.definitions.iter().filter(|bean| bean.name == "bean") {
        if let Some(custom) = bean.child("custom-filter") {
            filters.add_custom(custom, Some(bean));
        }
    }
    if let Some(entry_point) = context.bean(http, "entry-point-ref") {
        filters.entry_point(entry_point);
    }
    if let Some(mappings) = http.child("port-mappings") {
        context.note(mappings, "<port-mappings> is left out: redirects between schemes follow [server] and [server.tls]");
    }
    chain.understood &= context.finish(http, HARMLESS);
    coherence::settle(context, &mut chain);
    chain
}

pub fn set_pattern(
    context: &Context<'_>,
    chain: &mut Chain<'_>,
    target: Option<(UrlPattern, Option<String>)>,
) {
    let Some((pattern, method)) = target else {
        chain.understood = false;
        return;
    };
    if method.is_some() {
        context.untranslated(
            chain.source,
            "a block cannot be chosen by method; give its rules a `method`",
        );
        chain.understood = false;
    }
    chain.pattern = Some(pattern).filter(|pattern| !pattern.is_everything());
}

fn read_authorization<'a>(context: &Context<'a>, http: &'a Element, chain: &mut Chain<'a>) {
    let version = context.version;
    chain.uses_expressions =
        context.flag(http, "use-expressions").unwrap_or(version >= Version(4, 0));
    chain.permits_unmatched =
        !context.flag(http, "use-authorization-manager").unwrap_or(version >= Version(6, 0));
    let handler = http.child("expression-handler").map(|handler| {
        Roles::of_handler(context, context.bean(handler, "ref")?)
            .filter(|_| context.finish(handler, ""))
    });
    let voting = match (context.get(http, "access-decision-manager-ref"), handler) {
        // Such a manager brings its own handler.
        (Some(manager), _) => {
            manager.element().and_then(|manager| Voting::of_manager(context, manager))
        }
        (None, Some(roles)) => {
            roles.map(|expressions| Voting { expressions, ..Voting::standard(context) })
        }
        (None, None) => Some(Voting::standard(context)),
    };
    chain.understood &= voting.is_some();
    chain.voting = voting.unwrap_or_default();
}

/// The children of `<http>` that sign users in and out.
fn read_logins<'a>(
    context: &Context<'a>,
    http: &'a Element,
    automatic: bool,
    chain: &mut Chain<'a>,
    users: &mut Users<'a>,
) {
    let is_first_version = context.version < Version(3, 0);
    let settings = &mut chain.settings;
    let [form_login, basic, sign_out] =
        ["form-login", "http-basic", "logout"].map(|name| http.child(name));
    if automatic || form_login.is_some() {
        login::form(context, form_login, settings);
    }
    if automatic || sign_out.is_some() {
        login::logout(context, sign_out, settings);
    }
    let realm = context.text(http, "realm");
    if automatic || basic.is_some() {
        settings.ensure("http-basic");
        let usual =
            if context.version < Version(5, 0) { "Spring Security Application" } else { "Realm" };
        settings.set("realm", realm.as_deref().unwrap_or(usual).replace(char::is_control, " "));
    }
    if let Some(element) =
        http.child("remember-me").or((automatic && is_first_version).then_some(http))
    {
        match context.get(element, "services-ref") {
            Some(services) => services
                .element()
                .into_iter()
                .for_each(|bean| login::remember_me_services(context, bean, settings)),
            None => login::remember_me(context, element, settings),
        }
    }
    match http.child("anonymous") {
        None if is_first_version && !automatic => settings.set("anonymous.enabled", false),
        Some(element) if context.flag(element, "enabled") == Some(false) => {
            settings.set("anonymous.enabled", false)
        }
        element => {
            if is_first_version {
                settings.set("anonymous.username", "roleAnonymous");
            }
            if let Some(element) = element {
                context.copy(element, "username", settings, "anonymous.username");
                context.copy(element, "granted-authority", settings, "anonymous.granted-authority");
                context.finish(element, "key");
            }
        }
    }
    copy_url(context, http, "access-denied-page", settings, "access-denied-page");
    if let Some(element) = http.child("x509") {
        login::x509(context, element, settings);
        if let Some(service) = context.bean(element, "user-service-ref") {
            chain.providers.extend(users.for_lookup(context, service));
        }
        context.finish(element, "");
    }
    let mut filters = Filters { context, chain, users };
    if let Some(element) = http.child("access-denied-handler") {
        copy_url(context, element, "error-page", &mut filters.chain.settings, "access-denied-page");
        filters.denied_handler(context.bean(element, "ref"));
        context.finish(element, "");
    }
    if let Some(entry_point) = basic.and_then(|basic| context.bean(basic, "entry-point-ref")) {
        filters.entry_point(entry_point);
    }
    for element in [form_login, basic, sign_out].into_iter().flatten() {
        context.finish(element, "invalidate-session");
    }
}
