//! The way of a request: path check, block, filters, decision, mount.

use std::sync::Arc;
use std::time::Instant;

use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};
use minijinja::context;

use super::state::State;
use super::{Site, endpoints};
use crate::filters::Chain;
use crate::mounts::Stop;
use crate::policy::{CleanPath, Decision, Granted, Route, Via};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Exchange, Problem, Visit, Wants};

pub(super) async fn handle(
    state: &Arc<State>,
    http: &HttpRequest,
    payload: Payload,
) -> HttpResponse {
    let site = state.site.load_full();
    let started = site.realm.policy.metrics.is_some().then(Instant::now);
    let response = match Visit::read(http, &site.realm) {
        _ if http.path() == endpoints::HEALTH => endpoints::health(),
        _ if Visit::is_too_long(http) => early_problem(&site, http, StatusCode::URI_TOO_LONG, None),
        Err(oddity) => early_problem(&site, http, StatusCode::BAD_REQUEST, Some(oddity)),
        Ok(visit) => {
            let mut exchange = Exchange::new(&site.realm, &state.services, visit, payload);
            let outcome = match exchange.visit.path.as_str().strip_prefix("/_doorward") {
                Some(rest) if rest.is_empty() || rest.starts_with('/') => {
                    endpoints::answer(state, &site, &mut exchange).await
                }
                _ => site.serve(&mut exchange).await,
            };
            let response = match outcome {
                Ok(response) => response,
                Err(answer) => Box::pin(site.render(&mut exchange, answer)).await,
            };
            site.finish(&mut exchange, response)
        }
    };
    if let Some(started) = started {
        state
            .services
            .telemetry
            .metrics
            .count_response(response.status().as_u16(), started.elapsed());
    }
    response
}

fn early_problem(
    site: &Site,
    http: &HttpRequest,
    status: StatusCode,
    detail: Option<String>,
) -> HttpResponse {
    let mut response = site.pages.early_problem(http.headers(), &Problem { status, detail });
    site.default_headers.iter().for_each(|headers| headers.add_to(response.headers_mut(), false));
    response
}

