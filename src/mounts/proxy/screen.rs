//! The headers and cookies that do not cross the proxy.

use std::borrow::Cow;

use actix_web::http::header::HeaderName;

use crate::mounts::Reserved;
use crate::upstream::headers::is_hop_by_hop;

pub(super) struct Screen {
    cookies: Vec<String>,
    /// As [`as_apps_read`] spells them.
    headers: Vec<String>,
}

/// CGI, WSGI and PHP make one variable of `Remote-User`, `Remote_User` and `Remote.User`.
pub(super) fn as_apps_read(name: &HeaderName) -> Cow<'_, str> {
    let (name, is_odd) = (name.as_str(), |byte: u8| !byte.is_ascii_alphanumeric() && byte != b'-');
    if name.bytes().any(is_odd) {
        name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-").into()
    } else {
        name.into()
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
    pub fn new(reserved: &Reserved) -> Self {
        let headers = reserved.headers.iter().map(|name| as_apps_read(name).into_owned()).collect();
        Self { cookies: reserved.cookies.clone(), headers }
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
}
