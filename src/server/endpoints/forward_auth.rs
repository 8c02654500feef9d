//! Access checks on behalf of nginx, Caddy and Traefik.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};

use crate::policy::Identity;
use crate::server::Site;
use crate::web::{Answer, Exchange, IDENTITY_HEADERS, Problem, Visit, identity_headers};

/// Each endpoint reads only its own proxy's headers, since the client may send the other's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Nginx,
    /// And Traefik.
    Caddy,
}

pub(super) async fn answer(
    site: &Site,
    exchange: &mut Exchange<'_>,
    dialect: Dialect,
) -> Result<HttpResponse, Answer> {
    if !exchange.visit.peer_is_trusted {
        log::warn!(
            "refused a forward-auth check from {}, which is not in `trusted-proxies`",
            exchange.visit.peer
        );
        return Err(Answer::status(StatusCode::FORBIDDEN));
    }
    let outcome = judge(site, exchange, dialect).await;
    if dialect == Dialect::Nginx {
        outcome.map_err(|answer| for_nginx(site, exchange, answer))
    } else {
        outcome
    }
}

async fn judge(
    site: &Site,
    exchange: &mut Exchange<'_>,
    dialect: Dialect,
) -> Result<HttpResponse, Answer> {
    exchange.visit = original_request(&exchange.visit, dialect)
        .map_err(|oddity| Answer::because(StatusCode::BAD_REQUEST, oddity))?;
    let policy = &exchange.realm.policy;
    let route = policy.route(&exchange.visit.request());
    let granted = site.admit(exchange, &route).await?;
    let values = match &exchange.identity {
        Identity::Anonymous => [const { HeaderValue::from_static("") }; 4],
        Identity::Remembered(user) | Identity::Full(user) => {
            identity_headers(user, granted.run_as(), &policy.hierarchy).ok_or_else(|| {
                Answer::because(StatusCode::FORBIDDEN, "this user's name cannot be passed on")
            })?
        }
    };
    let mut response = HttpResponse::new(StatusCode::OK);
    for (name, value) in
        IDENTITY_HEADERS.into_iter().zip(values).chain(exchange.app.added_headers.drain(..))
    {
        response.headers_mut().append(name, value);
    }
    Ok(response)
}

fn original_request<'a>(visit: &Visit<'a>, dialect: Dialect) -> Result<Visit<'a>, String> {
    let required = |name: &str| {
        visit
            .single_header(name)
            .ok()
            .flatten()
            .ok_or_else(|| format!("the proxy must send one {name} header"))
    };
    if dialect == Dialect::Caddy {
        return visit.asked_about(
            required("x-forwarded-method")?,
            visit.scheme(),
            required("x-forwarded-host")?,
            required("x-forwarded-uri")?,
        );
    }
    let (scheme, rest) =
        required("x-original-url")?.split_once("://").ok_or("X-Original-URL is not a whole URL")?;
    let (authority, target) =
        rest.find('/').and_then(|slash| rest.split_at_checked(slash)).unwrap_or((rest, "/"));
    visit.asked_about(required("x-original-method")?, scheme, authority, target)
}

/// nginx turns any status but 2xx, 401 and 403 into a 500.
fn for_nginx(site: &Site, exchange: &mut Exchange<'_>, answer: Answer) -> Answer {
    match answer {
        Answer::Response(response) if response.status().is_redirection() => {
            exchange.response_headers.extend(
                response.headers().get(header::LOCATION).map(|url| (header::LOCATION, url.clone())),
            );
            Answer::status(StatusCode::UNAUTHORIZED)
        }
        Answer::Problem(Problem { status: StatusCode::UNAUTHORIZED, .. }) => {
            let login_url = site.chain(exchange).and_then(|chain| chain.login_url(exchange));
            exchange.response_headers.extend(
                login_url
                    .and_then(|url| HeaderValue::try_from(url).ok())
                    .map(|url| (header::LOCATION, url)),
            );
            answer
        }
        Answer::Problem(problem) if problem.status.is_client_error() => {
            Answer::Problem(Problem { status: StatusCode::FORBIDDEN, ..problem })
        }
        Answer::Response(response) if response.status() != StatusCode::UNAUTHORIZED => {
            Answer::status(StatusCode::FORBIDDEN)
        }
        other => other,
    }
}
