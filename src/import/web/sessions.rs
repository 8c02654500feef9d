//! `create-session`, session management and concurrency control.

use super::Chain;
use super::login::copy_url;
use crate::import::output::Table;
use crate::import::reading::{Context, Element};

const CONTROL: &str = "session-management.concurrency-control";

pub fn read_elements<'a>(context: &Context<'a>, http: &'a Element, chain: &mut Chain<'a>) {
    let settings = &mut chain.settings;
    match context.word(http, "create-session").as_deref() {
        None | Some("ifRequired") => {}
        Some("stateless") => settings.set("create-session", "stateless"),
        Some(mode @ ("always" | "never")) => {
            context.note(http, format!("create-session=\"{mode}\" becomes `ifRequired`: a session starts at a login, and only then"));
        }
        Some(_) => context.untranslated(http, "this `create-session` is not known"),
    }
    let management = http.child("session-management");
    let control = management.and_then(|element| element.child("concurrency-control"));
    if let Some(control) = control.or_else(|| http.child("concurrent-session-control")) {
        limit(context, control, settings);
    }
    if let Some(element) = management {
        copy_url(
            context,
            element,
            "invalid-session-url",
            settings,
            "session-management.invalid-session-url",
        );
        if let Some(bean) = context.bean(element, "session-authentication-strategy-ref") {
            chain.understood &= strategy(context, bean, settings);
        }
        if context.get(element, "session-authentication-error-url").is_some() {
            context.note(element, "`session-authentication-error-url` is left out: a refused login leads to the failure URL");
        }
        context.finish(
            element,
            "session-fixation-protection authentication-strategy-explicit-invocation",
        );
    }
}

/// From the namespace's element, or from a controller's or a strategy's bean.
pub fn limit<'a>(context: &Context<'a>, element: &'a Element, settings: &mut Table) {
    const REFUSES: &str =
        "error-if-maximum-exceeded|exception-if-maximum-exceeded|exceptionIfMaximumExceeded";
    let most = context.number(element, "max-sessions|maximumSessions").unwrap_or(1);
    let mut unlimited = Table::default();
    let settings = if most < 0 { &mut unlimited } else { settings };
    settings.set(&format!("{CONTROL}.max-sessions"), most.max(1));
    if context.flag(element, REFUSES) == Some(true) {
        settings.set(&format!("{CONTROL}.error-if-maximum-exceeded"), true);
    }
    expired_url(context, element, settings);
    context.finish(element, "session-registry-alias session-registry-ref sessionRegistry 0 alwaysCreateSession migrateSessionAttributes messageSource");
}

/// Counts only where sessions are limited.
pub fn expired_url<'a>(context: &Context<'a>, element: &'a Element, settings: &mut Table) {
    if settings.has(CONTROL) {
        copy_url(
            context,
            element,
            "expired-url|expiredUrl|1",
            settings,
            &format!("{CONTROL}.expired-url"),
        );
    }
}

/// A `SessionAuthenticationStrategy` or a `ConcurrentSessionController`. False is reported.
pub fn strategy<'a>(context: &Context<'a>, bean: &'a Element, settings: &mut Table) -> bool {
    let mut parts = vec![Some(bean)];
    if context.class(bean) == "CompositeSessionAuthenticationStrategy" {
        parts =
            context.list(bean, "delegateStrategies|0").iter().map(|part| part.element()).collect();
    }
    let mut understood = parts.iter().all(Option::is_some);
    for part in parts.into_iter().flatten() {
        match context.class(part) {
            "ConcurrentSessionControlStrategy"
            | "ConcurrentSessionControlAuthenticationStrategy"
            | "ConcurrentSessionControllerImpl" => limit(context, part, settings),
            "SessionFixationProtectionStrategy"
            | "ChangeSessionIdAuthenticationStrategy"
            | "RegisterSessionAuthenticationStrategy"
            | "NullAuthenticatedSessionStrategy"
            | "CsrfAuthenticationStrategy" => {}
            _ => understood = context.unknown::<()>(part, "session strategy").is_some(),
        }
    }
    understood
}
