//! The one way in which `explain` and `[[test]]` put a question to the policy.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use crate::config::Verdict;
use crate::policy::{Block, Decision, Identity, PathError, Principal, Question, Via, normal_host};
use crate::providers::{Failure, LoginError, Lookup, Unavailable};
use crate::realm::Realm;

/// The name of a user who is given only by their authorities.
pub(super) const SOMEONE: &str = "(someone)";
pub(super) const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Visitor {
    Anonymous,
    /// A user whom the providers know.
    User(String),
    /// A signed-in user with these authorities.
    Authorities(Vec<String>),
}

#[derive(Clone, Debug)]
pub struct Query {
    /// A path, or a whole URL.
    pub url: String,
    pub method: String,
    pub ip: IpAddr,
    pub visitor: Visitor,
    /// The user is known only by a remember-me cookie.
    pub remembered: bool,
    /// Judge as forward-auth would, even if a mount serves the URL.
    pub forward_auth: bool,
}

impl Query {
    /// An anonymous GET from the loopback address.
    pub fn new(url: &str) -> Self {
        Self {
            url: url.to_owned(),
            method: "GET".into(),
            ip: LOOPBACK,
            visitor: Visitor::Anonymous,
            remembered: false,
            forward_auth: false,
        }
    }
}

/// Why a question has no verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AskError {
    NotAUrl,
    NotAMethod,
    NoForwardAuth,
    UnknownUser(String),
    Unavailable(Unavailable),
}

impl AskError {
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::NotAUrl => "write \"/admin/\" or \"https://example.org/admin/\"",
            Self::NotAMethod => "write one method, such as GET or POST",
            Self::NoForwardAuth => "add a `[forward-auth]` table",
            Self::UnknownUser(_) => "correct the name, or ask by authorities",
            Self::Unavailable(_) => "`doorward check --connect` tries each backend",
        }
    }
}

impl fmt::Display for AskError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAUrl => out.write_str("the URL is neither a path nor an http or https URL"),
            Self::NotAMethod => out.write_str("the method is not an HTTP method"),
            Self::NoForwardAuth => out.write_str("forward-auth is not turned on"),
            Self::UnknownUser(name) => write!(out, "unknown user `{}`", name.escape_debug()),
            Self::Unavailable(cause) => write!(out, "a backend is unavailable: {cause}"),
        }
    }
}

pub(super) enum Answer<'r> {
    /// The path check refuses the request before any rule is read.
    BadPath(PathError),
    Judged(Box<Judged<'r>>),
}

pub(super) struct Judged<'r> {
    pub question: Question,
    pub identity: Identity,
    /// Why the user cannot sign in. The request is then judged as an anonymous one.
    pub barred: Option<Failure>,
    pub ruling: Ruling<'r>,
}

pub(super) enum Ruling<'r> {
    Rules(Box<Decision<'r>>),
    /// A path under `/_doorward/`, and what holds for it.
    OwnEndpoint(Verdict, String),
}

impl Answer<'_> {
    pub fn verdict(&self) -> Verdict {
        let Self::Judged(judged) = self else { return Verdict::Deny };
        let verdict = match &judged.ruling {
            Ruling::Rules(decision) => decision.verdict(),
            Ruling::OwnEndpoint(verdict, _) => *verdict,
        };
        if verdict == Verdict::Login && judged.barred.is_some() { Verdict::Deny } else { verdict }
    }
}

