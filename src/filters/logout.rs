//! `logout`.

use minijinja::context;

use super::{Chain, Chains};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, redirect};

pub(super) async fn run(exchange: &mut Exchange<'_>, chain: &Chain) -> Result<Answer, Answer> {
    let (http, realm, sessions) = (&chain.http, exchange.realm, &exchange.services.sessions);
    let Some(table) = &http.logout else {
        return Err(Answer::status(actix_web::http::StatusCode::NOT_FOUND));
    };
    let is_confirmed =
        exchange.visit.method == "POST" || (exchange.visit.method == "GET" && http.csrf.disabled);
    if !is_confirmed {
        return Ok(Answer::page("logout.html", context! { action => table.logout_url.as_str() }));
    }
    // The session is ended by its cookie, since its user's backend may be down.
    for id in exchange.every_cookie(&realm.config.session.cookie_name) {
        if let Some(session) = sessions.end_by_id(id, exchange.now).await? {
            let user = &session.grant.user;
            exchange.record(Event {
                user: Some(&user.name),
                provider: Some(&user.provider),
                ..exchange.event(Kind::Logout)
            });
        }
    }
    for name in Chains::own_cookies(&realm.config) {
        let is_remember_me = name != realm.config.session.cookie_name;
        for cookie in exchange.every_cookie(&name).filter(|_| is_remember_me) {
            sessions.forget(cookie, exchange.now).await?;
        }
        if exchange.cookies(&name).next().is_some() {
            exchange.clear_cookie(&name);
        }
    }
    for name in table.delete_cookies.iter() {
        exchange.clear_cookie(name);
    }
    let after_cas = || chain.cas.as_ref().map(super::cas::Cas::logout_url);
    let default = || {
        http.form_login
            .as_ref()
            .map(|form| form.page_with("logout"))
            .or_else(after_cas)
            .unwrap_or_else(|| "/".into())
    };
    Ok(redirect(&table.logout_success_url.clone().unwrap_or_else(default)))
}
