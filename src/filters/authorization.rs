//! `authorization`: what becomes of a request that the rules refuse, or whose session has lapsed.

use actix_web::http::StatusCode;

use super::{Chain, Flow};
use crate::policy::{Refused, Via};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, Lapse, Wants, redirect};

impl Chain {
    /// Tells a browser, once, that its session has ended, where the config names a page for that.
    pub async fn report_lapse(&self, exchange: &mut Exchange<'_>) -> Flow {
        // Without a cookie to clear, the browser would be told for ever.
        if exchange.identity.user().is_some()
            || exchange.visit.via == Via::ForwardAuth
            || exchange.wants() != Wants::Page
        {
            return Ok(());
        }
        let management = &self.http.session_management;
        let url = match &exchange.lapse {
            Some(Lapse::Displaced(key)) => {
                let own_page = management
                    .concurrency_control
                    .as_ref()
                    .and_then(|limit| limit.expired_url.clone());
                let built_in = self
                    .http
                    .form_login
                    .as_ref()
                    .filter(|form| form.login_page.is_none())
                    .map(|form| form.page_with("expired"));
                let Some(url) =
                    own_page.or_else(|| management.invalid_session_url.clone()).or(built_in)
                else {
                    return Ok(());
                };
                exchange.services.sessions.end(key, exchange.now).await?;
                url
            }
            Some(Lapse::Unknown) => {
                let Some(url) = &management.invalid_session_url else { return Ok(()) };
                url.clone()
            }
            Some(Lapse::Outage(_)) | None => return Ok(()),
        };
        let realm = exchange.realm;
        exchange.clear_cookie(&realm.config.session.cookie_name);
        if exchange.visit.target() == url {
            return Ok(());
        }
        self.returns.save_request(exchange);
        Err(redirect(&url))
    }

    /// `chain` is `None` where no block took the request.
    pub fn refuse(
        chain: Option<&Self>,
        exchange: &mut Exchange<'_>,
        refused: &Refused<'_>,
    ) -> Answer {
        if let (None, Some(Lapse::Outage(cause))) = (exchange.identity.user(), &exchange.lapse) {
            return cause.clone().into();
        }
        if let Some(chain) = chain.filter(|_| refused.needs_login) {
            return chain.ask_to_sign_in(exchange);
        }
        let check = &refused.check;
        let place = check
            .rule()
            .map(|rule| &rule.place)
            .or(check.block.map(|block| &block.place))
            .map(|place| place.file_and_line());
        let unmatched = if check.block.is_none() { "no block matches" } else { "no rule matches" };
        exchange.record(Event {
            status: Some(403),
            rule: place.as_deref(),
            pattern: check.rule().map(|rule| rule.pattern.text.as_str()),
            cause: refused.cause.as_deref().or(check.rule().is_none().then_some(unmatched)),
            ..exchange.event(Kind::Denial)
        });
        Answer::status(StatusCode::FORBIDDEN)
    }
}
