//! `/_doorward/account`: a user's sessions and remembered browsers, and ending them.

use minijinja::{Value, context};

use crate::clock::Moment;
use crate::server::Site;
use crate::session::Client;
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, redirect};

const URL: &str = "/_doorward/account";

pub(super) async fn answer(site: &Site, exchange: &mut Exchange<'_>) -> Result<Answer, Answer> {
    super::identify(site, exchange, true).await?;
    let Some(user) = exchange.identity.user().cloned() else {
        return Err(super::turn_away(site, exchange));
    };
    let (realm, sessions, now) = (exchange.realm, &exchange.services.sessions, exchange.now);
    let (current, own) = (exchange.session.clone(), sessions.of_user(&user, realm, now).await?);
    let is_current = |key: &str| {
        current
            .as_ref()
            .is_some_and(|live| live.key == key || live.session.series.as_deref() == Some(key))
    };
    if exchange.visit.method == "POST" {
        let form = exchange.read_form().await?;
        let Some((_, chosen)) = form.iter().find(|(name, _)| name == "end") else {
            return Ok(redirect(URL));
        };
        // A session and its browser's remembered login end together, or one would bring back the other.
        let pairs = own
            .iter()
            .filter_map(|(key, session)| Some([key.as_str(), session.series.as_deref()?]));
        let partners: Vec<&str> =
            pairs.filter(|pair| pair.contains(&chosen.as_str())).flatten().collect();
        let is_chosen = |key: &str, _: &_| match chosen.as_str() {
            "all" => true,
            "others" => !is_current(key),
            one => key == one || partners.contains(&key),
        };
        sessions.end_logins_of(&user, is_chosen, now).await?;
        let action = if ["all", "others"].contains(&chosen.as_str()) { chosen } else { "one" };
        exchange.record(Event {
            via: Some("account page"),
            action: Some(action),
            ..exchange.event(Kind::Logout)
        });
        return Ok(redirect(URL));
    }
    let live: Vec<Value> = own.iter().map(|(key, session)| context! { current => is_current(key), ..row(key, &session.client, session.created, session.last_seen) }).collect();
    let series = sessions.series_of(&user, now).await?;
    let remembered: Vec<Value> = series.iter().map(|(key, series)| context! { current => is_current(key), ..row(key, &series.client, series.created, series.last_seen) }).collect();
    Ok(Answer::page("account.html", context! { sessions => live, remembered }))
}

pub(super) fn row(key: &str, client: &Client, created: Moment, last_seen: Moment) -> Value {
    context! { key, address => client.address.to_string(), browser => browser_name(&client.agent), created => created.to_string(), last_seen => last_seen.to_string() }
}

/// Such as `Firefox · Linux`. Browsers name each other too, so the order matters.
fn browser_name(agent: &str) -> String {
    const BROWSERS: [(&str, &str); 8] = [
        ("Edg", "Edge"),
        ("OPR/", "Opera"),
        ("SamsungBrowser", "Samsung Internet"),
        ("Firefox/", "Firefox"),
        ("FxiOS", "Firefox"),
        ("Chrome/", "Chrome"),
        ("CriOS", "Chrome"),
        ("Safari/", "Safari"),
    ];
    const SYSTEMS: [(&str, &str); 7] = [
        ("Android", "Android"),
        ("iPhone", "iPhone"),
        ("iPad", "iPad"),
        ("Windows", "Windows"),
        ("CrOS", "ChromeOS"),
        ("Mac OS", "macOS"),
        ("Linux", "Linux"),
    ];
    let find = |names: &[(&str, &'static str)]| {
        names.iter().find(|(mark, _)| agent.contains(mark)).map(|(_, name)| *name)
    };
    match (find(&BROWSERS), find(&SYSTEMS)) {
        (Some(browser), Some(system)) => format!("{browser} · {system}"),
        (browser, _) => browser.unwrap_or(agent).chars().take(60).collect(),
    }
}