impl Site {
    async fn serve<'a>(&self, exchange: &mut Exchange<'a>) -> Result<HttpResponse, Answer> {
        let mut route = exchange.realm.policy.route(&exchange.visit.request());
        if route.entrance().is_some() {
            self.chains.prefer_sender(exchange, &mut route);
        }
        let granted = self.admit(exchange, &route).await?;
        match self.mounts.serve(exchange, granted).await {
            Ok(response) => Ok(response),
            Err(Stop::Answer(answer)) => Err(answer),
            // No filters ran for the folder, and its index file is guarded by a block that has some.
            Err(Stop::Refused(refused)) if exchange.block.is_none() => {
                Box::pin(self.serve_with_check(exchange, route, refused.check)).await
            }
            Err(Stop::Refused(refused)) => {
                Err(Chain::refuse(self.chain(exchange), exchange, &refused))
            }
        }
    }

    async fn serve_with_check<'a>(
        &self,
        exchange: &mut Exchange<'a>,
        mut route: Route<'a>,
        check: crate::policy::Check<'a>,
    ) -> Result<HttpResponse, Answer> {
        route.checks.push(check);
        let granted = self.admit(exchange, &route).await?;
        self.mounts.serve(exchange, granted).await.map_err(|stop| match stop {
            Stop::Answer(answer) => answer,
            Stop::Refused(refused) => Chain::refuse(self.chain(exchange), exchange, &refused),
        })
    }

    pub(super) fn chain(&self, exchange: &Exchange<'_>) -> Option<&Chain> {
        self.chains.of(exchange.block?)
    }

    /// Runs the route's filters, and decides.
    pub(super) async fn admit<'a>(
        &self,
        exchange: &mut Exchange<'a>,
        route: &Route<'a>,
    ) -> Result<Granted<'a>, Answer> {
        exchange.block = route.block();
        let chain = self.chain(exchange);
        if let Some(chain) = chain {
            chain.identify(exchange, route).await?;
            if exchange.lapse.is_some() && route.entrance().is_none() {
                Box::pin(chain.report_lapse(exchange)).await?;
            }
        }
        let (request, identity) = (exchange.visit.request(), &exchange.identity);
        let granted = match exchange
            .realm
            .with_acls(|stored| route.decide(&request, identity, stored))
            .await?
        {
            Decision::Granted(granted) => granted,
            Decision::Refused(refused) => return Err(Chain::refuse(chain, exchange, &refused)),
        };
        if let Some(chain) = chain {
            chain.after_authorization(exchange).await?;
        }
        let blocks = route.checks.iter().filter_map(|check| check.block);
        let running = exchange.block.map(|block| block.index);
        for idle in blocks.filter(|block| Some(block.index) != running) {
            self.chains.of(idle).inspect(|chain| chain.withhold_api_key(exchange));
        }
        if route.checks.len() > 1 {
            for other in route.other_blocks().filter_map(|block| self.chains.of(block)) {
                Box::pin(other.run_guarding_filters(exchange, route)).await?;
            }
        }
        Ok(granted)
    }

    async fn render(&self, exchange: &mut Exchange<'_>, answer: Answer) -> HttpResponse {
        let chain = self.chain(exchange);
        let links = |exchange: &Exchange<'_>| {
            context! {
                switch_url => chain.and_then(|chain| chain.switch_account_url(exchange)),
                logout_url => chain.and_then(|chain| chain.logout_url(exchange)),
            }
        };
        match answer {
            Answer::Response(response) => *response,
            Answer::Page(mut page) => {
                page.variables = context! { ..page.variables, ..links(exchange) };
                self.pages.page(exchange, *page, StatusCode::OK).await
            }
            Answer::Problem(problem) => {
                let own_page = chain
                    .and_then(|chain| chain.http.access_denied_page.as_deref())
                    .filter(|_| problem.status == StatusCode::FORBIDDEN);
                if let Some(page) = own_page.filter(|_| {
                    exchange.visit.via == Via::Direct && exchange.wants() != Wants::Json
                }) && let Some(response) = self.access_denied_page(exchange, page).await
                {
                    return response;
                }
                self.pages.problem(exchange, problem, links(exchange)).await
            }
        }
    }

    async fn access_denied_page(
        &self,
        exchange: &mut Exchange<'_>,
        page: &str,
    ) -> Option<HttpResponse> {
        let path = CleanPath::parse(page.split('?').next()?).ok()?;
        let fetched = self.mounts.fetch_page(exchange, &path).await.ok().filter(|response| {
            response.status().is_success() || response.status() == StatusCode::FORBIDDEN
        });
        let Some(mut response) = fetched else {
            log::warn!(
                "the access-denied-page {page} cannot be fetched, so the built-in page is sent"
            );
            return None;
        };
        *response.status_mut() = StatusCode::FORBIDDEN;
        let headers = response.headers_mut();
        [header::ETAG, header::LAST_MODIFIED, header::ACCEPT_RANGES]
            .into_iter()
            .for_each(|name| _ = headers.remove(name));
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("private, no-store"));
        Some(response)
    }

    fn finish(&self, exchange: &mut Exchange<'_>, mut response: HttpResponse) -> HttpResponse {
        let (status, headers) = (response.status(), response.headers_mut());
        // Half of doorward's CORS headers and half of an app's would make no sense together.
        let has_own_cors = !exchange.response_headers.is_empty()
            && headers.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN);
        for (name, value) in exchange.response_headers.drain(..) {
            if has_own_cors && name.as_str().starts_with("access-control-") {
                continue;
            }
            // No shared cache may hand one visitor's cookie to another.
            if name == header::SET_COOKIE
                && !headers
                    .get(header::CACHE_CONTROL)
                    .is_some_and(|own| own.as_bytes().ends_with(b"no-store"))
            {
                headers
                    .insert(header::CACHE_CONTROL, HeaderValue::from_static("private, no-store"));
            }
            if [header::SET_COOKIE, header::VARY].contains(&name) || !headers.contains_key(&name) {
                headers.append(name, value);
            }
        }
        // `security = "none"` adds nothing to what a mount sends.
        let own = self
            .default_headers
            .as_ref()
            .filter(|_| exchange.visit.path.as_str().starts_with("/_doorward/"));
        if let Some(security) = self
            .chain(exchange)
            .map(|chain| &chain.headers)
            .or(own)
            .filter(|_| exchange.visit.via == Via::Direct)
        {
            security.add_to(headers, exchange.visit.https);
        }
        if self.realm.config.audit.as_ref().is_some_and(|audit| audit.access_log) {
            exchange
                .record(Event { status: Some(status.as_u16()), ..exchange.event(Kind::Request) });
        }
        response
    }
}
