//! A request, as the rules see it.

use std::borrow::Cow;
use std::net::IpAddr;

use url::{Position, Url};

use super::CleanPath;
use super::expression::EvalError;

pub trait HeaderLookup {
    /// The header's value. It is an error if there are several, or it is not text.
    fn single(&self, name: &str) -> Result<Option<&str>, EvalError>;
}

pub struct NoHeaders;

impl HeaderLookup for NoHeaders {
    fn single(&self, _: &str) -> Result<Option<&str>, EvalError> {
        Ok(None)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    /// doorward serves the request.
    Direct,
    /// Another proxy serves it, and asks doorward first.
    ForwardAuth,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// In upper case.
    pub method: &'a str,
    /// As [`normal_host`] gives it.
    pub host: &'a str,
    pub path: &'a CleanPath,
    /// Still encoded, without the `?`.
    pub query: &'a str,
    pub client: IpAddr,
    pub headers: &'a dyn HeaderLookup,
    pub via: Via,
}

impl<'a> Request<'a> {
    pub fn is_read(&self) -> bool {
        matches!(self.method, "GET" | "HEAD")
    }

    /// Where a browser goes when it follows this link from the page, if that is a web address.
    pub fn follow(&self, link: &str) -> Option<String> {
        // It stands for the page's own host, which may be empty or otherwise unfit for a URL.
        const HERE: &str = "here.invalid";
        let page = format!("http://{HERE}{}?{}", self.path.encoded(), self.query);
        let url = Url::parse(&page).ok()?.join(link).ok()?;
        let target = &url[Position::BeforePath..Position::AfterQuery];
        match (url.scheme(), url.host_str()?) {
            ("http", HERE) => Some(target.to_owned()),
            (scheme @ ("http" | "https"), host) => Some(format!("{scheme}://{host}{target}")),
            _ => None,
        }
    }

    /// A query parameter. It is an error if there are several, since the app might read another.
    pub fn parameter(&self, name: &str) -> Result<Option<Cow<'a, str>>, EvalError> {
        let mut values =
            form_urlencoded::parse(self.query.as_bytes()).filter(|(key, _)| key == name);
        match (values.next(), values.next()) {
            (_, Some(_)) => Err(EvalError::Repeated),
            (first, None) => Ok(first.map(|(_, value)| value)),
        }
    }
}

/// A `Host` value in lower case, without its port or a trailing dot.
pub fn normal_host(authority: &str) -> Cow<'_, str> {
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => host,
        _ => authority,
    };
    let host = host.trim_end_matches('.');
    if host.bytes().any(|byte| byte.is_ascii_uppercase()) {
        host.to_ascii_lowercase().into()
    } else {
        host.into()
    }
}
