//! `requires-channel`.

use actix_web::HttpResponse;
use actix_web::http::{StatusCode, header};

use super::Flow;
use crate::config::Channel;
use crate::policy::Via;
use crate::web::{Answer, Exchange, redirect};

pub(super) fn run(exchange: &Exchange<'_>, required: Channel) -> Flow {
    let visit = &exchange.visit;
    if required == Channel::Any || (required == Channel::Https) == visit.https {
        return Ok(());
    }
    let (scheme, server) = (required.as_str(), &exchange.realm.config.server);
    let public_url = server
        .public_url
        .as_ref()
        .filter(|url| url.scheme() == scheme && url.host_str() == Some(&visit.host));
    let is_proxied = visit.via == Via::ForwardAuth
        || (visit.peer_is_trusted && visit.headers.0.contains_key(header::X_FORWARDED_PROTO));
    let listeners = if required == Channel::Https {
        server.tls.as_ref().map(|tls| &tls.listen)
    } else {
        Some(&server.listen)
    };
    let port = match public_url {
        Some(url) => url.port(),
        None if is_proxied => None,
        None => listeners.and_then(|addresses| addresses.first()).map(std::net::SocketAddr::port),
    };
    let default_port = if required == Channel::Https { 443 } else { 80 };
    let port = port
        .filter(|port| *port != default_port)
        .map(|port| format!(":{port}"))
        .unwrap_or_default();
    let location = format!("{scheme}://{}{port}{}", visit.host, visit.target());
    Err(match () {
        () if visit.host.is_empty() => Answer::because(
            StatusCode::FORBIDDEN,
            format!("this page is served over {scheme} only"),
        ),
        () if visit.is_read() => redirect(&location),
        // A 302 would turn the request into a GET, and lose its body.
        () => HttpResponse::TemporaryRedirect()
            .insert_header((header::LOCATION, location))
            .finish()
            .into(),
    })
}
