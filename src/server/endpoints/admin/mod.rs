//! The admin console.

mod rules;

use actix_web::http::StatusCode;
use minijinja::value::Serde;
use minijinja::{Value, context};

use super::account::row;
use crate::analysis::{self, Query, Visitor};
use crate::policy::{Access, fold_name};
use crate::server::Site;
use crate::server::state::State;
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, Visit, redirect};

pub(super) const URL: &str = "/_doorward/admin/";

const MOST_RECORDS_READ: usize = 100_000;
const MOST_ROWS: usize = 200;

pub(super) async fn answer(
    state: &State,
    site: &Site,
    exchange: &mut Exchange<'_>,
    access: &Access,
) -> Result<Answer, Answer> {
    super::identify(site, exchange, true).await?;
    if !exchange.identity.is_full() {
        return Err(super::turn_away(site, exchange));
    }
    super::require(site, exchange, access).await?;
    if exchange.visit.method == "POST" {
        return act(state, exchange).await;
    }
    let asked = Value::from_pairs(exchange.visit.parameters().into_owned());
    let variables = context! {
        asked,
        reload => reload_status(state),
        backends => backends(exchange).await,
        explanation => explanation(exchange).await,
        ..rules::overview(exchange),
    };
    Ok(Answer::page("admin.html", context! { ..variables, ..logins(exchange).await }))
}

async fn act(state: &State, exchange: &mut Exchange<'_>) -> Result<Answer, Answer> {
    let form = exchange.read_form().await?;
    let (services, now) = (exchange.services, exchange.now);
    let (action, section) = match form.first().map(|(name, value)| (name.as_str(), value)) {
        Some(("revoke", key)) => match services.sessions.end(key, now).await? {
            Some(session) => {
                (format!("revoked a session of {}", session.grant.user.name), "sessions")
            }
            None => return Ok(redirect(&format!("{URL}#sessions"))),
        },
        Some(("unlock", key)) => {
            let locks = services.lockouts.in_force(MOST_RECORDS_READ, now).await?;
            let Some(lock) = locks.iter().find(|lock| lock.key == *key) else {
                return Ok(redirect(&format!("{URL}#lockouts")));
            };
            services.lockouts.unlock(key, now).await?;
            (
                format!(
                    "unlocked {} at {}",
                    lock.name.as_deref().unwrap_or("every name"),
                    lock.address
                ),
                "lockouts",
            )
        }
        Some(("reload", _)) => {
            let (done, finished) = tokio::sync::oneshot::channel();
            let _ = state.reload_requests.send(done).await;
            let _ = finished.await;
            ("asked for a reload".to_owned(), "status")
        }
        _ => return Err(Answer::because(StatusCode::BAD_REQUEST, "there is no such action")),
    };
    exchange.record(Event { action: Some(&action), ..exchange.event(Kind::AdminAction) });
    Ok(redirect(&format!("{URL}#{section}")))
}

fn reload_status(state: &State) -> Value {
    let reloads = state.reloads.lock().clone();
    let (failed_at, error) = reloads.failure.map(|(at, error)| (at.to_string(), error)).unzip();
    context! { last_good => reloads.last_good.to_string(), failed_at, error, needs_restart => reloads.needs_restart }
}

async fn backends(exchange: &Exchange<'_>) -> Vec<Value> {
    let (store, others) = futures_util::future::join(
        exchange.services.sessions.probe(exchange.now),
        exchange.realm.probe(),
    )
    .await;
    let store = (
        "session store".to_owned(),
        store.map(|()| "it answers".to_owned()).map_err(|cause| cause.0),
    );
    let all =
        [store].into_iter().chain(others.into_iter().map(|health| (health.backend, health.state)));
    all.map(|(name, state)| context! { name, works => state.is_ok(), state => state.unwrap_or_else(|fault| fault) }).collect()
}

fn filled(visit: &Visit<'_>, name: &str) -> Option<String> {
    visit.parameter(name).map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

async fn explanation(exchange: &Exchange<'_>) -> Option<Value> {
    let visit = &exchange.visit;
    let url = filled(visit, "url")?;
    let mut query = Query::new(&if url.starts_with('/') { visit.origin() + &url } else { url });
    query.method = filled(visit, "method").unwrap_or(query.method);
    query.visitor = match (filled(visit, "user"), filled(visit, "authorities")) {
        (Some(_), Some(_)) => {
            return Some(context! { error => "give a user or authorities, not both" });
        }
        (Some(name), None) => Visitor::User(name),
        (None, Some(held)) => {
            Visitor::Authorities(held.split(',').map(|name| name.trim().to_owned()).collect())
        }
        (None, None) => Visitor::Anonymous,
    };
    match filled(visit, "ip").map(|address| address.parse()).transpose() {
        Ok(address) => query.ip = address.unwrap_or(visit.client),
        Err(_) => return Some(context! { error => "that is not an IP address" }),
    }
    Some(match analysis::explain(exchange.realm, &query).await {
        Ok(explanation) => {
            context! { text => explanation.to_string(), ..Value::from(Serde(&explanation)) }
        }
        Err(error) => context! { error => error.to_string() },
    })
}

/// A store that is down leaves these lists empty, and the list of backends says why.
async fn logins(exchange: &Exchange<'_>) -> Value {
    let (services, now) = (exchange.services, exchange.now);
    let wanted = fold_name(&filled(&exchange.visit, "sessions").unwrap_or_default());
    let mut sessions =
        services.sessions.all(MOST_RECORDS_READ, exchange.realm, now).await.unwrap_or_default();
    sessions.retain(|(_, session)| fold_name(&session.grant.user.name).contains(&wanted));
    let rows = sessions.iter().take(MOST_ROWS).map(|(key, session)| {
        let user = &session.grant.user;
        context! { user => user.name.as_str(), provider => user.provider.as_str(), remembered => session.remembered, ..row(key, &session.client, session.created, session.last_seen) }
    });
    let locks = services.lockouts.in_force(MOST_RECORDS_READ, now).await.unwrap_or_default();
    let lock_count = locks.len();
    let locks = locks.into_iter().take(MOST_ROWS).map(|lock| context! { key => lock.key, name => lock.name, address => lock.address, until => lock.until.to_string() });
    context! { session_count => sessions.len(), sessions => rows.collect::<Vec<_>>(), lock_count, locks => locks.collect::<Vec<_>>() }
}
