//! The head of the request that the app receives.

use std::sync::LazyLock;

use actix_web::http::StatusCode;
use actix_web::http::header::CONNECTION;
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::{Method, Request, Uri};
use smallvec::SmallVec;

use super::Proxy;
use super::upload::Framing;
use crate::policy::CleanPath;
use crate::upstream::Outgoing;
use crate::upstream::headers::{items, outward, outward_name, outward_value};
use crate::web::{
    Answer, Exchange, IDENTITY_HEADERS, Visit, as_apps_read, identity_headers, without_credentials,
};

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");
/// Room for the headers that doorward adds.
const MOST_ADDED: usize = 10;

/// What the app is asked.
pub(super) struct Errand<'a> {
    pub method: &'a str,
    pub path: &'a CleanPath,
    pub query: &'a str,
    pub run_as: &'a [String],
    pub framing: Framing,
    pub upgrades: bool,
}

impl<'a> Errand<'a> {
    pub fn get(path: &'a CleanPath) -> Self {
        Self {
            method: "GET",
            path,
            query: "",
            run_as: &[],
            framing: Framing::None,
            upgrades: false,
        }
    }
}

/// Whether a header could make the app send less than the whole response, in the clear. The
/// conditions on a write stay, since they keep it from overwriting another.
fn narrows_response(name: &str, method: &str) -> bool {
    matches!(name, "range" | "if-range" | "accept-encoding" | "if-modified-since")
        || (method == "GET" && matches!(name, "if-none-match" | "if-match" | "if-unmodified-since"))
}

impl Proxy {
    pub(super) fn request(
        &self,
        exchange: &Exchange<'_>,
        errand: &Errand<'_>,
        body: Outgoing,
    ) -> Result<Request<Outgoing>, Answer> {
        let unsendable =
            || Answer::because(StatusCode::BAD_REQUEST, "the request cannot be passed on");
        let mut request = Request::new(body);
        *request.method_mut() = Method::try_from(errand.method).map_err(|_| unsendable())?;
        *request.uri_mut() = Uri::try_from(self.paths.target(&errand.path.encoded(), errand.query))
            .map_err(|_| unsendable())?;
        let headers = request.headers_mut();
        let count = exchange.visit.headers.0.len() + exchange.app.added_headers.len();
        headers.try_reserve(count + MOST_ADDED).map_err(|_| unsendable())?;
        self.add_origin(&exchange.visit, headers).ok_or_else(unsendable)?;
        self.add_clients_own(exchange, errand, headers).ok_or_else(unsendable)?;
        for (name, value) in &exchange.app.added_headers {
            let (name, value) = outward(name, value).ok_or_else(unsendable)?;
            headers.append(name, value);
        }
        add_identity(exchange, errand.run_as, headers)?;
        match errand.framing {
            Framing::None => None,
            Framing::Length(length) => headers.insert(header::CONTENT_LENGTH, length.into()),
            Framing::Chunked => {
                headers.insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"))
            }
        };
        if errand.upgrades {
            headers.insert(header::CONNECTION, HeaderValue::from_static("Upgrade"));
            headers.insert(header::UPGRADE, HeaderValue::from_static("websocket"));
        }
        if exchange.app.wants_whole_response {
            headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        }
        Ok(request)
    }

    /// Who asked, and for which site.
    fn add_origin(&self, visit: &Visit<'_>, headers: &mut HeaderMap) -> Option<()> {
        let named = HeaderValue::try_from(visit.authority).ok().filter(|host| !host.is_empty());
        let host = named.as_ref().filter(|_| self.preserve_host);
        headers.insert(header::HOST, host.unwrap_or(self.upstream.authority()).clone());
        headers.insert(FORWARDED_FOR, HeaderValue::try_from(visit.client.to_string()).ok()?);
        headers.insert(FORWARDED_PROTO, HeaderValue::from_static(visit.scheme()));
        if let Some(host) = named {
            headers.insert(FORWARDED_HOST, host);
        }
        if !self.paths.prefix.is_empty() {
            headers.insert(FORWARDED_PREFIX, HeaderValue::try_from(&self.paths.prefix).ok()?);
        }
        Some(())
    }

    fn add_clients_own(
        &self,
        exchange: &Exchange<'_>,
        errand: &Errand<'_>,
        headers: &mut HeaderMap,
    ) -> Option<()> {
        let (sent, app) = (exchange.visit.headers.0, &exchange.app);
        let for_this_hop: SmallVec<[&[u8]; 4]> =
            sent.get_all(CONNECTION).flat_map(|line| items(line.as_bytes())).collect();
        // A body means what its headers say, so `Connection` cannot take those away.
        let is_for_this_hop = |name: &str| {
            for_this_hop.iter().any(|named| named.eq_ignore_ascii_case(name.as_bytes()))
                && !name.starts_with("content-")
        };
        let is_consumed = |name: &str| {
            app.consumed_headers.iter().any(|consumed| as_apps_read(consumed.as_str()) == name)
        };
        for (name, value) in sent {
            let read = as_apps_read(name.as_str());
            let is_dropped = matches!(&*read, "host" | "cookie" | "content-length" | "expect")
                || self.screen.stops_header(&read)
                || is_consumed(&read)
                || is_for_this_hop(name.as_str())
                || (app.wants_whole_response && narrows_response(&read, errand.method));
            if is_dropped {
                continue;
            }
            let (name, mut value) = outward(name, value)?;
            // A page that was opened with a key in its URL sends that on with its own requests.
            if name == header::REFERER && value.as_bytes().contains(&b'?') {
                let url = String::from_utf8_lossy(value.as_bytes());
                let cleaned = without_credentials(&url, &exchange.realm.config);
                if cleaned != url {
                    value = HeaderValue::from_bytes(cleaned.as_bytes()).ok()?;
                }
            }
            headers.append(name, value);
        }
        if let Some(cookies) = self.screen.passed_cookies(sent).filter(|_| !is_consumed("cookie")) {
            headers.insert(header::COOKIE, HeaderValue::try_from(cookies).ok()?);
        }
        Some(())
    }
}

fn add_identity(
    exchange: &Exchange<'_>,
    run_as: &[String],
    headers: &mut HeaderMap,
) -> Result<(), Answer> {
    // The login page is open even to a user who is outside their networks.
    let user = exchange.identity.user().filter(|user| user.may_come_from(exchange.visit.client));
    let Some(user) = user else { return Ok(()) };
    let Some(values) = identity_headers(user, run_as, &exchange.realm.policy.hierarchy) else {
        log::warn!("refusing the user {:?}, whose name cannot be put in a header", user.name);
        return Err(Answer::status(StatusCode::FORBIDDEN));
    };
    static NAMES: LazyLock<[Option<HeaderName>; 4]> =
        LazyLock::new(|| IDENTITY_HEADERS.map(|name| outward_name(&name)));
    for (name, value) in NAMES.iter().zip(&values).filter(|(_, value)| !value.is_empty()) {
        if let Some((name, value)) = name.clone().zip(outward_value(value)) {
            headers.insert(name, value);
        }
    }
    Ok(())
}
