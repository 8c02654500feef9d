//! Access checks on behalf of nginx, Caddy and Traefik.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};

use crate::filters::Chains;
use crate::policy::Identity;
use crate::server::Site;
use crate::web::{Answer, Exchange, IDENTITY_HEADERS, Problem, Visit, identity_headers};

/// On nginx's 401, where the other endpoint would have redirected. A script's 401 lacks it.
const REDIRECT: HeaderName = HeaderName::from_static("doorward-redirect");
/// The `Cookie` header for the app, since nginx cannot take cookies out of one.
const APP_COOKIE: HeaderName = HeaderName::from_static("doorward-app-cookie");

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
    // It is sent only on request, since it may not fit nginx's default buffer.
    let wants_app_cookie = dialect == Dialect::Nginx && exchange.visit.query == "app-cookie";
    exchange.visit = original_request(&exchange.visit, dialect)
        .map_err(|oddity| Answer::because(StatusCode::BAD_REQUEST, oddity))?;
    let (policy, config) = (&exchange.realm.policy, &exchange.realm.config);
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
    let headers = response.headers_mut();
    for (name, value) in
        IDENTITY_HEADERS.into_iter().zip(values).chain(exchange.app.added_headers.drain(..))
    {
        headers.append(name, value);
    }
    // Some Caddy versions hand the app a placeholder for a header that is absent.
    for name in Chains::vouched_headers(config) {
        if !headers.contains_key(&name) {
            headers.insert(name, HeaderValue::from_static(""));
        }
    }
    if wants_app_cookie
        && let Some(cookies) = site.screen.passed_cookies(exchange.visit.headers.0)
        && let Ok(cookies) = cookies.try_into()
    {
        headers.insert(APP_COOKIE, cookies);
    }
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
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
    let (method, scheme, authority, target) = match dialect {
        Dialect::Caddy => (
            required("x-forwarded-method")?,
            visit.scheme(),
            required("x-forwarded-host")?,
            required("x-forwarded-uri")?,
        ),
        Dialect::Nginx => {
            let url = required("x-original-url")?;
            let (scheme, rest) =
                url.split_once("://").ok_or("X-Original-URL is not a whole URL")?;
            let (authority, target) = rest
                .find('/')
                .and_then(|slash| rest.split_at_checked(slash))
                .unwrap_or((rest, "/"));
            (required("x-original-method")?, scheme, authority, target)
        }
    };
    // nginx passes `/admin#x` on, and an app reads it as `/admin`.
    if target.contains('#') {
        return Err("the URL has a fragment".into());
    }
    visit.asked_about(method, scheme, authority, target)
}

/// nginx turns any status but 2xx, 401 and 403 into a 500.
fn for_nginx(site: &Site, exchange: &mut Exchange<'_>, answer: Answer) -> Answer {
    match answer {
        Answer::Response(response) if response.status().is_redirection() => {
            if let Some(url) = response.headers().get(header::LOCATION) {
                let headers = [header::LOCATION, REDIRECT].map(|name| (name, url.clone()));
                exchange.response_headers.extend(headers);
            }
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
