//! Turning a proven user into a session. Form login, remember-me and CAS share it.

use std::sync::Arc;

use actix_web::http::StatusCode;

use super::Chain;
use crate::policy::Identity;
use crate::providers::Unavailable;
use crate::session::{Grant, Login, Resumed, StartError};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, CookieLife, Exchange};

pub(super) struct SignIn<'a> {
    pub grant: Grant,
    /// The way of signing in, for the log.
    pub via: &'static str,
    /// The key of the remember-me series that the user is known by, if that is all they have shown.
    pub recalled_series: Option<String>,
    /// The user asked to be remembered.
    pub remember: bool,
    pub ticket: Option<&'a str>,
}

pub(super) enum NotSignedIn {
    TooManySessions,
    OutsideNetworks,
    Unavailable(Unavailable),
}

impl From<Unavailable> for NotSignedIn {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}

impl From<NotSignedIn> for Answer {
    fn from(refusal: NotSignedIn) -> Self {
        match refusal {
            NotSignedIn::TooManySessions => Self::because(
                StatusCode::FORBIDDEN,
                "this account is signed in too many times already",
            ),
            NotSignedIn::OutsideNetworks => Self::status(StatusCode::FORBIDDEN),
            NotSignedIn::Unavailable(cause) => cause.into(),
        }
    }
}

impl Chain {
    /// Starts a session in place of the browser's last, and sets its cookies.
    pub(super) async fn sign_in(
        &self,
        exchange: &mut Exchange<'_>,
        sign_in: SignIn<'_>,
    ) -> Result<(), NotSignedIn> {
        let (user, via) = (Arc::clone(&sign_in.grant.user), sign_in.via);
        let outcome = if user.may_come_from(exchange.visit.client) {
            self.start_session(exchange, sign_in).await
        } else {
            Err(NotSignedIn::OutsideNetworks)
        };
        let (kind, cause) = match &outcome {
            Ok(()) => (Kind::Login, None),
            Err(NotSignedIn::TooManySessions) => (Kind::LoginFailure, Some("too many sessions")),
            Err(NotSignedIn::OutsideNetworks) => {
                (Kind::LoginFailure, Some("outside the user's allowed-networks"))
            }
            Err(NotSignedIn::Unavailable(_)) => return outcome,
        };
        exchange.record(Event {
            user: Some(&user.name),
            provider: Some(&user.provider),
            via: Some(via),
            cause,
            ..exchange.event(kind)
        });
        outcome
    }

    async fn start_session(
        &self,
        exchange: &mut Exchange<'_>,
        sign_in: SignIn<'_>,
    ) -> Result<(), NotSignedIn> {
        let (realm, sessions, now) = (exchange.realm, &exchange.services.sessions, exchange.now);
        let SignIn { grant, recalled_series, remember, ticket, .. } = sign_in;
        let (user, remembered) = (Arc::clone(&grant.user), recalled_series.is_some());
        let settings = self.http.remember_me.as_ref();
        let old_cookies: Vec<&str> = settings
            .filter(|_| !remembered)
            .into_iter()
            .flat_map(|settings| exchange.cookies(&settings.remember_me_cookie))
            .collect();
        let mut new_series = None;
        if let Some(settings) = settings.filter(|_| remember) {
            new_series =
                Some(sessions.remember(grant.clone(), exchange.client(), settings, now).await?);
        }
        let login = Login {
            grant,
            remembered,
            client: exchange.client(),
            series: recalled_series.or(new_series.as_ref().map(|(key, _)| key.clone())),
            replaces: exchange.session.as_deref(),
            old_cookies: &old_cookies,
            limit: self.http.session_management.concurrency_control.as_ref(),
            ticket,
        };
        let id = match sessions.start(login, realm, now).await {
            Ok(id) => id,
            Err(StartError::Unavailable(cause)) => return Err(cause.into()),
            Err(StartError::TooManySessions) => {
                if let Some((_, cookie)) = &new_series {
                    sessions.forget(cookie, now).await?;
                }
                return Err(NotSignedIn::TooManySessions);
            }
        };
        // Whoever this browser remembered before is not who has just signed in, or is remembered anew.
        for cookie in &old_cookies {
            sessions.forget(cookie, now).await?;
        }
        let (session, host) = (&realm.config.session, &exchange.visit.host);
        if session.cookie_domain.is_some() && !session.is_in_cookie_domain(host) {
            log::warn!("browsers drop the cookie of a login at {host}, outside `cookie-domain`");
        }
        exchange.set_cookie(&session.cookie_name, &id, CookieLife::Browser);
        match (settings, new_series) {
            (Some(settings), Some((_, cookie))) => exchange.set_cookie(
                &settings.remember_me_cookie,
                &cookie,
                CookieLife::For(settings.token_validity_seconds),
            ),
            (Some(settings), None) if !old_cookies.is_empty() => {
                exchange.clear_cookie(&settings.remember_me_cookie)
            }
            _ => {}
        }
        exchange.session = match sessions.resume(&id, realm, now).await? {
            Resumed::Live(live) => Some(live),
            // A simultaneous login has displaced it already, and the next request will say so.
            Resumed::Displaced(_) | Resumed::Unknown => None,
        };
        (exchange.identity, exchange.lapse) =
            (if remembered { Identity::Remembered(user) } else { Identity::Full(user) }, None);
        Ok(())
    }
}
