//! `csrf`: forged requests are told by what the browser says of their origin, with no tokens.

use actix_web::http::{StatusCode, header};
use url::Url;

use super::Flow;
use crate::config::{self, Config, Diagnostics, Place};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, Visit};

pub(super) struct Csrf {
    trusted: Vec<String>,
    public_origin: Option<(String, String)>,
}

/// Origins from the config, as browsers spell them.
pub(super) fn parse_origins<'a>(
    written: impl Iterator<Item = &'a String>,
    place: &Place,
    diagnostics: &mut Diagnostics,
) -> Vec<String> {
    let parse = |text: &String| {
        let url = Url::parse(text)
            .ok()
            .filter(|url| url.has_host() && ["", "/"].contains(&url.path()) && !text.contains('*'));
        if url.is_none() {
            diagnostics
                .error(place.clone(), format!("`{text}` is not an origin"))
                .help("write a scheme and a host, such as \"https://app.example.org\"");
        }
        url.map(|url| url[..url::Position::AfterPort].to_owned())
    };
    written.filter_map(parse).collect()
}

impl Csrf {
    pub fn compile(table: &config::Csrf, config: &Config, diagnostics: &mut Diagnostics) -> Self {
        let public_url = config.server.public_url.as_ref();
        Self {
            trusted: parse_origins(
                table.trusted_origins.iter(),
                &table.origin.of("trusted-origins"),
                diagnostics,
            ),
            public_origin: public_url.and_then(|url| {
                Some((url.host_str()?.to_owned(), url.origin().ascii_serialization()))
            }),
        }
    }

    pub fn run(&self, exchange: &Exchange<'_>) -> Flow {
        let visit = &exchange.visit;
        let is_safe =
            matches!(&*visit.method, "GET" | "HEAD" | "OPTIONS" | "TRACE") && !visit.is_websocket();
        if is_safe || self.is_genuine(visit) {
            return Ok(());
        }
        exchange.record(Event {
            cause: Some("the request came from another site"),
            status: Some(403),
            ..exchange.event(Kind::Denial)
        });
        Err(Answer::because(StatusCode::FORBIDDEN, "this request came from another site"))
    }

    fn is_genuine(&self, visit: &Visit<'_>) -> bool {
        let (Ok(site), Ok(origin)) =
            (visit.single_header("sec-fetch-site"), visit.single_header(header::ORIGIN))
        else {
            return false;
        };
        match (site, origin) {
            (_, Some(origin)) if self.trusted.iter().any(|trusted| trusted == origin) => true,
            (Some(site), _) => ["same-origin", "none"].contains(&site),
            (None, Some(origin)) => self.is_this_host(origin, visit),
            (None, None) => true,
        }
    }

    /// A proxy that ends TLS may hide the scheme, and one that rewrites `Host` may drop the port.
    fn is_this_host(&self, origin: &str, visit: &Visit<'_>) -> bool {
        let is_public = self
            .public_origin
            .as_ref()
            .is_some_and(|(host, public)| *host == visit.host && public == origin);
        let schemes: &[&str] = if visit.https { &["https"] } else { &["http", "https"] };
        let own_origins = schemes
            .iter()
            .filter_map(|scheme| Url::parse(&format!("{scheme}://{}", visit.authority)).ok());
        is_public
            || own_origins
                .map(|own| own.origin().ascii_serialization())
                .any(|own| own.eq_ignore_ascii_case(origin))
    }
}
