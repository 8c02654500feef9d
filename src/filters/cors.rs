//! `cors`.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};

use super::Flow;
use super::csrf::parse_origins;
use crate::config::{self, Diagnostics};
use crate::policy::Via;
use crate::web::{Answer, Exchange};

pub(super) struct Cors {
    table: config::Cors,
    /// `None` for any.
    origins: Option<Vec<String>>,
}

fn permits(allowed: &[String], asked: &str) -> bool {
    allowed.iter().any(|item| item == "*" || item.eq_ignore_ascii_case(asked))
}

impl Cors {
    pub fn compile(table: &config::Cors, diagnostics: &mut Diagnostics) -> Self {
        let place = table.origin.of("allowed-origins");
        let is_open = permits(&table.allowed_origins, "*");
        if table.allowed_origins.is_empty() && !table.origin.has_errors() {
            diagnostics
                .error(place.clone(), "`cors` allows no origin")
                .help("add `allowed-origins = [\"https://app.example.org\"]`");
        } else if is_open && table.allow_credentials {
            diagnostics
                .error(place.clone(), "every site could read what a signed-in user sees")
                .help("list the origins, or turn `allow-credentials` off");
        }
        for (key, names) in [
            ("allowed-methods", &table.allowed_methods),
            ("allowed-headers", &table.allowed_headers),
            ("exposed-headers", &table.exposed_headers),
        ] {
            if names.iter().any(|name| name.parse::<HeaderName>().is_err()) {
                diagnostics
                    .error(table.origin.of(key), "not a list of names")
                    .help("separate the names with commas");
            }
        }
        Self {
            origins: (!is_open)
                .then(|| parse_origins(table.allowed_origins.iter(), &place, diagnostics)),
            table: table.clone(),
        }
    }

    pub fn run(&self, exchange: &mut Exchange<'_>) -> Flow {
        let visit = &exchange.visit;
        // A proxy takes any 2xx for a grant, so through forward-auth a preflight meets the rules.
        if visit.via == Via::ForwardAuth {
            return Ok(());
        }
        let origin = visit.header(header::ORIGIN);
        let allowed = origin.and_then(|origin| {
            self.origins.as_ref().map_or(Some("*"), |listed| {
                listed.iter().any(|known| known == origin).then_some(origin)
            })
        });
        let preflight_of = visit
            .header(header::ACCESS_CONTROL_REQUEST_METHOD)
            .filter(|_| visit.method == "OPTIONS" && origin.is_some());
        let asked_headers =
            visit.header(header::ACCESS_CONTROL_REQUEST_HEADERS).unwrap_or_default();
        let mut add = |name, value: &str| {
            exchange.response_headers.extend(
                HeaderValue::from_str(value)
                    .ok()
                    .filter(|value| !value.is_empty())
                    .map(|value| (name, value)),
            )
        };
        add(
            header::VARY,
            if preflight_of.is_some() {
                "Origin, Access-Control-Request-Method, Access-Control-Request-Headers"
            } else {
                "Origin"
            },
        );
        if let Some(method) = preflight_of {
            let mut names = asked_headers.split(',').map(str::trim).filter(|name| !name.is_empty());
            if allowed.is_none()
                || !permits(&self.table.allowed_methods, method)
                || !names.all(|name| permits(&self.table.allowed_headers, name))
            {
                return Err(Answer::because(
                    StatusCode::FORBIDDEN,
                    "CORS does not allow this origin, method or header",
                ));
            }
            add(header::ACCESS_CONTROL_ALLOW_METHODS, method);
            add(header::ACCESS_CONTROL_ALLOW_HEADERS, asked_headers);
            add(header::ACCESS_CONTROL_MAX_AGE, &self.table.max_age.as_secs().to_string());
        }
        if let Some(origin) = allowed {
            add(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            add(
                header::ACCESS_CONTROL_ALLOW_CREDENTIALS,
                if self.table.allow_credentials { "true" } else { "" },
            );
            add(header::ACCESS_CONTROL_EXPOSE_HEADERS, &self.table.exposed_headers.join(", "));
        }
        if preflight_of.is_some() { Err(HttpResponse::Ok().finish().into()) } else { Ok(()) }
    }
}