pub(super) async fn ask<'r>(realm: &'r Realm, query: &Query) -> Result<Answer<'r>, AskError> {
    check(realm, query)?;
    let question = match question(realm, query) {
        Ok(question) => question,
        Err(fault) => return Ok(Answer::BadPath(fault)),
    };
    let request = question.request();
    let block = match request.own_endpoint() {
        Some(_) => realm.policy.identifying_block(&question.host, question.path.as_str()),
        None => realm.policy.route(&request).block(),
    };
    let (identity, barred) = identify(realm, query, block).await?;
    let own =
        |stored: &_| realm.policy.judge_own_endpoint(&realm.config, &request, &identity, stored);
    let ruling = match realm.with_acls(own).await.map_err(AskError::Unavailable)? {
        Some((verdict, why)) => Ok(Ruling::OwnEndpoint(verdict, why)),
        None => realm.decide(&request, &identity).await.map(Box::new).map(Ruling::Rules),
    };
    let ruling = ruling.map_err(AskError::Unavailable)?;
    Ok(Answer::Judged(Box::new(Judged { question, identity, barred, ruling })))
}

fn check(realm: &Realm, query: &Query) -> Result<(), AskError> {
    let url = query.url.to_ascii_lowercase();
    if !["/", "http://", "https://"].iter().any(|start| url.starts_with(start)) {
        return Err(AskError::NotAUrl);
    }
    let is_word = |byte: u8| byte.is_ascii_alphabetic() || b"-_".contains(&byte);
    if query.method.is_empty() || !query.method.bytes().all(is_word) {
        return Err(AskError::NotAMethod);
    }
    if query.forward_auth && realm.config.forward_auth.is_none() {
        return Err(AskError::NoForwardAuth);
    }
    Ok(())
}

/// The host of a URL that is only a path.
pub(super) fn default_host(realm: &Realm) -> String {
    let public = realm.config.server.public_url.as_ref().and_then(|url| url.host_str());
    normal_host(public.unwrap_or("localhost")).into_owned()
}

/// What doorward cannot serve itself can only come to it through forward-auth.
fn question(realm: &Realm, query: &Query) -> Result<Question, PathError> {
    let host = default_host(realm);
    let by = |via| Question::new(&realm.policy, &query.method, &query.url, &host, query.ip, via);
    if query.forward_auth {
        return by(Via::ForwardAuth);
    }
    let direct = by(Via::Direct)?;
    let route = realm.policy.route(&direct.request());
    let is_own_host = realm.config.server.public_url.is_none() || direct.host == host;
    let is_served = route.mount.is_some()
        || direct.request().own_endpoint().is_some()
        || (is_own_host && route.entrance().is_some());
    if is_served || realm.config.forward_auth.is_none() { Ok(direct) } else { by(Via::ForwardAuth) }
}

async fn identify(
    realm: &Realm,
    query: &Query,
    block: Option<&Block>,
) -> Result<(Identity, Option<Failure>), AskError> {
    let principal = match &query.visitor {
        Visitor::Anonymous => return Ok((Identity::Anonymous, None)),
        Visitor::Authorities(authorities) => {
            let accepted = block.and_then(|block| block.providers.as_ref()?.first());
            let provider = accepted.map_or("", String::as_str);
            Arc::new(Principal::new(provider, SOMEONE, authorities.iter().cloned()))
        }
        Visitor::User(name) => {
            let mut found = realm.providers.find(name, block).await;
            // The user may have signed in elsewhere, through a provider that the block ignores.
            if matches!(found, Err(LoginError::Refused(Failure::UnknownUser)))
                && block.is_some_and(|block| block.providers.is_some())
            {
                found = realm.providers.find(name, None).await;
            }
            match found {
                Ok(account) => Arc::clone(&account.principal),
                Err(LoginError::Unavailable(cause)) => return Err(AskError::Unavailable(cause)),
                Err(LoginError::Refused(Failure::UnknownUser)) => {
                    return Err(AskError::UnknownUser(name.clone()));
                }
                Err(LoginError::Refused(failure))
                    if Lookup::Hidden.usable().is_err_and(|hidden| hidden == failure) =>
                {
                    return Err(AskError::Unavailable(Unavailable(failure.to_string())));
                }
                Err(LoginError::Refused(failure)) => {
                    return Ok((Identity::Anonymous, Some(failure)));
                }
            }
        }
    };
    let signed_in = if query.remembered { Identity::Remembered } else { Identity::Full };
    Ok((signed_in(principal), None))
}
