//! `cas`: signing in with a ticket from a CAS server, and signing out when it says so.

mod checks;
mod server;
mod xml;

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use serde_json::Value;

pub(super) use self::checks::check_service_urls;
use self::server::Server;
use self::xml::{Assertion, Validation};
use super::sign_in::SignIn;
use super::{Chain, RETURN_PARAMETER};
use crate::config::{self, Reader};
use crate::policy::{Principal, Question};
use crate::providers::{LoginError, Stamp};
use crate::session::Grant;
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, redirect};

/// The protocol asks for 256 at least. Some servers issue signed tokens as tickets.
const LONGEST_TICKET: usize = 4_096;

pub(super) struct Cas {
    server: Server,
}

impl Cas {
    pub fn compile(table: &config::Cas, reader: &mut Reader) -> Option<Self> {
        checks::check_table(table, &mut reader.diagnostics);
        Some(Self { server: Server::compile(table, reader)? })
    }

    /// Where a browser signs in at the CAS server.
    pub fn login_url(&self) -> String {
        self.server.login_url()
    }

    /// Where a browser goes after signing out, unless the config says otherwise.
    pub fn logout_url(&self) -> String {
        self.server.logout_url()
    }

    pub fn service_url(&self) -> &str {
        self.server.table.service_url.as_str()
    }

    /// Answers a request for the service URL: a ticket, a single logout, or the start of a login.
    /// A failure is never a redirect, since CAS would send the browser straight back.
    pub async fn answer(
        &self,
        exchange: &mut Exchange<'_>,
        chain: &Chain,
    ) -> Result<Answer, Answer> {
        if exchange.visit.method == "POST" {
            return single_logout(exchange).await;
        }
        let mut tickets = exchange.visit.parameters().filter(|(name, _)| name == "ticket");
        match (tickets.next(), tickets.next()) {
            (None, _) => self.start(exchange, chain),
            (Some((_, ticket)), None) if is_plausible(&ticket) => {
                self.redeem(&ticket, exchange, chain).await
            }
            _ => Err(bad_ticket(exchange, "the request does not hold one ticket")),
        }
    }

    fn start(&self, exchange: &mut Exchange<'_>, chain: &Chain) -> Result<Answer, Answer> {
        let sender = exchange.visit.parameter(RETURN_PARAMETER);
        let sender = sender.filter(|url| chain.returns.allows(url, exchange));
        let is_unreached = |host: &String| {
            *host != exchange.visit.host && !exchange.realm.config.session.is_in_cookie_domain(host)
        };
        if exchange.identity.is_full()
            && let Some(host) =
                sender.and_then(|url| checks::host_of(&url.parse().ok()?)).filter(is_unreached)
        {
            log::error!("{host} asks for a login again, since it is not under `cookie-domain`");
            return Err(Answer::because(
                StatusCode::FORBIDDEN,
                "your login does not reach that site",
            ));
        }
        chain.returns.save_from_parameter(exchange);
        Ok(redirect(&self.login_url()))
    }

    async fn redeem(
        &self,
        ticket: &str,
        exchange: &mut Exchange<'_>,
        chain: &Chain,
    ) -> Result<Answer, Answer> {
        let grant = match self.server.validate(ticket).await? {
            Validation::Success(assertion) => self.grant_for(assertion, exchange).await?,
            Validation::Failure(code) => {
                return Err(bad_ticket(exchange, &format!("CAS refused the ticket: {code}")));
            }
        };
        // A ticket is not bound to a browser, so a link could carry a stranger's.
        let signed_in = exchange.identity.user().filter(|_| exchange.identity.is_full());
        if signed_in.is_some_and(|user| user.name != grant.user.name) {
            record_failure(exchange, Some(&grant.user.name), "another user is signed in");
            return Err(Answer::because(StatusCode::FORBIDDEN, "sign out to change accounts"));
        }
        let sign_in = SignIn {
            grant,
            via: "cas",
            recalled_series: None,
            remember: false,
            ticket: Some(ticket),
        };
        chain.sign_in(exchange, sign_in).await?;
        let form = chain.http.form_login.as_ref();
        let asked_for = chain
            .returns
            .take_saved(exchange)
            .filter(|_| form.is_none_or(|form| !form.always_use_default_target));
        let url = asked_for.as_deref().unwrap_or(form.map_or("/", |form| &form.default_target_url));
        if self.would_send_back(url, exchange).await? {
            return Err(Answer::because(
                StatusCode::FORBIDDEN,
                "that page does not accept this login",
            ));
        }
        Ok(redirect(url))
    }

