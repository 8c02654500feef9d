//! The headers and cookies of a client that no app and no outside service receives.

use std::borrow::Cow;

use actix_web::http::header::{HeaderMap, HeaderName};
use percent_encoding::percent_decode_str;

use super::cookie_pairs;
use crate::config::{Cas, Config};
use crate::upstream::headers::is_hop_by_hop;

#[derive(Clone)]
pub struct Screen {
    cookies: Vec<String>,
    /// As [`as_apps_read`] spells them.
    headers: Vec<String>,
}

/// CGI, WSGI and PHP make one variable of `Remote-User`, `Remote_User` and `Remote.User`.
pub fn as_apps_read(name: &str) -> Cow<'_, str> {
    if name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-')) {
        name.into()
    } else {
        name.to_ascii_lowercase()
            .replace(|letter: char| !letter.is_ascii_alphanumeric(), "-")
            .into()
    }
}

/// Headers that apps believe because only a proxy should send them.
fn speaks_for_a_proxy(name: &str) -> bool {
    const FAMILIES: [&str; 8] = [
        "remote-",
        "x-remote-",
        "forwarded",
        "x-forwarded",
        "x-auth-request-",
        "x-webauth-",
        "ssl-client-",
        "x-ssl-",
    ];
    FAMILIES.iter().any(|family| name.starts_with(family))
        || matches!(
            name,
            "x-real-ip"
                | "client-ip"
                | "x-client-ip"
                | "true-client-ip"
                | "x-cluster-client-ip"
                | "x-originating-ip"
                | "cf-connecting-ip"
                | "fastly-client-ip"
                | "x-original-forwarded-for"
                | "x-scheme"
                | "x-url-scheme"
                | "front-end-https"
                | "client-cert"
                | "client-cert-chain"
                | "x-client-cert"
        )
}

/// Headers that make an app serve another URL or method than the one judged, or call out elsewhere.
fn reroutes(name: &str) -> bool {
    matches!(
        name,
        "x-original-url"
            | "x-original-uri"
            | "x-original-host"
            | "x-original-method"
            | "x-rewrite-url"
            | "x-override-url"
            | "x-envoy-original-path"
            | "x-http-method"
            | "x-http-method-override"
            | "x-method-override"
            | "x-host"
            | "x-http-host-override"
            | "script-name"
            | "x-script-name"
            | "path-info"
            | "x-middleware-subrequest"
            | "proxy"
    )
}

impl Screen {
    /// Takes doorward's own cookies, and the headers that custom filters vouch for.
    pub fn new<'a>(cookies: Vec<String>, headers: impl Iterator<Item = &'a HeaderName>) -> Self {
        Self { cookies, headers: headers.map(|name| as_apps_read(name.as_str()).into()).collect() }
    }

    /// Whether a client's header, as [`as_apps_read`] spells it, is kept from every app.
    pub fn stops_header(&self, name: &str) -> bool {
        is_hop_by_hop(name)
            || speaks_for_a_proxy(name)
            || reroutes(name)
            || self.headers.iter().any(|reserved| reserved == name)
    }

    /// Whether a `name=value` pair, or a `Set-Cookie` line, is about one of doorward's own cookies.
    pub fn stops_cookie(&self, cookie: &[u8]) -> bool {
        // A browser sends the nameless cookie `=a=b` back as `a=b`.
        let mut parts = cookie.split(|byte| matches!(byte, b'=' | b';')).map(<[u8]>::trim_ascii);
        let name = parts.find(|part| !part.is_empty()).unwrap_or_default();
        self.cookies.iter().any(|own| own.as_bytes() == name)
    }

    /// The other cookies as one line: HTTP/2 splits them over several, and HTTP/1 allows only one.
    pub fn passed_cookies(&self, sent: &HeaderMap) -> Option<Vec<u8>> {
        let mut line = Vec::new();
        for pair in cookie_pairs(sent).filter(|pair| !self.stops_cookie(pair)) {
            line.extend_from_slice(if line.is_empty() { b"" } else { b"; " });
            line.extend_from_slice(pair);
        }
        Some(line).filter(|line| !line.is_empty())
    }
}

/// Takes API keys and CAS tickets out of a URL, and keeps the rest byte for byte.
pub fn without_credentials(url: &str, config: &Config) -> String {
    let Some((page, query)) = url.split_once('?') else { return url.to_owned() };
    let decoded = |path: &str| percent_decode_str(path).decode_utf8_lossy().into_owned();
    let is_service = |cas: &Cas| decoded(page).ends_with(&decoded(cas.service_url.path()));
    let is_credential = |name: &str| {
        config.http.iter().any(|http| {
            http.api_key.as_ref().is_some_and(|key| key.parameter.as_deref() == Some(name))
                || (name == "ticket" && http.cas.as_ref().is_some_and(is_service))
        })
    };
    let is_kept = |pair: &&str| {
        form_urlencoded::parse(pair.as_bytes()).next().is_none_or(|(name, _)| !is_credential(&name))
    };
    match query.split('&').filter(is_kept).collect::<Vec<_>>().join("&") {
        rest if rest.is_empty() => page.to_owned(),
        rest => format!("{page}?{rest}"),
    }
}
