//! Proxy mounts.

mod departure;
mod frames;
mod paths;
mod permit;
mod relay;
mod request;
mod response;
mod upload;
mod websocket;

use std::pin::pin;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use url::Url;

use self::paths::Paths;
use self::request::Errand;
use self::response::Audience;
use self::upload::Upload;
use crate::config::{self, Reader};
use crate::policy::{CleanPath, Granted};
use crate::upstream::{Fault, Outgoing, Upstream};
use crate::web::{Answer, Exchange, Screen};

pub(super) struct Proxy {
    url: Url,
    upstream: Upstream,
    paths: Paths,
    screen: Screen,
    preserve_host: bool,
    timeout: Duration,
}

impl Proxy {
    pub fn compile(
        table: &config::Mount,
        url: &Url,
        screen: &Screen,
        reader: &mut Reader,
    ) -> Option<Self> {
        if url.query().is_some() || url.fragment().is_some() {
            reader
                .diagnostics
                .error(table.origin.of("proxy"), "an app's URL may not have a query or a fragment")
                .help("write it as \"http://127.0.0.1:3000\", with a path if need be");
        }
        if table.timeout.is_zero() {
            reader
                .diagnostics
                .error(table.origin.of("timeout"), "`timeout` cannot be zero")
                .help("write a duration such as \"60s\"");
        }
        let key = if table.ca_certificate.is_some() { "ca-certificate" } else { "proxy" };
        let upstream = Upstream::new(url, table.ca_certificate.as_deref(), &mut reader.inputs)
            .map_err(|why| _ = reader.diagnostics.error(table.origin.of(key), why))
            .ok()?;
        Some(Self {
            url: url.clone(),
            upstream,
            paths: Paths::new(url, if table.strip_prefix { &table.path } else { "" }),
            screen: screen.clone(),
            preserve_host: table.preserve_host,
            timeout: table.timeout,
        })
    }

    pub async fn serve(
        &self,
        exchange: &mut Exchange<'_>,
        granted: &Granted<'_>,
    ) -> Result<HttpResponse, Answer> {
        // CONNECT would open a tunnel that no rule sees, and TRACE would echo what only the app is told.
        if matches!(&*exchange.visit.method, "CONNECT" | "TRACE") {
            let others = HeaderValue::from_static("GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS");
            exchange.response_headers.push((header::ALLOW, others));
            return Err(Answer::status(StatusCode::METHOD_NOT_ALLOWED));
        }
        // No guard could read what goes through a tunnel.
        let upgrades = websocket::is_handshake(&exchange.visit) && !granted.has_guards();
        let upload = Upload::take(exchange, self.timeout).await;
        let Upload { body, framing, mut departure } =
            upload.map_err(|fault| self.answer_for(exchange, &fault))?;
        let (visit, app) = (&exchange.visit, &exchange.app);
        let errand = Errand {
            method: if app.wants_whole_response && visit.is_read() { "GET" } else { &visit.method },
            path: &visit.path,
            query: app.query.as_deref().unwrap_or(visit.query),
            run_as: granted.run_as(),
            framing,
            upgrades,
        };
        let request = self.request(exchange, &errand, body)?;
        let again = || self.request(exchange, &errand, Outgoing::empty()).ok();
        let reply = departure.or(pin!(self.upstream.send(request, again, self.timeout))).await;
        let reply = reply.map_err(|fault| self.answer_for(exchange, &fault))?;
        let response = if upgrades && reply.status == StatusCode::SWITCHING_PROTOCOLS {
            Box::pin(self.open_tunnel(exchange, reply)).await
        } else {
            let audience = match exchange.identity.user() {
                _ if !granted.is_open_to_all() => Audience::Few,
                Some(_) => Audience::AppKnows,
                None => Audience::Anybody,
            };
            self.respond(&exchange.visit, &errand, reply, departure, audience).await
        };
        response.map_err(|fault| self.answer_for(exchange, &fault))
    }

    /// A bodiless GET of another path than the request's, for `access-denied-page`.
    pub async fn fetch_page(
        &self,
        exchange: &mut Exchange<'_>,
        page: &CleanPath,
    ) -> Result<HttpResponse, Answer> {
        let errand = Errand::get(page);
        let request = || self.request(exchange, &errand, Outgoing::empty());
        let first = request()?;
        let response = async {
            let reply = self.upstream.send(first, || request().ok(), self.timeout).await?;
            self.respond(&exchange.visit, &errand, reply, Default::default(), Audience::Few).await
        };
        response.await.map_err(|fault| self.answer_for(exchange, &fault))
    }

    /// The log gets the path without the query, which may hold a secret.
    fn answer_for(&self, exchange: &Exchange<'_>, fault: &Fault) -> Answer {
        let status = match fault {
            Fault::TimedOut => StatusCode::GATEWAY_TIMEOUT,
            Fault::Unreachable(_) | Fault::Broken(_) | Fault::TooLarge(_) => {
                StatusCode::BAD_GATEWAY
            }
            Fault::UploadStalled => StatusCode::REQUEST_TIMEOUT,
            Fault::UploadBroken | Fault::Unsendable | Fault::Abandoned => StatusCode::BAD_REQUEST,
        };
        let (method, path) = (&exchange.visit.method, exchange.visit.path.encoded());
        let level = if status.is_server_error() { log::Level::Error } else { log::Level::Debug };
        log::log!(level, "answering {} to {method} {path}: {}: {fault}", status.as_u16(), self.url);
        Answer::status(status)
    }
}