    async fn grant_for(
        &self,
        assertion: Assertion,
        exchange: &Exchange<'_>,
    ) -> Result<Grant, Answer> {
        let table = &self.server.table;
        if let Some((provider, attribute)) =
            table.own_provider_key().zip(table.authorities_attribute.as_ref())
        {
            let user = principal(&provider, assertion, attribute, &table.role_prefix);
            return Ok(Grant { user: Arc::new(user), stamp: Stamp::default(), found_by: None });
        }
        match exchange.realm.providers.find(&assertion.user, exchange.block).await {
            Ok(account) => Ok(Grant::from(&*account).found_by(&assertion.user)),
            Err(LoginError::Unavailable(cause)) => Err(cause.into()),
            Err(LoginError::Refused(failure)) => {
                record_failure(exchange, Some(&assertion.user), &failure.to_string());
                Err(Answer::because(
                    StatusCode::FORBIDDEN,
                    "your account cannot be used on this site",
                ))
            }
        }
    }

    /// Whether the page's block refuses this user's provider, and would ask CAS again for ever.
    async fn would_send_back(&self, url: &str, exchange: &Exchange<'_>) -> Result<bool, Answer> {
        let (realm, visit) = (exchange.realm, &exchange.visit);
        let Ok(question) =
            Question::new(&realm.policy, "GET", url, &visit.host, visit.client, visit.via)
        else {
            return Ok(false);
        };
        let decision = realm.decide(&question.request(), &exchange.identity).await?;
        let block =
            decision.deciding_check().and_then(|check| realm.config.http.get(check.block?.index));
        let asks_this_service = block.is_some_and(|http| {
            http.form_login.is_none()
                && http
                    .cas
                    .as_ref()
                    .is_some_and(|cas| cas.service_url == self.server.table.service_url)
        });
        Ok(asks_this_service && decision.verdict() == config::Verdict::Login)
    }
}

/// A user of whom CAS alone knows. An attribute with several values is a list.
fn principal(provider: &str, assertion: Assertion, roles: &str, prefix: &str) -> Principal {
    let Assertion { user, attributes } = assertion;
    let granted = attributes.get(roles).into_iter().flatten().map(|role| format!("{prefix}{role}"));
    let user = Principal::new(provider, &user, granted);
    let attributes = attributes.into_iter().map(|(name, values)| match values.as_slice() {
        [only] => (name, Value::from(only.as_str())),
        _ => (name, Value::from(values)),
    });
    Principal { attributes: attributes.collect(), ..user }
}

/// Knowing the ticket is the proof. The answer does not tell whether it had a session.
async fn single_logout(exchange: &mut Exchange<'_>) -> Result<Answer, Answer> {
    let form = exchange.read_form().await?;
    let message = form.iter().find(|(name, _)| name == "logoutRequest");
    let ticket = message
        .ok_or("it has no `logoutRequest`")
        .and_then(|(_, text)| xml::read_logout(text))
        .map_err(|why| {
            Answer::because(StatusCode::BAD_REQUEST, format!("this is not a single logout: {why}"))
        })?;
    if let Some(session) = exchange.services.sessions.end_by_ticket(&ticket, exchange.now).await? {
        let user = &session.grant.user;
        exchange.record(Event {
            user: Some(&user.name),
            provider: Some(&user.provider),
            via: Some("cas"),
            ..exchange.event(Kind::Logout)
        });
    }
    Ok(HttpResponse::Ok().finish().into())
}

fn is_plausible(ticket: &str) -> bool {
    (1..=LONGEST_TICKET).contains(&ticket.len())
        && ticket.bytes().all(|byte| byte.is_ascii_graphic())
}

fn bad_ticket(exchange: &Exchange<'_>, cause: &str) -> Answer {
    record_failure(exchange, None, cause);
    Answer::because(StatusCode::UNAUTHORIZED, "the ticket is not valid, or has been used already")
}

fn record_failure(exchange: &Exchange<'_>, user: Option<&str>, cause: &str) {
    exchange.record(Event {
        user,
        provider: None,
        via: Some("cas"),
        cause: Some(cause),
        ..exchange.event(Kind::LoginFailure)
    });
}
