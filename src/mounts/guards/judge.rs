//! Runs the guards of a route over one body.

use bytes::Bytes;

use super::document::{self, Flaw};
use super::json::{Child, Children, Json, Keys};
use super::subject::Subject;
use crate::policy::expression::{Context, EvalError, Expression};
use crate::policy::{Check, Guards, Identity, Request, Rule, StoredAcls};
use crate::providers::Unavailable;
use crate::realm::Realm;

/// How many records are judged together. Their access control lists are fetched at once, and let
/// go before the next batch, which bounds the memory that they take.
const BATCH: usize = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Request,
    Response,
}

impl Side {
    pub(super) fn filter(self, guards: &Guards) -> Option<&Expression> {
        match self {
            Self::Request => guards.pre_filter.as_ref(),
            Self::Response => guards.post_filter.as_ref(),
        }
    }

    pub(super) fn authorize(self, guards: &Guards) -> Option<&Expression> {
        match self {
            Self::Request => guards.pre_authorize.as_ref(),
            Self::Response => guards.post_authorize.as_ref(),
        }
    }

    fn keys(self) -> Keys {
        match self {
            Self::Request => Keys::AnyCase,
            Self::Response => Keys::Exact,
        }
    }
}

#[derive(Debug)]
pub enum Failure<'a> {
    Flaw(Flaw),
    /// The rule said no, or could not be evaluated.
    Denied(&'a Rule, Option<EvalError>),
    Unavailable(Unavailable),
}

impl From<Flaw> for Failure<'_> {
    fn from(flaw: Flaw) -> Self {
        Self::Flaw(flaw)
    }
}

impl From<Unavailable> for Failure<'_> {
    fn from(cause: Unavailable) -> Self {
        Self::Unavailable(cause)
    }
}

pub struct Judge<'a> {
    pub realm: &'a Realm,
    pub checks: &'a [Check<'a>],
    pub request: Request<'a>,
    pub identity: &'a Identity,
    pub side: Side,
}

impl<'a> Judge<'a> {
    /// The body to pass on. As in Spring, filters run first, and what is left is authorized.
    pub async fn pass(&self, body: Bytes) -> Result<Bytes, Failure<'a>> {
        let original = document::check(&body, self.side.keys())?;
        let mut filtered: Option<String> = None;
        for check in self.checks {
            if let Some(guards) = check.guards()
                && let Some(filter) = self.side.filter(guards)
            {
                let text = filtered.as_deref().unwrap_or(original);
                filtered = Some(self.filter(text, &guards.filter_target, check, filter).await?);
            }
        }
        self.authorize(filtered.as_deref().unwrap_or(original)).await?;
        Ok(filtered.map_or(body, Bytes::from))
    }

    /// A message that has no body has nothing to filter, and is authorized as null.
    pub(super) async fn pass_without_body(&self) -> Result<(), Failure<'a>> {
        self.authorize("null").await
    }

    async fn authorize(&self, text: &str) -> Result<(), Failure<'a>> {
        let whole = Child { key: None, value: text };
        for check in self.checks {
            if let Some(rule) = check.rule()
                && let Some(expression) = check.guards().and_then(|own| self.side.authorize(own))
            {
                let evaluate = |stored: &StoredAcls| {
                    self.evaluate(expression, self.context(check, stored), whole)
                };
                match self.realm.with_acls(evaluate).await? {
                    Ok(true) => {}
                    outcome => return Err(Failure::Denied(rule, outcome.err())),
                }
            }
        }
        Ok(())
    }

    /// Space between the children is not copied, since it would tell how many were removed.
    async fn filter(
        &self,
        text: &str,
        target: &[String],
        check: &Check<'_>,
        expression: &Expression,
    ) -> Result<String, Failure<'a>> {
        let mut children = self.collection(text, target)?;
        let mut kept = String::with_capacity(text.len());
        kept += text.get(..text.len() - children.rest.len()).unwrap_or_default().trim_ascii_end();
        let (mut batch, mut separator, mut is_reported) = (Vec::new(), "", false);
        loop {
            batch.clear();
            batch.extend(children.by_ref().take(BATCH));
            let judge = |stored: &StoredAcls| -> (Vec<&Child<'_>>, Option<EvalError>) {
                let (context, mut error) = (self.context(check, stored), None);
                let passes = |child: &&Child<'_>| {
                    let outcome = self.evaluate(expression, context, **child);
                    outcome.map_err(|cause| error = Some(cause)) == Ok(true)
                };
                (batch.iter().filter(passes).collect(), error)
            };
            let (passing, error) = self.realm.with_acls(judge).await?;
            if let Some((rule, error)) = check.rule().zip(error).filter(|_| !is_reported) {
                let place = rule.place.file_and_line();
                log::warn!("the filter at {place} removed what it could not judge: {error}");
                is_reported = true;
            }
            for child in passing {
                kept += std::mem::replace(&mut separator, ",");
                kept.extend(child.key.into_iter().flat_map(|key| [key, ":"]));
                kept += child.value;
            }
            if batch.len() < BATCH {
                return Ok(kept + children.rest);
            }
            // Other requests share this worker.
            tokio::task::yield_now().await;
        }
    }

    /// A client chooses the shape of its request, so only an array will do there.
    fn collection<'t>(&self, text: &'t str, target: &[String]) -> Result<Children<'t>, Flaw> {
        let found = target.iter().try_fold(Json::new(text), |json, step| follow(json, step));
        match self.side {
            Side::Request => found.and_then(Json::elements).ok_or(Flaw::NoTarget("array")),
            Side::Response => found
                .and_then(|json| json.elements().or(json.members()))
                .ok_or(Flaw::NoTarget("array or object")),
        }
    }

    fn context<'c>(&'c self, check: &'c Check<'_>, stored: &'c StoredAcls) -> Option<Context<'c>> {
        check.context(&self.realm.policy, &self.request, self.identity, stored)
    }

    fn evaluate(
        &self,
        expression: &Expression,
        context: Option<Context<'_>>,
        child: Child<'_>,
    ) -> Result<bool, EvalError> {
        let Some(context) = context else { return Ok(false) };
        let subject = Subject { child, keys: self.side.keys() };
        expression.evaluate(&Context { data: Some(&subject), ..context })
    }
}

/// One step of a JSON Pointer (RFC 6901).
fn follow<'t>(json: Json<'t>, step: &str) -> Option<Json<'t>> {
    match json.elements() {
        Some(elements) => {
            elements.element(step.parse().ok().filter(|index: &usize| index.to_string() == step)?)
        }
        None => json.members()?.member(step, Keys::Exact).map(|(_, value)| value),
    }
}
