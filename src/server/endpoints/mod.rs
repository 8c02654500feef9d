//! Everything under `/_doorward/`.

mod account;
mod admin;
mod forward_auth;
mod me;

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use self::forward_auth::Dialect;
use super::Site;
use super::state::State;
use crate::filters::Chain;
use crate::policy::Access;
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, Lapse, json};

pub(super) const HEALTH: &str = "/_doorward/health";

pub(super) fn health() -> HttpResponse {
    json(StatusCode::OK, &serde_json::json!({ "status": "ok" }))
}

pub(super) async fn answer(
    state: &Arc<State>,
    site: &Site,
    exchange: &mut Exchange<'_>,
) -> Result<HttpResponse, Answer> {
    let has_forward_auth = site.realm.config.forward_auth.is_some();
    match exchange.visit.path.as_str().strip_prefix("/_doorward/").unwrap_or_default() {
        "auth-request" if has_forward_auth => {
            forward_auth::answer(site, exchange, Dialect::Nginx).await
        }
        "forward-auth" if has_forward_auth => {
            forward_auth::answer(site, exchange, Dialect::Caddy).await
        }
        _ => Box::pin(answer_for_people(state, site, exchange)).await,
    }
}

async fn answer_for_people(
    state: &Arc<State>,
    site: &Site,
    exchange: &mut Exchange<'_>,
) -> Result<HttpResponse, Answer> {
    let not_found = || Answer::status(StatusCode::NOT_FOUND);
    let name =
        exchange.visit.path.as_str().strip_prefix("/_doorward/").unwrap_or_default().to_owned();
    match (name.as_str(), &site.realm.policy.admin, &site.realm.policy.metrics) {
        ("me", ..) => me::answer(site, exchange).await,
        ("account", ..) => Err(account::answer(site, exchange).await?),
        ("admin", Some(_), _) => Err(crate::web::redirect(admin::URL)),
        ("admin/", Some(access), _) => Err(admin::answer(state, site, exchange, access).await?),
        ("metrics", _, Some(access)) => {
            identify(site, exchange, false).await?;
            require(site, exchange, access).await?;
            let mut response = HttpResponse::Ok();
            response
                .content_type("text/plain; version=0.0.4; charset=utf-8")
                .insert_header((header::CACHE_CONTROL, "no-store"));
            Ok(response.body(state.services.telemetry.metrics.render()))
        }
        _ => site
            .pages
            .asset(name.strip_prefix("static/").ok_or_else(not_found)?)
            .ok_or_else(not_found),
    }
}

/// Identifies the caller as the block that matches this path would.
async fn identify(
    site: &Site,
    exchange: &mut Exchange<'_>,
    takes_posts: bool,
) -> Result<(), Answer> {
    let (policy, visit) = (&exchange.realm.policy, &exchange.visit);
    let (route, is_allowed) = (
        policy.route(&visit.request()),
        visit.is_read() || (takes_posts && visit.method == "POST"),
    );
    exchange.block = policy.identifying_block(&visit.host, visit.path.as_str());
    if let Some(chain) = site.chain(exchange) {
        chain.identify(exchange, &route).await?;
        // These pages are doorward's own, so no block can turn their protection off.
        chain.refuse_forgery(exchange)?;
    }
    match (exchange.identity.user(), &exchange.lapse) {
        _ if !is_allowed => {
            exchange.response_headers.push((
                header::ALLOW,
                HeaderValue::from_static(if takes_posts { "GET, HEAD, POST" } else { "GET, HEAD" }),
            ));
            Err(Answer::status(StatusCode::METHOD_NOT_ALLOWED))
        }
        (None, Some(Lapse::Outage(cause))) => Err(cause.clone().into()),
        (Some(user), _) if !user.may_come_from(exchange.visit.client) => {
            Err(Answer::status(StatusCode::FORBIDDEN))
        }
        _ => Ok(()),
    }
}

async fn require(site: &Site, exchange: &mut Exchange<'_>, access: &Access) -> Result<(), Answer> {
    let (realm, request) = (exchange.realm, exchange.visit.request());
    let is_allowed = realm
        .with_acls(|stored| {
            realm.policy.allows(access, exchange.block, &request, &exchange.identity, stored)
        })
        .await?;
    if is_allowed { Ok(()) } else { Err(turn_away(site, exchange)) }
}

fn turn_away(site: &Site, exchange: &mut Exchange<'_>) -> Answer {
    let may_sign_in = |_: &&Chain| {
        !exchange.identity.is_full() && exchange.block.is_some_and(|block| block.offers_login)
    };
    if let Some(chain) = site.chain(exchange).filter(may_sign_in) {
        return chain.ask_to_sign_in(exchange);
    }
    exchange.record(Event {
        status: Some(403),
        cause: Some("not allowed on this page of doorward's own"),
        ..exchange.event(Kind::Denial)
    });
    Answer::status(StatusCode::FORBIDDEN)
}
