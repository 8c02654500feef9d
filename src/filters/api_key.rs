//! `api-key`.

use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};

use super::Flow;
use crate::config::{self, Diagnostics, Secret};
use crate::policy::Identity;
use crate::providers::{Failure, LoginError};
use crate::telemetry::{Event, Kind};
use crate::upstream::headers::is_hop_by_hop;
use crate::web::{Answer, Exchange};

pub(super) struct ApiKey {
    header: Option<HeaderName>,
    parameter: Option<String>,
}

impl ApiKey {
    pub fn compile(table: &config::ApiKey, diagnostics: &mut Diagnostics) -> Self {
        if table.header.is_none() && table.parameter.is_none() && !table.origin.has_errors() {
            diagnostics
                .error(table.origin.place(), "`api-key` does not say where the key is")
                .help("add `header = \"X-API-Key\"` or `parameter = \"key\"`");
        }
        let header = table.header.as_ref().and_then(|name| {
            name.parse()
                .map_err(|_| _ = diagnostics.error(table.origin.of("header"), "not a header name"))
                .ok()
        });
        if header.as_ref().is_some_and(|name: &HeaderName| {
            ["host", "cookie"].contains(&name.as_str()) || is_hop_by_hop(name.as_str())
        }) {
            diagnostics
                .error(table.origin.of("header"), "this header has another job")
                .help("write \"X-API-Key\" or \"Authorization\"");
        }
        Self { header, parameter: table.parameter.clone() }
    }

    /// The request's keys, which the app then does not receive.
    pub fn take(&self, exchange: &mut Exchange<'_>) -> Vec<Secret> {
        [self.take_from_header(exchange), self.take_from_query(exchange)].concat()
    }

    pub async fn run(&self, exchange: &mut Exchange<'_>) -> Flow {
        let keys = self.take(exchange);
        let key = match keys.as_slice() {
            [] => return Ok(()),
            [key, others @ ..] if others.iter().all(|other| other == key) => key,
            _ => {
                return Err(Answer::because(
                    StatusCode::UNAUTHORIZED,
                    "the request has several API keys",
                ));
            }
        };
        match exchange.realm.providers.find_by_api_key(key, exchange.block).await {
            Ok(account) => exchange.identity = Identity::Full(Arc::clone(&account.principal)),
            Err(LoginError::Unavailable(cause)) => return Err(cause.into()),
            Err(LoginError::Refused(failure)) => {
                let cause = match failure {
                    Failure::UnknownUser => "unknown key".into(),
                    other => other.to_string(),
                };
                exchange.record(Event {
                    user: None,
                    provider: None,
                    via: Some("api-key"),
                    cause: Some(&cause),
                    ..exchange.event(Kind::LoginFailure)
                });
                return Err(Answer::status(StatusCode::UNAUTHORIZED));
            }
        }
        exchange.visit.keep_api_key(key);
        Ok(())
    }

    fn take_from_header(&self, exchange: &mut Exchange<'_>) -> Vec<Secret> {
        let Some(name) = &self.header else { return Vec::new() };
        let values = exchange
            .visit
            .headers
            .0
            .get_all(name)
            .map(|value| String::from_utf8_lossy(value.as_bytes()));
        let keys: Vec<Secret> = values
            .filter_map(|value| match value.trim().split_once(' ') {
                Some((scheme, key))
                    if name == header::AUTHORIZATION && scheme.eq_ignore_ascii_case("bearer") =>
                {
                    Some(Secret::new(key.trim()))
                }
                Some((scheme, _))
                    if name == header::AUTHORIZATION && scheme.eq_ignore_ascii_case("basic") =>
                {
                    None
                }
                _ => Some(Secret::new(value.trim())),
            })
            .collect();
        if !keys.is_empty() {
            exchange.app.consumed_headers.push(name.clone());
        }
        keys
    }

    /// The rest of the query goes on to the app, byte for byte.
    fn take_from_query(&self, exchange: &mut Exchange<'_>) -> Vec<Secret> {
        let Some(name) = &self.parameter else { return Vec::new() };
        let query = exchange.app.query.as_deref().unwrap_or(exchange.visit.query);
        let (mut keys, mut kept) = (Vec::new(), Vec::new());
        for pair in query.split('&') {
            match form_urlencoded::parse(pair.as_bytes()).next() {
                Some((found, key)) if found == name.as_str() => keys.push(Secret::new(key)),
                _ => kept.push(pair),
            }
        }
        if !keys.is_empty() {
            exchange.app.query = Some(kept.join("&"));
        }
        keys
    }
}
