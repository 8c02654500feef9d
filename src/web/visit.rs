//! The facts of a request, read once: who sent it, to which host, for which path.

use std::borrow::Cow;
use std::net::IpAddr;

use actix_web::HttpRequest;
use actix_web::http::header::{self, AsHeaderName, HeaderMap};

use super::forwarded;
use crate::policy::expression::EvalError;
use crate::policy::{CleanPath, HeaderLookup, Request, Via, normal_host};
use crate::realm::Realm;

const LONGEST_URL: usize = 16 * 1024;

/// The verified certificate of a TLS connection's client, in DER. It is connection data.
pub struct ClientCertificate(pub Vec<u8>);

pub struct Headers<'a>(pub &'a HeaderMap);

impl HeaderLookup for Headers<'_> {
    fn single(&self, name: &str) -> Result<Option<&str>, EvalError> {
        single(self.0, name)
    }
}

fn single(headers: &HeaderMap, name: impl AsHeaderName) -> Result<Option<&str>, EvalError> {
    let mut values = headers.get_all(name);
    match (values.next(), values.next()) {
        (_, Some(_)) => Err(EvalError::Repeated),
        (value, None) => value
            .map(|value| std::str::from_utf8(value.as_bytes()))
            .transpose()
            .map_err(|_| EvalError::WrongType),
    }
}

pub struct Visit<'a> {
    pub http: &'a HttpRequest,
    pub headers: Headers<'a>,
    /// In upper case.
    pub method: Cow<'a, str>,
    pub https: bool,
    /// The host and port as the client named them.
    pub authority: &'a str,
    /// The host as the rules see it.
    pub host: Cow<'a, str>,
    pub path: CleanPath,
    /// Still encoded, without the `?`.
    pub query: &'a str,
    pub client: IpAddr,
    pub peer: IpAddr,
    pub peer_is_trusted: bool,
    pub via: Via,
}

impl<'a> Visit<'a> {
    /// The error says what is odd about the request, for a 400.
    pub fn read(http: &'a HttpRequest, realm: &Realm) -> Result<Self, String> {
        let (headers, uri, proxies) =
            (http.headers(), http.uri(), &realm.config.server.trusted_proxies);
        let peer = http.peer_addr().ok_or("the connection has no address")?.ip().to_canonical();
        let named =
            single(headers, header::HOST).map_err(|_| "the request must have one Host header")?;
        let mut authority =
            uri.authority().map(|authority| authority.as_str()).or(named).unwrap_or_default();
        let (mut https, mut client) = (http.app_config().secure(), peer);
        let peer_is_trusted = forwarded::is_trusted(peer, proxies);
        if peer_is_trusted {
            client = forwarded::client(peer, headers, proxies)?;
            https =
                forwarded::last(headers, &header::X_FORWARDED_PROTO)?.map_or(https, is_encrypted);
            authority = forwarded::last(headers, &header::X_FORWARDED_HOST)?.unwrap_or(authority);
        }
        let host = checked_host(authority)?;
        let path = realm.policy.check_path(&host, uri.path()).map_err(|error| error.to_string())?;
        let (method, query) = (upper_case(http.method().as_str()), uri.query().unwrap_or_default());
        Ok(Self {
            http,
            headers: Headers(headers),
            method,
            https,
            authority,
            host,
            path,
            query,
            client,
            peer,
            peer_is_trusted,
            via: Via::Direct,
        })
    }

    pub fn is_too_long(http: &HttpRequest) -> bool {
        http.uri().path_and_query().is_some_and(|target| target.as_str().len() > LONGEST_URL)
    }

    /// The request that a proxy asks about through forward-auth. `target` is its path and query.
    pub fn asked_about(
        &self,
        method: &'a str,
        scheme: &str,
        authority: &'a str,
        target: &'a str,
    ) -> Result<Self, String> {
        if target.len() > LONGEST_URL {
            return Err("the original URL is too long".into());
        }
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        if authority.is_empty()
            || method.is_empty()
            || !method.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-')
        {
            return Err("the original host or method is missing".into());
        }
        Ok(Self {
            headers: Headers(self.headers.0),
            method: upper_case(method),
            https: is_encrypted(scheme),
            authority,
            host: checked_host(authority)?,
            path: CleanPath::parse(path).map_err(|error| error.to_string())?,
            query,
            via: Via::ForwardAuth,
            ..*self
        })
    }

    pub fn request(&self) -> Request<'_> {
        Request {
            method: &self.method,
            host: &self.host,
            path: &self.path,
            query: self.query,
            client: self.client,
            headers: &self.headers,
            via: self.via,
        }
    }

    /// The first value of a header, if it is text.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&'a str> {
        std::str::from_utf8(self.headers.0.get(name)?.as_bytes()).ok()
    }

    /// A header that may be given only once.
    pub fn single_header(&self, name: impl AsHeaderName) -> Result<Option<&'a str>, EvalError> {
        single(self.headers.0, name)
    }

    pub fn parameters(&self) -> form_urlencoded::Parse<'a> {
        form_urlencoded::parse(self.query.as_bytes())
    }

    pub fn parameter(&self, name: &str) -> Option<Cow<'a, str>> {
        self.parameters().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub fn is_read(&self) -> bool {
        self.request().is_read()
    }

    /// Proxies drop `Upgrade` from what they ask forward-auth, and keep the key.
    pub fn is_websocket(&self) -> bool {
        self.headers.0.contains_key(header::SEC_WEBSOCKET_KEY)
            || self
                .header(header::UPGRADE)
                .is_some_and(|to| to.to_ascii_lowercase().contains("websocket"))
    }

    pub fn scheme(&self) -> &'static str {
        if self.https { "https" } else { "http" }
    }

    pub fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.authority)
    }

    /// The path and query, to come back to.
    pub fn target(&self) -> String {
        format!(
            "{}{}{}",
            self.path.encoded(),
            if self.query.is_empty() { "" } else { "?" },
            self.query
        )
    }
}

fn is_encrypted(scheme: &str) -> bool {
    scheme.eq_ignore_ascii_case("https") || scheme.eq_ignore_ascii_case("wss")
}

/// Many apps upper-case the method, so `delete` must meet the rule for DELETE.
fn upper_case(method: &str) -> Cow<'_, str> {
    if method.bytes().any(|byte| byte.is_ascii_lowercase()) {
        method.to_ascii_uppercase().into()
    } else {
        method.into()
    }
}

/// A name or an address, then perhaps a port: nothing that an app or a browser could read otherwise.
fn checked_host(authority: &str) -> Result<Cow<'_, str>, &'static str> {
    let (name, port) = match authority.rsplit_once(':') {
        Some((name, port)) if !port.contains(']') => (name, port),
        _ => (authority, ""),
    };
    let is_plain = match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_')),
    };
    if is_plain && port.bytes().all(|byte| byte.is_ascii_digit()) {
        Ok(normal_host(authority))
    } else {
        Err("the host is not a plain name")
    }
}
