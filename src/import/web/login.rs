//! The ways of signing in and out, with each version's URLs and field names.

use crate::import::output::{Item, Table};
use crate::import::reading::{Context, Element, Version, placeholders};
use crate::policy::CleanPath;
use crate::policy::pattern::JavaRegex;

pub fn has_way_in(settings: &Table) -> bool {
    ["form-login", "http-basic", "x509", "cas"].iter().any(|key| settings.has(key))
}

/// Sets a key that takes a path on this site or, unless it is served here, a whole URL.
pub fn copy_url<'a>(
    context: &Context<'a>,
    element: &'a Element,
    names: &str,
    settings: &mut Table,
    key: &str,
) {
    let Some(url) = context.text(element, names).filter(|url| !url.is_empty()) else { return };
    let is_served =
        ["processing-url", "logout-url", "denied-page"].iter().any(|end| key.ends_with(end));
    let is_usable = placeholders::known(&url).is_none_or(|url| {
        let is_path = CleanPath::parse(url.split(['?', '#']).next().unwrap_or_default()).is_ok();
        !url.contains(char::is_control)
            && !url.starts_with("/_doorward/")
            && (is_path || (!is_served && url.starts_with("http") && url::Url::parse(&url).is_ok()))
    });
    if is_usable {
        settings.set(key, url);
    } else {
        context.untranslated(
            element,
            format!("the value for `{key}` is not a path that starts with a slash"),
        );
    }
}

fn preset(settings: &mut Table, version: Version, key: &str, spellings: [&'static str; 2]) {
    let [acegi, early] = spellings;
    let value = version.pick([acegi, early, ""]);
    if !value.is_empty() && !settings.has(key) {
        settings.set(key, value);
    }
}

/// Turns on form login, from `<form-login>` or from the filter's bean.
pub fn form<'a>(context: &Context<'a>, element: Option<&'a Element>, settings: &mut Table) {
    settings.ensure("form-login");
    if let Some(element) = element {
        copy_url(context, element, "login-page", settings, "form-login.login-page");
        copy_url(
            context,
            element,
            "login-processing-url|filterProcessesUrl",
            settings,
            "form-login.login-processing-url",
        );
        context.copy(
            element,
            "username-parameter|usernameParameter",
            settings,
            "form-login.username-parameter",
        );
        context.copy(
            element,
            "password-parameter|passwordParameter",
            settings,
            "form-login.password-parameter",
        );
        targets(context, element, settings);
        copy_url(
            context,
            element,
            "authentication-failure-url|authenticationFailureUrl",
            settings,
            "form-login.authentication-failure-url",
        );
        if let Some(handler) =
            context.bean(element, "authentication-success-handler-ref|authenticationSuccessHandler")
        {
            match context.class(handler) {
                "SavedRequestAwareAuthenticationSuccessHandler" => {
                    targets(context, handler, settings)
                }
                "SimpleUrlAuthenticationSuccessHandler" => {
                    targets(context, handler, settings);
                    settings.set("form-login.always-use-default-target", true);
                }
                _ => _ = context.unknown::<()>(handler, "success handler"),
            }
        }
        if let Some(handler) =
            context.bean(element, "authentication-failure-handler-ref|authenticationFailureHandler")
        {
            if context.class(handler) == "SimpleUrlAuthenticationFailureHandler" {
                copy_url(
                    context,
                    handler,
                    "defaultFailureUrl|0",
                    settings,
                    "form-login.authentication-failure-url",
                );
                context.finish(handler, "useForward allowSessionCreation");
            } else {
                context.unknown::<()>(handler, "failure handler");
            }
        }
    }
    let version = context.version;
    preset(
        settings,
        version,
        "form-login.login-processing-url",
        ["/j_acegi_security_check", "/j_spring_security_check"],
    );
    preset(settings, version, "form-login.username-parameter", ["j_username"; 2]);
    preset(settings, version, "form-login.password-parameter", ["j_password"; 2]);
}

fn targets<'a>(context: &Context<'a>, element: &'a Element, settings: &mut Table) {
    copy_url(
        context,
        element,
        "default-target-url|defaultTargetUrl|0",
        settings,
        "form-login.default-target-url",
    );
    if context.flag(element, "always-use-default-target|alwaysUseDefaultTargetUrl") == Some(true) {
        settings.set("form-login.always-use-default-target", true);
    }
    if context.class(element).ends_with("SuccessHandler") {
        context.finish(element, "");
    }
}

