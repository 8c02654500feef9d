//! `remember-me`.

use std::sync::Arc;

use super::Chain;
use super::sign_in::{NotSignedIn, SignIn};
use crate::config::RememberMe;
use crate::policy::{Identity, Via};
use crate::providers::Unavailable;
use crate::session::Recalled;
use crate::telemetry::{Event, Kind};
use crate::web::{CookieLife, Exchange, Lapse};

/// A failing store or backend leaves the visitor anonymous. Whatever then needs a login gets 503.
pub(super) async fn run(exchange: &mut Exchange<'_>, chain: &Chain) {
    // A session that this block does not accept is still somebody's, and must not be replaced unasked.
    let may_replace =
        exchange.session.is_none() && matches!(exchange.lapse, None | Some(Lapse::Unknown));
    let Some(settings) = chain.http.remember_me.as_ref().filter(|_| may_replace) else { return };
    for cookie in exchange.cookies(&settings.remember_me_cookie) {
        match recall(exchange, cookie, settings, chain).await {
            Ok(true) => return,
            Ok(false) => {}
            Err(cause) => return exchange.lapse = Some(Lapse::Outage(cause)),
        }
    }
    if exchange.cookies(&settings.remember_me_cookie).next().is_some() {
        exchange.clear_cookie(&settings.remember_me_cookie);
    }
}

/// Whether the cookie is still good.
async fn recall(
    exchange: &mut Exchange<'_>,
    cookie: &str,
    settings: &RememberMe,
    chain: &Chain,
) -> Result<bool, Unavailable> {
    // A new token must reach the browser, which a proxy's check or a WebSocket does not promise.
    let client = (exchange.visit.via == Via::Direct && !exchange.visit.is_websocket())
        .then(|| exchange.client());
    let (grant, series, new_cookie) = match exchange
        .services
        .sessions
        .recall(cookie, client, settings, exchange.realm, exchange.now)
        .await?
    {
        Recalled::User { grant, series, cookie } => (grant, series, cookie),
        Recalled::Nobody => return Ok(false),
        Recalled::Theft(user) => {
            let cause = Some(
                "an old remember-me token was replayed, so all of this user's remembered logins have ended",
            );
            exchange.record(Event {
                user: Some(&user.name),
                provider: Some(&user.provider),
                cause,
                ..exchange.event(Kind::TokenTheft)
            });
            return Ok(false);
        }
    };
    if let Some(cookie) = &new_cookie {
        exchange.set_cookie(
            &settings.remember_me_cookie,
            cookie,
            CookieLife::For(settings.token_validity_seconds),
        );
    }
    if exchange.block.is_some_and(|block| !block.accepts_provider(&grant.user.provider)) {
        return Ok(true);
    }
    // Of parallel requests, only the one that replaced the token starts a session.
    if new_cookie.is_none() || !grant.user.may_come_from(exchange.visit.client) {
        (exchange.identity, exchange.lapse) = (Identity::Remembered(Arc::clone(&grant.user)), None);
        return Ok(true);
    }
    match chain
        .sign_in(
            exchange,
            SignIn {
                grant,
                via: "remember-me",
                recalled_series: Some(series),
                remember: false,
                ticket: None,
            },
        )
        .await
    {
        Err(NotSignedIn::Unavailable(cause)) => Err(cause),
        _ => Ok(true),
    }
}
