//! The page to come back to after a login. It is kept in a cookie, and checked whenever it is read,
//! so the cookie needs no signature and a visitor costs the server no state.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;

use crate::config::{Config, Diagnostics};
use crate::policy::normal_host;
use crate::policy::pattern::HostPattern;
use crate::web::{CookieLife, Exchange, SAVED_REQUEST_COOKIE, Wants};

/// Names the page to come back to, in the login page's query or in the login form.
pub const RETURN_PARAMETER: &str = "continue";

/// Encoded, a longer one would not fit the 4,096 bytes that browsers allow a cookie.
const LONGEST_SAVED_URL: usize = 3_000;

#[derive(Clone)]
pub(super) struct ReturnUrls {
    hosts: Vec<HostPattern>,
}

impl ReturnUrls {
    pub fn compile(config: &Config, diagnostics: &mut Diagnostics) -> Self {
        let listed = config
            .forward_auth
            .iter()
            .flat_map(|table| table.redirect_hosts.iter().map(move |host| (table, host)));
        let parsed = listed.filter_map(|(table, host)| {
            HostPattern::parse(host)
                .map_err(|error| error.report(table.origin.of("redirect-hosts"), host, diagnostics))
                .ok()
        });
        Self { hosts: parsed.collect() }
    }

    /// A path on this site, or a URL on this host or one of `redirect-hosts`.
    pub fn allows(&self, url: &str, exchange: &Exchange<'_>) -> bool {
        // Browsers drop tabs and line breaks, and read a backslash as a slash.
        let path = url.split(['?', '#']).next().unwrap_or_default();
        if url.contains(char::is_control) || path.contains('\\') {
            return false;
        }
        if url.starts_with('/') {
            return !url.starts_with("//");
        }
        // The parser would forgive a space or an odd letter in the host, which a redirect escapes.
        let is_plain = (path.strip_prefix("http://").or(path.strip_prefix("https://")))
            .and_then(|rest| rest.split('/').next())
            .is_some_and(|host| {
                !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_graphic())
            });
        let Some(url) = url::Url::parse(url)
            .ok()
            .filter(|url| is_plain && url.username().is_empty() && url.password().is_none())
        else {
            return false;
        };
        let (host, origin) = (normal_host(url.host_str().unwrap_or_default()), url.origin());
        self.hosts.iter().any(|allowed| allowed.matches(&host))
            || url::Url::parse(&exchange.visit.origin()).is_ok_and(|own| own.origin() == origin)
    }

    /// Saves the page that is being asked for, if a person is going to it.
    pub fn save_request(&self, exchange: &mut Exchange<'_>) {
        let visit = &exchange.visit;
        let is_own_window =
            visit.header("sec-fetch-dest").is_none_or(|destination| destination == "document");
        let is_icon = visit.path.as_str().ends_with("/favicon.ico");
        if visit.method == "GET" && exchange.wants() == Wants::Page && is_own_window && !is_icon {
            self.save(&visit.target(), exchange);
        }
    }

    pub fn save_from_parameter(&self, exchange: &mut Exchange<'_>) {
        if let Some(url) = exchange.visit.parameter(RETURN_PARAMETER) {
            if exchange.realm.config.forward_auth.is_some() && !self.allows(&url, exchange) {
                let host = url::Url::parse(&url).ok().and_then(|url| Some(url.host()?.to_string()));
                host.inspect(|host| log::info!("no login returns to {host}: see `redirect-hosts`"));
            }
            self.save(&url, exchange);
        }
    }

    fn save(&self, url: &str, exchange: &mut Exchange<'_>) {
        if url.len() <= LONGEST_SAVED_URL && self.allows(url, exchange) {
            exchange.set_cookie(SAVED_REQUEST_COOKIE, &BASE64.encode(url), CookieLife::Browser);
        } else {
            self.take_saved(exchange);
        }
    }

    pub fn saved(&self, exchange: &Exchange<'_>) -> Option<String> {
        let mut urls = exchange
            .cookies(SAVED_REQUEST_COOKIE)
            .filter_map(|value| String::from_utf8(BASE64.decode(value).ok()?).ok());
        urls.find(|url| self.allows(url, exchange))
    }

    pub fn take_saved(&self, exchange: &mut Exchange<'_>) -> Option<String> {
        if exchange.cookies(SAVED_REQUEST_COOKIE).next().is_some() {
            exchange.clear_cookie(SAVED_REQUEST_COOKIE);
        }
        self.saved(exchange)
    }
}
