//! `custom-filter`: an outside service has its say on a request.

mod question;

use std::path::Path;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use url::Url;

use super::Flow;
use crate::config::{self, Diagnostics, Origin, Reader};
use crate::providers::Unavailable;
use crate::telemetry::{Event, Kind};
use crate::upstream::{Fetched, Upstream};
use crate::web::{Answer, Exchange, Screen};

const LARGEST_ANSWER: usize = 1024 * 1024;

pub(super) struct CustomFilter {
    service: Upstream,
    target: String,
    timeout: Duration,
    copy_headers: Vec<HeaderName>,
    screen: Screen,
    /// Names the filter in the log. Its URL might hold a secret.
    place: String,
}

impl CustomFilter {
    pub fn compile(
        table: &config::CustomFilter,
        screen: Screen,
        reader: &mut Reader,
    ) -> Option<Self> {
        let (origin, diagnostics) = (&table.origin, &mut reader.diagnostics);
        match (origin.has("before"), origin.has("after")) {
            (true, true) => {
                diagnostics
                    .error(origin.of("after"), "a filter has one place in the chain")
                    .help("keep either `before` or `after`");
            }
            (false, false) if !origin.has_errors() => {
                diagnostics
                    .error(origin.place(), "this filter has no place in the chain")
                    .help("add `before` or `after`, such as `before = \"authorization\"`");
            }
            _ => {}
        }
        let copy_headers = copied_names(table, diagnostics);
        let service =
            connector(&table.url, table.ca_certificate.as_deref(), table.timeout, origin, reader)?;
        let query = table.url.query().map(|query| format!("?{query}")).unwrap_or_default();
        Some(Self {
            service,
            target: format!("{}{query}", table.url.path()),
            timeout: table.timeout,
            copy_headers,
            screen,
            place: origin.place().file_and_line(),
        })
    }

    pub async fn run(&self, exchange: &mut Exchange<'_>) -> Flow {
        let headers = question::headers(exchange, &self.screen)?;
        let reply = self
            .service
            .fetch(Method::GET, &self.target, &headers, self.timeout, LARGEST_ANSWER)
            .await
            .map_err(|fault| self.failure(fault))?;
        match reply.status.as_u16() {
            200..300 => {
                let added = &mut exchange.app.added_headers;
                for name in
                    self.copy_headers.iter().filter(|name| reply.headers.contains_key(*name))
                {
                    added.retain(|(earlier, _)| earlier != name);
                    added.extend(
                        reply.headers.get_all(name).map(|value| (name.clone(), value.clone())),
                    );
                }
                Ok(())
            }
            status @ 300..500 => {
                exchange.record(Event {
                    status: Some(status),
                    rule: Some(&self.place),
                    cause: Some("a custom filter refused it"),
                    ..exchange.event(Kind::Denial)
                });
                Err(relay(reply, &self.screen))
            }
            status => Err(self.failure(format!("status {status}"))),
        }
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Answer {
        Unavailable(format!("the custom filter at {} failed: {cause}", self.place)).into()
    }
}

/// The client for the server that a table names, with its `ca-certificate` and `timeout`.
pub(super) fn connector(
    url: &Url,
    ca_certificate: Option<&Path>,
    timeout: Duration,
    origin: &Origin,
    reader: &mut Reader,
) -> Option<Upstream> {
    let diagnostics = &mut reader.diagnostics;
    if timeout.is_zero() {
        diagnostics
            .error(origin.of("timeout"), "no answer could come in time")
            .help("write a duration such as \"5s\"");
    }
    if url.scheme() == "http" {
        origin.forbid(&["ca-certificate"], "with an http URL", diagnostics);
    }
    Upstream::new(url, ca_certificate.filter(|_| url.scheme() == "https"), &mut reader.inputs)
        .map_err(|why| _ = diagnostics.error(origin.of("ca-certificate"), why))
        .ok()
}

fn copied_names(table: &config::CustomFilter, diagnostics: &mut Diagnostics) -> Vec<HeaderName> {
    let mut names = Vec::new();
    for written in table.copy_headers.iter() {
        let place = table.origin.of("copy-headers");
        match written.parse::<HeaderName>() {
            Err(_) => {
                diagnostics
                    .error(place, format!("`{written}` is not a header name"))
                    .help("use letters, digits and `-`");
            }
            Ok(name) if question::is_reserved(&name) || name == header::SET_COOKIE => {
                diagnostics
                    .error(place, format!("a filter cannot set `{written}` for the app"))
                    .help("give the header a name of your own, such as `X-Tenant`");
            }
            Ok(name) => names.push(name),
        }
    }
    names
}

/// The service's answer, which is for this request alone and cannot touch doorward's cookies.
fn relay(reply: Fetched, screen: &Screen) -> Answer {
    let mut response = HttpResponse::build(reply.status);
    for (name, value) in &reply.headers {
        let is_dropped = match name.as_str() {
            "set-cookie" => screen.stops_cookie(value.as_bytes()),
            // These speak of the service's own host.
            "date" | "server" | "alt-svc" | "strict-transport-security" => true,
            _ => false,
        };
        if !is_dropped {
            response.append_header((name.clone(), value.clone()));
        }
    }
    response.insert_header((header::CACHE_CONTROL, HeaderValue::from_static("no-store")));
    response.body(reply.body).into()
}
