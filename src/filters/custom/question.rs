//! What a custom filter's service is told: the request and the user, but no credential of doorward's.

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};

use crate::upstream::headers::{is_hop_by_hop, items};
use crate::web::{
    Answer, Exchange, IDENTITY_HEADERS, Screen, as_apps_read, identity_headers, without_credentials,
};

type Headers = Vec<(HeaderName, HeaderValue)>;

pub(super) fn headers(exchange: &Exchange<'_>, screen: &Screen) -> Result<Headers, Answer> {
    let (visit, config) = (&exchange.visit, &exchange.realm.config);
    let mut headers = client_headers(exchange, screen);
    let cookies = screen.passed_cookies(visit.headers.0).and_then(|line| line.try_into().ok());
    headers.extend(cookies.map(|cookies| (header::COOKIE, cookies)));
    let facts = [
        ("x-forwarded-method", visit.method.to_string()),
        ("x-forwarded-proto", visit.scheme().to_owned()),
        ("x-forwarded-host", visit.authority.to_owned()),
        ("x-forwarded-uri", without_credentials(&visit.target(), config)),
        ("x-forwarded-for", visit.client.to_string()),
    ];
    let referer =
        visit.header(header::REFERER).map(|url| ("referer", without_credentials(url, config)));
    for (name, text) in facts.into_iter().chain(referer) {
        let value =
            HeaderValue::try_from(text).map_err(|_| Answer::status(StatusCode::BAD_REQUEST))?;
        headers.push((HeaderName::from_static(name), value));
    }
    if let Some(user) = exchange.identity.user().filter(|user| user.may_come_from(visit.client)) {
        let values =
            identity_headers(user, &[], &exchange.realm.policy.hierarchy).ok_or_else(|| {
                Answer::because(StatusCode::FORBIDDEN, "this user's name cannot be passed on")
            })?;
        headers.extend(
            IDENTITY_HEADERS.into_iter().zip(values).filter(|(_, value)| !value.is_empty()),
        );
    }
    headers.extend(exchange.app.added_headers.iter().cloned());
    Ok(headers)
}

/// Credentials are told by the config, since the filter that consumes one may not have run yet.
fn client_headers(exchange: &Exchange<'_>, screen: &Screen) -> Headers {
    let (sent, config) = (exchange.visit.headers.0, &exchange.realm.config);
    let key_headers =
        config.http.iter().filter_map(|http| http.api_key.as_ref()?.header.as_deref());
    let for_this_hop = sent.get_all(header::CONNECTION).flat_map(|line| items(line.as_bytes()));
    let withheld: Vec<_> = key_headers
        .chain(for_this_hop.filter_map(|name| std::str::from_utf8(name).ok()))
        .chain(exchange.app.added_headers.iter().map(|(name, _)| name.as_str()))
        .map(as_apps_read)
        .collect();
    let takes_basic = config.http.iter().any(|http| http.http_basic.is_some());
    let is_passed = |name: &HeaderName, value: &HeaderValue| {
        let is_basic =
            value.as_bytes().get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"basic"));
        let spelling = as_apps_read(name.as_str());
        // A filter may trade the client's token for the app's, so it sees that one.
        let is_screened = screen.stops_header(&spelling) && name != header::AUTHORIZATION;
        !(is_screened
            || is_reserved(name)
            || is_about_the_answer(&spelling)
            || withheld.contains(&spelling)
            || spelling == "referer"
            || (name == header::AUTHORIZATION && takes_basic && is_basic))
    };
    sent.iter()
        .filter(|(name, value)| is_passed(name, value))
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

/// Headers that describe the request or its user, which only doorward may write.
pub(super) fn is_reserved(name: &HeaderName) -> bool {
    let name = as_apps_read(name.as_str());
    is_hop_by_hop(&name)
        || IDENTITY_HEADERS.iter().any(|own| own.as_str() == name)
        || ["x-forwarded-", "x-original-", "content-"].iter().any(|start| name.starts_with(start))
        || ["host", "cookie", "forwarded", "x-real-ip", "x-rewrite-url", "expect", "proxy"]
            .contains(&&*name)
}

/// These would make the service answer 304 or 416 for its own resource, or open a WebSocket.
fn is_about_the_answer(name: &str) -> bool {
    ["range", "accept-encoding"].contains(&name)
        || ["if-", "sec-websocket-"].iter().any(|start| name.starts_with(start))
}