pub fn logout<'a>(context: &Context<'a>, element: Option<&'a Element>, settings: &mut Table) {
    settings.ensure("logout");
    if let Some(element) = element {
        copy_url(context, element, "logout-url|filterProcessesUrl", settings, "logout.logout-url");
        match context
            .get(element, "success-handler-ref|logoutSuccessHandler|0")
            .and_then(|value| value.element())
        {
            Some(handler) if context.class(handler) == "SimpleUrlLogoutSuccessHandler" => {
                settings.set("logout.logout-success-url", "/");
                copy_url(
                    context,
                    handler,
                    "defaultTargetUrl",
                    settings,
                    "logout.logout-success-url",
                );
                context.finish(handler, "alwaysUseDefaultTargetUrl");
            }
            Some(handler) => _ = context.unknown::<()>(handler, "logout handler"),
            None => copy_url(
                context,
                element,
                "logout-success-url|logoutSuccessUrl|0",
                settings,
                "logout.logout-success-url",
            ),
        }
        context.copy(element, "delete-cookies", settings, "logout.delete-cookies");
    }
    preset(
        settings,
        context.version,
        "logout.logout-url",
        ["/j_acegi_logout", "/j_spring_security_logout"],
    );
    preset(settings, context.version, "logout.logout-success-url", ["/"; 2]);
}

/// From `<remember-me>` or a `RememberMeServices` bean.
pub fn remember_me<'a>(context: &Context<'a>, element: &'a Element, settings: &mut Table) {
    const HARMLESS: &str = "key 0 1 2 userDetailsService tokenRepository user-service-ref data-source-ref \
        token-repository-ref services-alias services-ref use-secure-cookie useSecureCookie";
    settings.ensure("remember-me");
    if element.name != "http" {
        context.copy(
            element,
            "remember-me-parameter|parameter",
            settings,
            "remember-me.remember-me-parameter",
        );
        context.copy(
            element,
            "remember-me-cookie|cookieName",
            settings,
            "remember-me.remember-me-cookie",
        );
        match context.text(element, "token-validity-seconds|tokenValiditySeconds") {
            Some(seconds)
                if placeholders::known(&seconds).is_none_or(|seconds| {
                    seconds.parse::<i32>().is_ok_and(|seconds| seconds > 0)
                }) =>
            {
                settings.set(
                    "remember-me.token-validity-seconds",
                    seconds.parse().map_or(Item::Text(seconds), Item::Number),
                );
            }
            Some(_) => context.note(
                element,
                "the validity is not a positive number, so logins are remembered for 14 days",
            ),
            None => {}
        }
        if context.flag(element, "alwaysRemember") == Some(true) {
            context.note(
                element,
                "`alwaysRemember` is left out: a login is remembered only if the form asks for it",
            );
        }
        context.finish(element, HARMLESS);
    }
    let cookies =
        ["ACEGI_SECURITY_HASHED_REMEMBER_ME_COOKIE", "SPRING_SECURITY_REMEMBER_ME_COOKIE"];
    preset(
        settings,
        context.version,
        "remember-me.remember-me-parameter",
        ["_acegi_security_remember_me", "_spring_security_remember_me"],
    );
    preset(settings, context.version, "remember-me.remember-me-cookie", cookies);
    context.note_once(element, "remembered logins are kept in doorward's own store; cookies that Spring issued no longer work");
}

/// From `<x509>`, or a bean that finds the name in a subject.
pub fn x509<'a>(context: &Context<'a>, element: &'a Element, settings: &mut Table) {
    let regex = context.word(element, "subject-principal-regex|subjectDnRegex|subjectDNRegex");
    if let Some(Err(error)) = regex.as_deref().map(JavaRegex::compile) {
        return context.untranslated(element, format!("the subject's regex: {}", error.message));
    }
    settings.ensure("x509");
    if let Some(regex) = regex {
        settings.set("x509.subject-principal-regex", regex);
    }
    context.note(element, "client certificates need `client-ca` in [server.tls]");
}

pub fn remember_me_services<'a>(context: &Context<'a>, bean: &'a Element, settings: &mut Table) {
    match context.class(bean) {
        "TokenBasedRememberMeServices" | "PersistentTokenBasedRememberMeServices" => {
            remember_me(context, bean, settings)
        }
        "NullRememberMeServices" => {}
        _ => _ = context.unknown::<()>(bean, "remember-me service"),
    }
}
