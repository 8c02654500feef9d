//! Reading and setting cookies.

use std::time::Duration;

use actix_web::http::header::{self, HeaderMap, HeaderValue};
use cookie::{Cookie, SameSite};

use super::Exchange;
use crate::policy::Via;

pub const SAVED_REQUEST_COOKIE: &str = "doorward-return";

/// The `name=value` pairs of every `Cookie` header. They are bytes, so that another app's
/// non-UTF-8 cookie does not hide ours.
pub fn cookie_pairs(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let pairs = headers
        .get_all(header::COOKIE)
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty())
}

pub fn is_cookie_name(name: &str) -> bool {
    header::HeaderName::try_from(name).is_ok()
}

#[derive(Clone, Copy)]
pub enum CookieLife {
    Browser,
    For(Duration),
}

impl<'a> Exchange<'a> {
    /// A browser sends two of a name when one is for the host and one for its domain.
    pub fn cookies<'n>(&self, name: &'n str) -> impl Iterator<Item = &'a str> + use<'a, 'n> {
        self.every_cookie(name).take(4)
    }

    /// As many as a browser can hold, so that planted ones cannot hide the real one from a logout.
    pub fn every_cookie<'n>(&self, name: &'n str) -> impl Iterator<Item = &'a str> + use<'a, 'n> {
        let values = cookie_pairs(self.visit.headers.0)
            .filter_map(move |pair| pair.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
        values
            .filter_map(|value| std::str::from_utf8(value).ok())
            .filter(|value| !value.is_empty())
            .take(200)
    }

    /// Does nothing in forward-auth, whose answers are for another host and may lose their cookies.
    pub fn set_cookie(&mut self, name: &str, value: &str, life: CookieLife) {
        let domain = self.realm.config.session.cookie_domain.as_deref();
        self.send_cookie(name, value, life, domain);
    }

    pub fn clear_cookie(&mut self, name: &str) {
        self.set_cookie(name, "", CookieLife::For(Duration::ZERO));
        if self.realm.config.session.cookie_domain.is_some() {
            self.send_cookie(name, "", CookieLife::For(Duration::ZERO), None);
        }
    }

    fn send_cookie(&mut self, name: &str, value: &str, life: CookieLife, domain: Option<&str>) {
        if self.visit.via == Via::ForwardAuth {
            return;
        }
        let public_url = self.realm.config.server.public_url.as_ref();
        let is_public_https = public_url
            .is_some_and(|url| url.scheme() == "https" && url.host_str() == Some(&self.visit.host));
        let mut cookie = Cookie::build((name, value))
            .path("/")
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(self.visit.https || is_public_https)
            .build();
        if let Some(domain) = domain {
            cookie.set_domain(domain);
        }
        if let CookieLife::For(life) = life {
            cookie.set_max_age(cookie::time::Duration::try_from(life).ok());
        }
        self.response_headers.extend(
            HeaderValue::try_from(cookie.to_string()).ok().map(|value| (header::SET_COOKIE, value)),
        );
    }
}
