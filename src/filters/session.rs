//! `session`: a cookie stands for an earlier login.

use crate::config::{Config, Diagnostics};
use crate::session::Resumed;
use crate::web::{Exchange, Lapse, is_cookie_name};

/// A failing store leaves the visitor anonymous. Whatever then needs a login gets 503.
pub(super) async fn run(exchange: &mut Exchange<'_>) {
    let realm = exchange.realm;
    for id in exchange.cookies(&realm.config.session.cookie_name) {
        match exchange.services.sessions.resume(id, realm, exchange.now).await {
            Ok(Resumed::Live(live)) => {
                if exchange
                    .block
                    .is_none_or(|block| block.accepts_provider(&live.session.grant.user.provider))
                {
                    exchange.identity = live.identity();
                }
                (exchange.session, exchange.lapse) = (Some(live), None);
                return;
            }
            Ok(Resumed::Displaced(key)) => exchange.lapse = Some(Lapse::Displaced(key)),
            Ok(Resumed::Unknown) => _ = exchange.lapse.get_or_insert(Lapse::Unknown),
            Err(cause) => return exchange.lapse = Some(Lapse::Outage(cause)),
        }
    }
}

pub(super) fn check_settings(config: &Config, diagnostics: &mut Diagnostics) {
    let (session, lockout) = (&config.session, &config.lockout);
    if !is_cookie_name(&session.cookie_name) {
        diagnostics
            .error(session.origin.of("cookie-name"), "not a cookie name")
            .help("use letters, digits, `-` and `_`");
    }
    if let Some(domain) = &session.cookie_domain {
        if !matches!(url::Host::parse(domain.trim_start_matches('.')), Ok(url::Host::Domain(_)))
            || !domain.is_ascii()
            || domain.contains(['*', ';', ','])
        {
            diagnostics
                .error(session.origin.of("cookie-domain"), "not a domain")
                .help("write \"example.org\"");
        } else if session.cookie_name.starts_with("__Host-") {
            diagnostics
                .error(
                    session.origin.of("cookie-domain"),
                    "browsers refuse a domain on a `__Host-` cookie",
                )
                .help("start `cookie-name` with `__Secure-` instead");
        }
    }
    let spans = [
        (&session.origin, "timeout", session.timeout),
        (&session.origin, "max-lifetime", session.max_lifetime),
        (&lockout.origin, "window", lockout.window),
        (&lockout.origin, "duration", lockout.duration),
    ];
    for (origin, key, _) in spans.iter().filter(|(.., span)| span.is_zero()) {
        diagnostics
            .error(origin.of(key), format!("`{key}` cannot be zero"))
            .help("write a duration such as \"30m\"");
    }
}
