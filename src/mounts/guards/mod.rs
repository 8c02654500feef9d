//! Guards on data: they judge the JSON of a request before its mount, and of the response after.

mod document;
mod headers;
mod json;
mod judge;
mod response_body;
mod subject;

use std::fmt::Display;

use actix_web::HttpResponse;
use actix_web::body::BoxBody;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};

pub use self::judge::{Failure, Judge, Side};
use crate::policy::expression::{Node, Term};
use crate::policy::{Check, Granted, Rule};
use crate::telemetry::{Event, Kind};
use crate::web::{Answer, Body, Exchange};

/// Some editors start a file with it.
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Applies the guards of every check in `granted` to the request, and to the mount's response.
pub(super) async fn around<'a>(
    exchange: &mut Exchange<'a>,
    granted: &Granted<'_>,
    mount: impl AsyncFnOnce(&mut Exchange<'a>) -> Result<HttpResponse, Answer>,
) -> Result<HttpResponse, Answer> {
    let checks = &*granted.route().checks;
    let [before, after] = [Side::Request, Side::Response].map(|side| Stage::of(checks, side));
    if let Some(stage) = before.or(after).filter(|_| exchange.visit.is_websocket()) {
        return Err(deny(exchange, stage.rule, "a guard on data cannot judge a WebSocket"));
    }
    if let Some(stage) = before {
        stage.guard_request(exchange).await?;
    }
    let Some(stage) = after else { return mount(exchange).await };
    exchange.app.wants_whole_response = true;
    let response = mount(exchange).await?;
    stage.guard_response(exchange, response).await
}

/// A route's guards on one side of the mount.
#[derive(Clone, Copy)]
struct Stage<'a> {
    checks: &'a [Check<'a>],
    side: Side,
    /// Of the rules that guard this side, the one with the smallest `max-body`.
    rule: &'a Rule,
    max_body: usize,
}

impl<'a> Stage<'a> {
    fn of(checks: &'a [Check<'a>], side: Side) -> Option<Self> {
        let stage = |check: &'a Check<'a>| {
            let guards = check.guards()?;
            side.filter(guards).or(side.authorize(guards))?;
            Some(Self { checks, side, rule: check.rule()?, max_body: guards.max_body })
        };
        checks.iter().filter_map(stage).min_by_key(|stage| stage.max_body)
    }

    async fn guard_request(self, exchange: &mut Exchange<'_>) -> Result<(), Answer> {
        let body = exchange.read_body(self.max_body).await?;
        let fail = |failure| self.answer(exchange, failure);
        if body.is_empty() && !self.reads_body() {
            return self.judge(exchange).pass_without_body().await.map_err(fail);
        }
        headers::check_json(exchange.visit.headers.0).map_err(|why| self.unfit(why))?;
        let passed = self.judge(exchange).pass(body.clone()).await.map_err(fail)?;
        if passed != body {
            exchange.app.consumed_headers.extend(headers::DIGESTS.map(HeaderName::from_static));
        }
        exchange.body = Body::Whole(passed);
        Ok(())
    }

    async fn guard_response(
        self,
        exchange: &Exchange<'_>,
        response: HttpResponse,
    ) -> Result<HttpResponse, Answer> {
        let (mut head, body) = response.into_parts();
        let fail = |failure| self.answer(exchange, failure);
        let body = match head.status().as_u16() {
            204 | 205 => {
                self.judge(exchange).pass_without_body().await.map_err(fail)?;
                BoxBody::new(())
            }
            // No range, delta, condition or upgrade was asked of the app.
            status @ (..200 | 206 | 226 | 304) => {
                return Err(self.unfit(format!("is not whole: the status is {status}")));
            }
            200..300 => {
                headers::check_json(head.headers()).map_err(|why| self.unfit(why))?;
                let mut body = response_body::read(body, self.max_body).await.map_err(|why| {
                    self.log(&why);
                    Answer::status(why.status())
                })?;
                if body.starts_with(BYTE_ORDER_MARK) {
                    body = body.slice(BYTE_ORDER_MARK.len()..);
                }
                BoxBody::new(self.judge(exchange).pass(body).await.map_err(fail)?)
            }
            // Some apps send the record along with a redirect to it.
            300..400 => {
                head.headers_mut().remove(header::CONTENT_TYPE);
                head.headers_mut().remove(header::CONTENT_ENCODING);
                BoxBody::new(())
            }
            // An error returns no object, like an exception in Spring.
            _ => body,
        };
        headers::make_private(head.headers_mut());
        Ok(head.set_body(body))
    }

    /// `pre-authorize = "hasRole('X')"` does not, and so can judge a GET.
    fn reads_body(self) -> bool {
        fn reads_data(node: &Node) -> bool {
            matches!(node.term, Term::Data(_)) || node.children().into_iter().any(reads_data)
        }
        self.checks.iter().filter_map(Check::guards).any(|guards| {
            self.side.filter(guards).is_some()
                || self.side.authorize(guards).is_some_and(|it| reads_data(&it.root))
        })
    }

    fn judge<'e>(self, exchange: &'e Exchange<'_>) -> Judge<'e>
    where
        'a: 'e,
    {
        Judge {
            realm: exchange.realm,
            checks: self.checks,
            request: exchange.visit.request(),
            identity: &exchange.identity,
            side: self.side,
        }
    }

    fn answer(self, exchange: &Exchange<'_>, failure: Failure<'_>) -> Answer {
        let key = if self.side == Side::Request { "pre-authorize" } else { "post-authorize" };
        match failure {
            Failure::Flaw(flaw) => self.unfit(flaw),
            Failure::Denied(rule, None) => deny(exchange, rule, &format!("{key} is false")),
            Failure::Denied(rule, Some(error)) => deny(exchange, rule, &format!("{key}: {error}")),
            Failure::Unavailable(cause) => cause.into(),
        }
    }

    /// A client is told what is wrong with its own body. What is wrong with the app's is logged.
    fn unfit(self, why: impl Display) -> Answer {
        if self.side == Side::Request {
            return Answer::because(StatusCode::BAD_REQUEST, format!("the body {why}"));
        }
        self.log(&why);
        Answer::status(StatusCode::BAD_GATEWAY)
    }

    fn log(self, why: &impl Display) {
        let (pattern, place) = (&self.rule.pattern.text, self.rule.place.file_and_line());
        log::error!("the guard on {pattern} ({place}) withholds a response: its body {why}");
    }
}

fn deny(exchange: &Exchange<'_>, rule: &Rule, cause: &str) -> Answer {
    exchange.record(Event {
        status: Some(403),
        rule: Some(&rule.place.file_and_line()),
        pattern: Some(&rule.pattern.text),
        cause: Some(cause),
        ..exchange.event(Kind::Denial)
    });
    Answer::status(StatusCode::FORBIDDEN)
}
